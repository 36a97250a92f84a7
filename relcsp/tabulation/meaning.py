"""What a term means for one solution. The checker uses this, so it shares nothing with tabulation."""

import math
import operator
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from relcsp.model.declarations import Solution
from relcsp.tabulation.terms import MEMBERSHIPS, Call, Term
from relcsp.tabulation.vectors import Tabled


def _quotient(dividend: int, divisor: int) -> int:
    """Rounded towards zero, so a remainder has the sign of its dividend."""
    size = abs(dividend) // abs(divisor)
    return size if (dividend < 0) == (divisor < 0) else -size


def _power(base: int, exponent: int) -> int:
    return base**exponent if exponent >= 0 else _quotient(1, base ** (2 - exponent % 2))


def _chain(relation: Callable[[int, int], bool]) -> Callable[..., bool]:
    return lambda *values: all(relation(a, b) for a, b in pairwise(values))


_ARITHMETIC: dict[str, Callable[..., int]] = {
    "neg": operator.neg,
    "abs": abs,
    "sqr": lambda a: a * a,
    "add": lambda *values: sum(values),
    "sub": operator.sub,
    "mul": lambda *values: math.prod(values),
    "div": _quotient,
    "mod": lambda a, b: a - b * _quotient(a, b),
    "pow": _power,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "dist": lambda a, b: abs(a - b),
}
_COMPARISONS: dict[str, Callable[..., bool]] = {
    **{name: _chain(getattr(operator, name)) for name in ("eq", "lt", "le", "gt", "ge")},
    "ne": lambda *values: len(set(values)) == len(values),
}
_LOGIC: dict[str, Callable[[list[bool]], bool]] = {
    "not": lambda truths: not truths[0],
    "and": all,
    "or": any,
    "xor": lambda truths: sum(truths) % 2 == 1,
    "iff": lambda truths: len(set(truths)) == 1,
    "imp": lambda truths: truths[1] or not truths[0],
}


class Meaning:
    """A division by zero makes the nearest enclosing condition false."""

    def __init__(self, solution: Solution, symbols: Mapping[str, int]) -> None:
        self.solution, self.symbols = solution, symbols

    def holds(self, term: Term) -> bool:
        try:
            return self.value(term) != 0
        except ZeroDivisionError:
            return False

    def value(self, term: Term) -> int:
        if isinstance(term, int):
            return term
        if isinstance(term, str):
            value = self.solution[term]
            return self.symbols[value] if isinstance(value, str) else int(value)
        name, arguments = term
        if name == "if":
            return self.value(arguments[1] if self.holds(arguments[0]) else arguments[2])
        if isinstance(name, Tabled):
            return int(name.at([np.array(self.value(argument)) for argument in arguments]))
        if name in _ARITHMETIC:
            return _ARITHMETIC[name](*map(self.value, arguments))
        if name in _LOGIC:
            return int(_LOGIC[name](list(map(self.holds, arguments))))
        try:
            if name in MEMBERSHIPS:
                return int(self._is_member(*arguments) == (name == "in"))
            return int(_COMPARISONS[name](*map(self.value, arguments)))
        except ZeroDivisionError:
            return 0

    def _is_member(self, term: Term, collection: Term) -> bool:
        assert isinstance(collection, Call)
        value, listed = self.value(term), list(map(self.value, collection.arguments))
        return value in listed if collection.operator == "set" else listed[0] <= value <= listed[1]
