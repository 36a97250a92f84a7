"""DIMACS CNF. A clause is a table that forbids one row."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from relcsp.model import limits
from relcsp.model.declarations import Listing, Model
from relcsp.model.errors import InputError, UnsupportedError, note
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Ranges
from relcsp.tabulation.bounds import InputLimits

_HEADER = re.compile(r"p\s+cnf\s+(\d{1,18})\s+(\d{1,18})(?:\s+0)?", re.IGNORECASE)
_LITERALS = re.compile(r"(?:[-+]?[0-9]{1,18}+(?:\s++|$))*+")
_NAMING = re.compile(r"c\s+(\d{1,18})\$?\s+(\S.*)")
_KCONFIG_TYPE = re.compile(r"\s(?:bool|nonbool|tristate|choice_\w+|hidden_\w+)(?:\s.*)?$")
_PROSE = re.compile(r"(?:var(?:iable)?s?|clauses?|literals?)\W*$|.*\s", re.IGNORECASE)

Clause = list[int]


def read_dimacs(text: str, where: str, bounds: InputLimits) -> Model:
    header, comments, lines = _split(text, where)
    variables, declared = int(header[1]), int(header[2])
    clauses = _clauses(lines, declared, where)
    highest = max((max(map(abs, line)) for line in lines), default=0)
    bounds.enforce("max_array", max(variables, highest), f"variables in {where}")
    if highest > variables:
        note(f"{where} declares {variables} variables but uses variable {highest}; it is read with {highest}")
    if any(re.match(r"c\s+(ind|p\s+show|p\s+weight)\s+-?\d", comment) for comment in comments):
        note(f"{where}: projections and weights in comments are ignored; counts are over all the variables")
    names = _names(comments, max(variables, highest), where)
    model = Model(domains=dict.fromkeys(names, Ranges([range(2)])), language="DIMACS")
    falsifying = cache(_falsifying_row)
    for number, clause in enumerate(clauses, 1):
        if not number % 4096:
            limits.report("reading clauses", number, len(clauses))
        # With the negative literals first, clauses share far fewer tables.
        negative = [names[-literal - 1] for literal in clause if literal < 0]
        positive = [names[literal - 1] for literal in clause if literal > 0]
        rows = falsifying(len(negative), len(positive))
        model.listings.append(Listing(f"clause#{number}", (*negative, *positive), rows, True))
    return model


def _falsifying_row(negative: int, positive: int) -> Rows:
    return Rows((Column.of(np.array([1])),) * negative + (Column.of(np.array([0])),) * positive, 1)


def _split(text: str, where: str) -> tuple[re.Match[str], list[str], list[list[int]]]:
    """The header, the comments, and the numbers on each other line."""
    header, comments, lines = None, [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not number % 4096:
            limits.check()
        if not line:
            continue
        if line[0] in "cC":
            comments.append(line)
        elif header and _LITERALS.fullmatch(line):
            lines.append(list(map(int, line.split())))
        elif header and line == "%":
            _require_end(text, number, where)
            break
        elif header or not (header := _HEADER.fullmatch(line)):
            raise _bad_line(line, f"{where}, line {number}", header is not None)
    if header is None:
        raise InputError(f"{where} has no header line 'p cnf VARIABLES CLAUSES'")
    return header, comments, lines


def _require_end(text: str, trailer: int, where: str) -> None:
    for number, line in enumerate(text.split("\n")[trailer:], trailer + 1):
        if line.strip()[:2] not in ("", "0") and line.strip()[0] not in "cC":
            raise InputError(f"{where}, line {number}: there is more after the '%' that ends the clauses")


def _bad_line(line: str, where: str, after_header: bool) -> Exception:
    if other := re.match(r"p\s+(?!cnf\b)(\w+)", line, re.IGNORECASE):
        return UnsupportedError(f"{where}: the DIMACS format {other[1]!r} is not supported, only 'cnf'")
    if not after_header:
        return InputError(f"{where}: expected the header 'p cnf VARIABLES CLAUSES', not {line[:40]!r}")
    if re.match(r"x\s*-?\d|[ae]\s+\d", line):
        kind = "XOR clauses" if line[0] == "x" else "quantifiers"
        return UnsupportedError(f"{where}: {kind} are not supported")
    word = next((word for word in line.split() if not _LITERALS.fullmatch(word)), line)
    return InputError(f"{where}: {word[:40]!r} is not a literal")


def _ended_by_zeros(numbers: list[int]) -> Iterator[Clause]:
    ends = [position for position, number in enumerate(numbers) if not number]
    if numbers and numbers[-1]:
        ends.append(len(numbers))
    return (numbers[start + 1 : end] for start, end in pairwise([-1, *ends]))


def _clauses(lines: list[list[int]], declared: int, where: str) -> list[Clause]:
    """A 0 ends a clause. Published files omit some and add others: the declared number tells which."""
    clauses = list(_ended_by_zeros([number for line in lines for number in line]))
    if len(clauses) == declared:
        return clauses
    filled = [clause for clause in clauses if clause]
    if len(filled) < declared:
        by_line = [clause for line in lines for clause in _ended_by_zeros(line) if clause]
        if len(by_line) == declared:
            note(
                f"{where}: some clauses lack their closing 0; each line is read as one, as the header implies"
            )
            return by_line
    while len(clauses) > declared and not clauses[-1]:
        clauses.pop()
    if len(clauses) > len(filled) == declared:
        note(f"{where}: a 0 that ends no clause is ignored, as the header implies")
        return filled
    if len(clauses) != declared:
        note(f"{where} declares {declared} clauses but has {len(clauses)}")
    return clauses


def _names(comments: list[str], count: int, where: str) -> list[str]:
    """Comments such as `c 7 airbag` name variables; those such as `c 1027 clauses` do not."""
    found = [(int(m[1]), _KCONFIG_TYPE.sub("", m[2])) for m in map(_NAMING.match, comments) if m]
    found = [(number, name.strip()) for number, name in found if 1 <= number <= count]
    plain = {number: name for number, name in found if not _PROSE.match(name)}
    systematic = len(dict(found)) == count > 2 or len(plain) > len(found) / 2 > 1
    given = dict(found) | plain if systematic else plain
    names: dict[str, None] = {}
    for number in range(1, count + 1):
        name = wanted = given.get(number, f"x{number}")
        while name in names:
            name += f"#{number}"
        if name != wanted:
            note(f"{where}: two variables are named {wanted!r}; the later one is called {name!r}")
        names[name] = None
    return list(names)
