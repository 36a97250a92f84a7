"""Hybrid tables whose cells compare columns with each other, as in `(*,c0+1,≠c1)`."""

import re
from collections.abc import Sequence

from relcsp.formats.xcsp.statement import Statement
from relcsp.formats.xcsp.tuples import COMPLEMENT, RELATIONS, split_tuples
from relcsp.formats.xcsp.values import integer
from relcsp.model.errors import InputError
from relcsp.tabulation.terms import Term, call, is_call, joined

_ARITHMETIC = re.compile(r"(c[0-9]+|[-+]?[0-9]+)(?:([-+])(c[0-9]+|-?[0-9]+))?")


def any_row(s: Statement, text: str, scope: Sequence[str]) -> Term:
    """The condition that some row of the table holds."""
    rows = []
    for number, cells in enumerate(split_tuples(text), 1):
        if len(cells) != len(scope):
            raise InputError(f"tuple {number} has {len(cells)} values for {len(scope)} variables")
        pairs = zip(scope, cells, strict=True)
        rows.append(joined("and", [_test(s, x, "".join(c.split()), scope) for x, c in pairs if c != "*"]))
    return joined("or", rows)


def _test(s: Statement, variable: str, cell: str, scope: Sequence[str]) -> Term:
    def operand(word: str) -> Term:
        if word[0] != "c":
            return integer(word)
        if (column := integer(word[1:])) >= len(scope):
            raise InputError(f"there is no column {word} among {len(scope)}")
        return scope[column]

    relation = "ne" if cell[:1] == COMPLEMENT else RELATIONS.get(cell[:1])
    body = cell[1:] if relation else cell
    if body not in s.variables.symbols and (match := _ARITHMETIC.fullmatch(body)):
        right = operand(match[1])
        if match[2]:
            right = call("add" if match[2] == "+" else "sub", right, operand(match[3]))
        return call(relation or "eq", variable, right)
    if len(found := s.parse(body)) != 1 or relation not in (None, "eq", "ne") or isinstance(found[0], str):
        raise InputError(f"cannot read the cell {cell[:40]!r}")
    members = found[0] if is_call(found[0], "range", "set") else call("set", found[0])
    return call("notin" if relation == "ne" else "in", variable, members)
