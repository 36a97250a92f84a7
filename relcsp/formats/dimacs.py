"""DIMACS CNF. A clause is a table that forbids one row."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import Listing, Model
from relcsp.model.errors import InputError, UnsupportedError, note
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Ranges
from relcsp.tabulation.bounds import InputLimits

_HEADER = re.compile(r"p\s+cnf\s+(\d{1,18})\s+(\d{1,18})(?:\s+0)?", re.IGNORECASE)
_LITERALS = re.compile(r"\s*+(?:[-+]?[0-9]{1,18}+(?:\s++|$))*+")
_NAMING = re.compile(r"c\s+(\d{1,18})\$?\s+(\S.*)")
_KCONFIG_TYPE = re.compile(r"\s(?:bool|nonbool|tristate|choice_\w+|hidden_\w+)(?:\s.*)?$")
_PROSE = re.compile(r"(?:var(?:iable)?s?|clauses?|literals?)\W*$|.*\s", re.IGNORECASE)
_PROJECTION = re.compile(r"c\s*(?:p\s+show\b|ind(?=\s+[-+]?\d))(.*)", re.IGNORECASE)
_WEIGHTS = re.compile(
    r"c\s*t\s+(?:p?wmc|wpmc)\b|(?:c\s*p\s+weight|w)\s+[-+]?\d+\s+(?P<one>\S+)"
    r"|c\s*weights(?P<many>(?:\s+[-+.\d][-+./\de]*+)++)$",
    re.IGNORECASE,
)
_ONES = re.compile(r"(?:\s*1(?:\.0*)?(?!\S))+")
_CHARACTERS_AT_ONCE = 2**20


class _Parts(NamedTuple):
    header: re.Match[str]
    remarks: dict[int, str]  # comments and weights, by line number
    blocks: list[str]  # runs of lines that hold only literals


class _Clauses(NamedTuple):
    lengths: Array
    literals: Array


def read_dimacs(text: str, where: str, bounds: InputLimits) -> Model:
    header, remarks, blocks = _split(text, where)
    variables = int(header[1])
    clauses = _clauses(blocks, int(header[2]), where)
    highest = int(np.abs(clauses.literals).max(initial=0))
    bounds.enforce("max_array", max(variables, highest), f"variables in {where}")
    if highest > variables:
        note(f"{where} declares {variables} variables but uses variable {highest}; it is read with {highest}")
    names = _names(list(remarks.values()), max(variables, highest), where)
    return Model(
        domains=dict.fromkeys(names, Ranges([range(2)])),
        listings=list(_listings(clauses, names)),
        language="DIMACS",
        projection=_projection(remarks, names, where),
        weighted=next((f"{where}, line {n}" for n, line in remarks.items() if _gives_weight(line)), None),
    )


def _tidied(clauses: _Clauses) -> tuple[Array, Array]:
    """Each literal's clause, and the literal, in an order that lets most clauses share a few tables.

    None is repeated. The negative ones come first, and within a sign those that occur with both.
    """
    lengths, literals = clauses
    owners, variables = np.arange(len(lengths)).repeat(lengths), np.abs(literals)
    keys, firsts = np.unique(2 * (owners * (variables.max(initial=0) + 1) + variables) + (literals > 0), True)
    limits.check()
    clashes = np.diff(keys >> 1, prepend=-1, append=-1) == 0
    places = np.where(clashes[1:] | clashes[:-1], -variables[firsts], firsts)
    order = firsts[np.lexsort((places, 2 * owners[firsts] + (keys & 1)))]
    return owners[order], literals[order]


def _listings(clauses: _Clauses, names: list[str]) -> Iterator[Listing]:
    owners, literals = _tidied(clauses)
    lengths = np.bincount(owners, minlength=len(clauses.lengths))
    negatives = np.bincount(owners[literals < 0], minlength=len(lengths)).tolist()
    scopes = tuple(np.array(names, object)[np.abs(literals) - 1])
    falsifying = cache(_falsifying_row)
    for index, (start, end) in enumerate(pairwise([0, *lengths.cumsum().tolist()])):
        if not index % 4096:
            limits.report("reading clauses", index, len(lengths))
        yield Listing(
            f"clause#{index + 1}", scopes[start:end], falsifying(negatives[index], end - start), True
        )


def _falsifying_row(negative: int, length: int) -> Rows:
    return Rows((Column.of(np.array([1])),) * negative + (Column.of(np.array([0])),) * (length - negative), 1)


def _split(text: str, where: str) -> _Parts:
    header, remarks, blocks = None, {}, []
    position, number = 0, 1
    while position < len(text):
        if header and (end := _end_of_literals(text, position)) > position:
            limits.check()
            blocks.append(text[position:end])
            position, number = end, number + blocks[-1].count("\n")
            continue
        if not number % 4096:
            limits.check()
        end = text.find("\n", position) + 1 or len(text)
        line = text[position:end].strip()
        if line.startswith(("c", "C")) or _WEIGHTS.match(line):
            remarks[number] = line
        elif header and line == "%":
            remarks |= _trailing_comments(text[end:], number + 1, where)
            break
        elif line and (header or not (header := _HEADER.fullmatch(line))):
            raise _bad_line(line, f"{where}, line {number}", header is not None)
        position, number = end, number + 1
    if header is None:
        raise InputError(f"{where} has no header line 'p cnf VARIABLES CLAUSES'")
    return _Parts(header, remarks, blocks)


def _end_of_literals(text: str, start: int) -> int:
    """Where the whole lines of literals from `start` on end, or a good many of them."""
    most = text.find("\n", start + _CHARACTERS_AT_ONCE) + 1 or len(text)
    found = _LITERALS.match(text, start, most)
    assert found is not None
    return most if found.end() == most else text.rfind("\n", start, found.end()) + 1


def _trailing_comments(rest: str, first_number: int, where: str) -> dict[int, str]:
    lines = dict(enumerate(map(str.strip, rest.split("\n")), first_number))
    for number, line in lines.items():
        if line not in ("", "0") and line[0] not in "cC":
            raise InputError(f"{where}, line {number}: there is more after the '%' that ends the clauses")
    return lines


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


def _ended_by_zeros(blocks: list[str]) -> _Clauses:
    """A 0 ends a clause, and so does the end of the text."""
    parts = [np.zeros(0, np.int64)]
    for block in blocks:
        limits.check()
        parts.append(np.array(block.split(), np.int64))
    numbers = np.concatenate(parts)
    ends = np.append(numbers, [0] * bool(numbers[-1:].any())) == 0
    return _Clauses(np.diff(ends.nonzero()[0], prepend=-1) - 1, numbers[numbers != 0])


def _clauses(blocks: list[str], declared: int, where: str) -> _Clauses:
    """Published files omit some zeros and add others: the declared number of clauses tells which."""
    lengths, literals = _ended_by_zeros(blocks)
    filled = lengths[lengths > 0]
    if len(filled) < declared != len(lengths):
        by_line = _ended_by_zeros([block.replace("\n", " 0 ") for block in blocks]).lengths
        if np.count_nonzero(by_line) == declared:
            note(
                f"{where}: some clauses lack their closing 0; each line is read as one, as the header implies"
            )
            return _Clauses(by_line[by_line > 0], literals)
    lengths = lengths[: max(declared, len(np.trim_zeros(lengths, "b")))]
    if len(lengths) > len(filled) == declared:
        note(f"{where}: a 0 that ends no clause is ignored, as the header implies")
        return _Clauses(filled, literals)
    if len(lengths) != declared:
        note(f"{where} declares {declared} clauses but has {len(lengths)}")
    return _Clauses(lengths, literals)


def _projection(remarks: dict[int, str], names: list[str], where: str) -> tuple[str, ...] | None:
    """The variables of all the lines `c p show` and `c ind`, if there are any such lines."""
    lines = {number: found[1] for number, line in remarks.items() if (found := _PROJECTION.match(line))}
    shown: set[int] = set()
    for number, line in lines.items():
        for word in line.split():
            if not re.fullmatch(r"\+?[0-9]{1,18}", word) or int(word) > len(names):
                raise InputError(
                    f"{where}, line {number}: the projection lists {word[:40]!r}, "
                    f"but the variables are numbered from 1 to {len(names)}"
                )
            shown.add(int(word))
    return tuple(names[number - 1] for number in sorted(shown - {0})) if lines else None


def _gives_weight(line: str) -> bool:
    """A weight of 1 changes no count."""
    found = _WEIGHTS.match(line)
    return found is not None and not _ONES.fullmatch(found["one"] or found["many"] or "")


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
