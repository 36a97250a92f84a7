"""Sums of terms that have one variable each: as automata over partial sums, or digit by digit."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.rows import Column
from relcsp.tabulation.diagrams import Layer
from relcsp.tabulation.rewriting import negation
from relcsp.tabulation.terms import Call, Term, call, joined
from relcsp.tabulation.vectors import magnitude, require_fit

# The totals that must be told apart. All those below are alike, and so are all those above.
Window = tuple[int, int]
# Gives the sum of some terms as a term of at most one variable.
Adder = Callable[[list[Term]], Term]

EVERY_TOTAL = (-(2**62), 2**62)


class Addend(NamedTuple):
    """A term of one variable, and its value at each position of that variable."""

    term: Term
    values: Array

    @property
    def least(self) -> int:
        return int(self.values.min())

    @property
    def spread(self) -> int:
        return int(self.values.max()) - self.least

    @property
    def stride(self) -> int:
        return int(np.gcd.reduce(self.values - self.values[0]))

    def from_zero(self) -> Term:
        return call("add", self.term, -self.least)


def partial_sums(addends: Sequence[Array], window: Window, budget: int) -> tuple[list[Layer], Array] | None:
    """The layers and each final state's total; None if that takes more moves than the budget."""
    require_fit(2 * sum(map(magnitude, addends)))
    lows, highs = [int(a.min()) for a in addends], [int(a.max()) for a in addends]
    least, most = sum(lows), sum(highs)
    below, above = (min(max(end, least - 1), most + 1) for end in (window[0] - 1, window[1] + 1))
    layers, totals = [], np.zeros(1, np.int64)
    for values, low, high, low_so_far, high_so_far in zip(
        addends, lows, highs, accumulate(lows), accumulate(highs), strict=True
    ):
        limits.check()
        # Values and partial sums that settle the outcome whatever the others are need not be told apart.
        steps = Column.of(values.clip(min(below - most + high, high), max(above - least + low, low)))
        if (budget := budget - len(totals) * len(steps.values)) < 0:
            return None
        reached = totals[:, None] + steps.values
        states = Column.of(reached.clip(below - most + high_so_far, above - least + low_so_far).ravel())
        layers.append(Layer(states.cells.reshape(reached.shape), steps.cells))
        totals = states.values
    return layers, totals


def digit_base(count: int, budget: int) -> int:
    """A base in which `count` digits can be added within the budget."""
    return min(max(math.isqrt(budget // 8) // count, 2), 32)


def window_of(bound: Term) -> Window:
    """For the constant or collection that a sum is compared with."""
    ends = [end for end in (bound.arguments if isinstance(bound, Call) else [bound]) if isinstance(end, int)]
    return min(ends), max(ends)


def in_digits(relation: str, bound: Term, addends: Sequence[Addend], base: int, add: Adder) -> Term:
    """A comparison of the sum with constants by long addition, so that every partial sum is small."""
    if isinstance(bound, Call):
        names = ("ge", "le") if bound.operator == "range" else ("eq",) * len(bound.arguments)
        parts = [in_digits(*test, addends, base, add) for test in zip(names, bound.arguments, strict=True)]
        inside = joined("and" if bound.operator == "range" else "or", parts)
        return inside if relation == "in" else negation(inside)
    assert isinstance(bound, int)
    most = sum(addend.spread for addend in addends)
    target = min(
        max(bound + (relation in ("gt", "le")) - sum(addend.least for addend in addends), -1), most + 1
    )
    weights = [1]
    while weights[-1] * base <= most + 1:
        weights.append(weights[-1] * base)
    # With this added, the sum carries out of the last column just if it reaches the target.
    padding = weights[-1] * base - target
    carry: Term = 0
    zeros = []
    for weight in weights:
        digits = [
            call("mod", call("div", a.from_zero(), weight), base) for a in addends if a.spread >= weight
        ]
        column = add(
            [*digits, carry, padding // weight if weight == weights[-1] else padding // weight % base]
        )
        zeros.append(call("eq", call("mod", column, base), 0))
        carry = call("div", column, base)
    exact = relation in ("eq", "ne")
    test = joined("and", [*zeros, call("eq", carry, 1)]) if exact else call("ge", carry, 1)
    return test if relation in ("eq", "ge", "gt") else negation(test)


def rounded(relation: str, bound: Term, addends: Sequence[Addend], base: int) -> list[Call]:
    """Comparisons in coarse units that follow from this one. They prune earlier than long addition does."""
    if relation in ("ne", "notin"):
        return []
    low, high = (end - sum(addend.least for addend in addends) for end in window_of(bound))
    unit = max(addend.spread for addend in addends) // base + 1
    tests = []
    if relation not in ("gt", "ge"):
        floors = [call("div", addend.from_zero(), unit) for addend in addends]
        tests.append(call("le", joined("add", floors), high // unit))
    if relation not in ("lt", "le"):
        ceilings = [call("div", call("add", addend.from_zero(), unit - 1), unit) for addend in addends]
        tests.append(call("ge", joined("add", ceilings), -(-low // unit)))
    return tests
