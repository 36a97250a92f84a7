"""The one language of expressions, which XCSP, SQL, UVL and PICT are all read into.

Its heart is integer expressions with the operators of XCSP3, where true is 1 and false is 0. A rule may also
hold literals and further operators, which `lowering` turns into those.
"""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple, TypeAlias


class Call(NamedTuple):
    operator: str
    arguments: tuple["Term", ...]


# A string is a variable's name.
Term: TypeAlias = int | str | Call

ORDERS = ("lt", "le", "gt", "ge")
COMPARISONS = ("eq", "ne", *ORDERS)
MEMBERSHIPS = ("in", "notin")
# These make the second argument of a membership. A range includes both its ends.
COLLECTIONS = ("set", "range")
CONDITIONS = ("and", "or", *COMPARISONS, *MEMBERSHIPS)
ASSOCIATIVE = ("add", "mul", "min", "max", "and", "or")

# The fewest and the most arguments of each operator.
ARITIES: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("neg", "abs", "sqr", "not"), (1, 1)),
    **dict.fromkeys(("sub", "div", "mod", "pow", "dist", "imp", *MEMBERSHIPS), (2, 2)),
    **dict.fromkeys((*ASSOCIATIVE, "xor"), (1, math.inf)),
    **dict.fromkeys((*COMPARISONS, "iff"), (2, math.inf)),
    "if": (3, 3),
    "set": (0, math.inf),
}


def call(operator: str, *arguments: Term) -> Call:
    return Call(operator, arguments)


class Literal(str):
    """The operator of a constant in a rule, spelled as in SQL. `text` is the constant as it was typed."""

    text: str

    @property
    def is_text(self) -> bool:
        return self.startswith("'")


def literal(value: str | bool | float | Decimal | None, typed: str = "") -> Call:
    """A constant for a rule. None is NULL. A number may be given as it was `typed`."""
    text = value if isinstance(value, str) else "null" if value is None else typed or str(value).lower()
    operator = Literal("'" + text.replace("'", "''") + "'" if isinstance(value, str) else text)
    operator.text = text
    return Call(operator, ())


def literal_of(term: Term) -> Literal | None:
    return term.operator if isinstance(term, Call) and isinstance(term.operator, Literal) else None


def joined(operator: str, arguments: Iterable[Term]) -> Term:
    """An associative operator on any number of arguments, without needless nesting."""
    flat = [part for argument in arguments for part in parts_of(operator, argument)]
    if len(flat) > 1:
        return Call(operator, tuple(flat))
    return flat[0] if flat else {"add": 0, "or": 0, "mul": 1, "and": 1}[operator]


def parts_of(operator: str, term: Term) -> tuple[Term, ...]:
    return term.arguments if isinstance(term, Call) and term.operator == operator else (term,)


def is_call(term: Term, *operators: str) -> bool:
    return isinstance(term, Call) and term.operator in operators


def occurrences(term: Term) -> list[str]:
    """The variables from left to right, with repeats."""
    found, pending = [], [term]
    while pending:
        if isinstance(item := pending.pop(), Call):
            pending += item.arguments
        elif isinstance(item, str):
            found.append(item)
    return found[::-1]


def size_of(term: Term) -> int:
    """How many operators and operands it has."""
    size, pending = 0, [term]
    while pending:
        size += 1
        if isinstance(item := pending.pop(), Call):
            pending += item.arguments
    return size


def variables_of(term: Term) -> tuple[str, ...]:
    return tuple(dict.fromkeys(occurrences(term)))


def pattern_of(term: Term, numbers: dict[str, int]) -> object:
    """The term with its variables numbered as they are added to `numbers`: equal for like terms."""
    if isinstance(term, Call):
        return (term.operator, *[pattern_of(argument, numbers) for argument in term.arguments])
    return (numbers.setdefault(term, len(numbers)),) if isinstance(term, str) else term


def renamed(term: Term, names: Mapping[str, str]) -> Term:
    if isinstance(term, Call):
        return Call(term.operator, tuple([renamed(argument, names) for argument in term.arguments]))
    return names[term] if isinstance(term, str) else term
