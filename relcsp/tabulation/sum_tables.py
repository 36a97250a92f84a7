"""States sums and comparisons of sums. Most are deferred: they become tables only if a method needs them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.declarations import DEFINITION
from relcsp.model.deferred import StatedSum
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Domain, Ranges
from relcsp.tabulation.diagrams import DEAD, chain
from relcsp.tabulation.rewriting import difference, linear_form
from relcsp.tabulation.sums import largest_steps_first, partial_sums
from relcsp.tabulation.terms import (
    COMPARISONS,
    MEMBERSHIPS,
    ORDERS,
    Call,
    Term,
    call,
    is_call,
    joined,
    variables_of,
)
from relcsp.tabulation.vectors import evaluate, require_fit
from relcsp.tabulation.workspace import Link, Workspace

# The most moves for which a test that no single interval of totals expresses is a chain of tables at once.
_MOST_MOVES = 2**14
# An order between two variables is deferred from this many pairs of values.
_MANY_PAIRS = 2**14
# Inside an expression, a comparison of two variables is treated as a sum from this many pairs of values.
_WIDE_PAIR = 2**18
# A longer sum that is compared with one bound is deferred, whatever its chain would take.
_MOST_LINKS = 16


class Weights(NamedTuple):
    """What a variable adds to a sum at each position of its domain."""

    values: Array
    least: int
    most: int

    @staticmethod
    def of(values: Array) -> "Weights":
        return Weights(values, int(values.min()), int(values.max()))


class _Sum(NamedTuple):
    scope: tuple[str, ...]
    weights: tuple[Weights, ...]

    @property
    def least(self) -> int:
        return sum([weights.least for weights in self.weights])

    @property
    def most(self) -> int:
        return sum([weights.most for weights in self.weights])

    @property
    def arrays(self) -> tuple[Array, ...]:
        return tuple([weights.values for weights in self.weights])

    def plus(self, variable: str, weights: Weights) -> "_Sum":
        return _Sum((*self.scope, variable), (*self.weights, weights))


class SumTables:
    def __init__(self, tabulator: Workspace) -> None:
        self.tabulator = tabulator

    def defers(self, name: str, core: Term) -> bool:
        """State an order between two wide variables, which as one table would be slow to make."""
        if found := is_call(core, *ORDERS) and self.is_wide_pair(core, _MANY_PAIRS):
            assert isinstance(core, Call)
            self.require(name, core)
        return found

    def is_wide_pair(self, core: Term, fewest: int | None = None) -> bool:
        """Whether the term compares two variables of many values, each in terms of its own."""
        if not isinstance(core, Call) or core.operator not in COMPARISONS:
            return False
        if len(scope := variables_of(core)) != 2 or math.prod(self.tabulator.sizes(scope)) <= (
            fewest or _WIDE_PAIR
        ):
            return False
        return all(len(variables_of(term)) < 2 for term in linear_form(difference(*core.arguments))[0])

    def has_wide_pair(self, core: Term) -> bool:
        if not isinstance(core, Call) or self.tabulator.combinations(core) <= _WIDE_PAIR:
            return False
        return self.is_wide_pair(core) or any(map(self.has_wide_pair, core.arguments))

    def require(self, name: str, test: Call) -> None:
        total, runs = self._tested(test)
        if not runs:
            self.tabulator.post_false(name)
        elif len(runs) == 1:
            self._within(name, total, *runs[0])
        elif not self._post_chain(name, total, runs, None):
            self._within(name, total, runs[0][0], runs[-1][1])
            for (_, before), (after, _) in pairwise(runs):
                sides = [self._at_most(total, before), self._at_most(total, after - 1)]
                self.tabulator.post(name, sides, Table.of([[0, 1]], [2, 2]), forbidden=True)

    def define(self, core: Call) -> str:
        """A hidden variable for a sum, a comparison of one, or the least or greatest of several."""
        if core.operator in ("min", "max"):
            return self._define_extreme(core)
        if core.operator == "add":
            total, constant = self._split(core)
            variable = self._hide(_totals(self.tabulator, total.arrays) + constant)
            self._within(DEFINITION, total.plus(variable, self.weights(variable, -1)), -constant, -constant)
            return variable
        total, runs = self._tested(core)
        if not runs or runs == [(total.least, total.most)]:
            return self._hide(np.array([len(runs)]))
        truth = self._hide(np.arange(2))
        is_one_bound = len(runs) == 1 and (runs[0][0] == total.least or runs[0][1] == total.most)
        is_long = len(total.scope) > _MOST_LINKS or max(map(len, total.arrays)) ** 2 > _MOST_MOVES
        if not (is_one_bound and is_long) and self._post_chain(DEFINITION, total, runs, truth):
            return truth
        if len(runs) == 1 and runs[0][0] == total.least:
            self._reify(total, runs[0][1], truth, 1)
        elif len(runs) == 1 and runs[0][1] == total.most:
            self._reify(total, runs[0][0] - 1, truth, 0)
        else:
            # The total is in a run just if it is at most that run's end but not below its start.
            ends = [(end, sign) for low, high in runs for end, sign in ((low - 1, -1), (high, 1))]
            flags = _Sum((truth,), (self.weights(truth, -1),))
            for end, sign in ends:
                if total.least <= end < total.most:
                    flags = flags.plus(flag := self._at_most(total, end), self.weights(flag, sign))
            target = -(runs[-1][1] == total.most)
            self._within(DEFINITION, flags, target, target)
        return truth

    def weights(self, term: Term, factor: int = 1) -> Weights:
        """Of a term of one variable, times a factor. Like terms get the same array."""
        key, scope = self.tabulator.likeness(term)

        def make() -> Weights:
            found = Weights.of(self.tabulator.grid(term, scope).astype(np.int64))
            require_fit(max(found.most, -found.least, 1) * abs(factor))
            return Weights.of(found.values * factor)

        return self.tabulator.once(("weights", key, factor), make)

    def _define_extreme(self, core: Call) -> str:
        """A bound on every term, which one of them reaches."""
        parts = list(map(self._split, core.arguments))
        pick = max if core.operator == "max" else min
        low = pick(total.least + constant for total, constant in parts)
        high = pick(total.most + constant for total, constant in parts)
        if high - low < sum(len(values) for total, _ in parts for values in total.arrays):
            variable = self.tabulator.model.hide(Ranges([range(low, high + 1)]))
        else:
            values = np.concatenate(
                [_totals(self.tabulator, total.arrays) + constant for total, constant in parts]
            )
            variable = self._hide(sorted_distinct(values[(low <= values) & (values <= high)]))
        reached = []
        for total, constant in parts:
            gap = total.plus(variable, self.weights(variable, -1))
            if core.operator == "max":
                self._within(DEFINITION, gap, gap.least, -constant)
            else:
                self._within(DEFINITION, gap, -constant, gap.most)
            reached.append(self._at_most(gap, -constant - (core.operator == "max")))
        unreached = Table.of([[int(core.operator == "max")] * len(reached)], [2] * len(reached))
        self.tabulator.post(DEFINITION, reached, unreached, forbidden=True)
        return variable

    def _within(self, name: str, total: _Sum, low: int, high: int) -> None:
        least, most = total.least, total.most
        low, high = max(low, least), min(high, most)
        if (low, high) == (least, most):
            return
        require_fit(2 * sum([max(weights.most, -weights.least) for weights in total.weights]))
        if low > high:
            self.tabulator.post_false(name)
        elif not self._post_clause(name, total, low - least, most - high):
            self.tabulator.model.deferred.append(StatedSum(name, total.scope, total.arrays, low, high))

    def _post_clause(self, name: str, total: _Sum, rise: int, fall: int) -> bool:
        """If any one variable that leaves its extreme weight makes the sum rise or fall far enough."""
        if rise and fall:
            return False
        columns = []
        for variable, weights in zip(total.scope, total.weights, strict=True):
            gap, column = self._extreme(variable, weights, weights.least if rise else weights.most)
            if gap < rise + fall:
                return False
            columns.append(column)
        rows = self.tabulator.once(tuple(columns), lambda: Rows(tuple(columns), 1))
        self.tabulator.model.add(name, total.scope, rows, forbidden=True)
        return True

    def _extreme(self, variable: str, weights: Weights, end: int) -> tuple[float, Column]:
        """How far the nearest other weight is from `end`, and one cell with the values that weigh `end`."""
        domain = self.tabulator.domain(variable)

        def make() -> tuple[float, Column]:
            gaps = np.abs(weights.values - end)
            table = Table.of([[(gaps == 0).nonzero()[0]]], [len(gaps)])
            gap = int(gaps[gaps > 0].min()) if gaps.any() else math.inf
            return gap, self.tabulator.rows(table, [domain]).columns[0]

        return self.tabulator.once(("extreme", id(weights.values), domain, end), make)

    def _at_most(self, total: _Sum, bound: int) -> str:
        truth = self._hide(np.arange(2))
        self._reify(total, bound, truth, 1)
        return truth

    def _reify(self, total: _Sum, bound: int, truth: str, if_at_most: int) -> None:
        """A weight on the truth lifts the totals up to the bound into the interval that the others are in."""
        lift = max(bound + 1 - total.least, total.most - bound)
        lifting = self.weights(call("eq", truth, if_at_most), lift)
        self._within(DEFINITION, total.plus(truth, lifting), bound + 1, bound + lift)

    def _post_chain(self, name: str, total: _Sum, runs: list[tuple[int, int]], truth: str | None) -> bool:
        """Require a total in one of the runs, or else let `truth` tell. False if the chain would be large."""
        tabulator, arrays = self.tabulator, total.arrays
        domains: list[Domain] = list(map(tabulator.domain, total.scope))

        def make() -> tuple[list[int], list[Link] | None] | None:
            require_fit(2 * sum([max(weights.most, -weights.least) for weights in total.weights]))
            order = largest_steps_first(arrays)
            ends = [end for run in runs for end in run if total.least < end < total.most]
            ends += [end for end in (total.least, total.most) if (end, end) in runs]
            found = partial_sums([arrays[i] for i in order], (min(ends), max(ends)), _MOST_MOVES)
            if found is None:
                return None
            inside = np.logical_or.reduce([(low <= found[1]) & (found[1] <= high) for low, high in runs])
            tables = chain(found[0], *((inside.astype(int), 2) if truth else (np.where(inside, 0, DEAD), 1)))
            scope = [total.scope[i] for i in order]
            return order, tabulator.links(
                tables, scope, tabulator.domain(truth) if truth else None
            ) if tables else None

        found = tabulator.once(("chain", not truth, *runs, *map(id, arrays), *domains), make)
        if found and found[1]:
            tabulator.post_chain(name, found[1], [total.scope[i] for i in found[0]], truth)
        elif found:
            tabulator.post_false(name)
        return found is not None

    def _hide(self, values: Array) -> str:
        return self.tabulator.model.hide(self.tabulator.hidden_domain(values))

    def _tested(self, test: Call) -> tuple[_Sum, list[tuple[int, int]]]:
        """A sum, and the runs of its totals that pass the test: ascending, and with gaps between them."""
        is_membership = test.operator in MEMBERSHIPS
        total, constant = self._split(test.arguments[0] if is_membership else difference(*test.arguments))
        least, most = total.least + constant, total.most + constant
        runs = _runs(test.operator, test.arguments[1] if is_membership else 0, least, most)
        return total, [(low - constant, high - constant) for low, high in runs]

    def _split(self, core: Term) -> tuple[_Sum, int]:
        """Weights for each variable, and a constant, that add up to the core term."""
        coefficients, constant = linear_form(core)
        groups: dict[str, list[tuple[Term, int]]] = {}
        for term, factor in coefficients.items():
            if isinstance(term, str):
                groups.setdefault(term, []).append((term, factor))
                continue
            if len(scope := variables_of(term)) > 1:
                scope = variables_of(term := self.tabulator.unary(term))
            if scope:
                groups.setdefault(scope[0], []).append((term, factor))
            else:
                constant += factor * int(evaluate(term, {}))
        varying = {}
        for variable, group in groups.items():
            whole = group[0] if len(group) == 1 else (joined("add", [call("mul", f, t) for t, f in group]), 1)
            if (weights := self.weights(*whole)).least < weights.most:
                varying[variable] = weights
            else:
                constant += weights.least
        return _Sum(tuple(varying), tuple(varying.values())), constant


def _runs(operator: str, bound: Term, least: int, most: int) -> list[tuple[int, int]]:
    """The integers from `least` to `most` that stand in the relation to a constant or a collection."""
    ends = [end for end in (bound.arguments if isinstance(bound, Call) else [bound]) if isinstance(end, int)]
    if operator in ORDERS:
        (end,) = ends
        parts = [
            {"lt": (least, end - 1), "le": (least, end), "gt": (end + 1, most), "ge": (end, most)}[operator]
        ]
    else:
        parts = [(ends[0], ends[1])] if is_call(bound, "range") else [(end, end) for end in sorted(set(ends))]
    if operator in ("ne", "notin"):
        parts = [part for part in parts if part[0] <= part[1]]
        starts, stops = [least, *(high + 1 for _, high in parts)], [*(low - 1 for low, _ in parts), most]
        parts = list(zip(starts, stops, strict=True))
    runs: list[tuple[int, int]] = []
    for low, high in ((max(low, least), min(high, most)) for low, high in parts):
        if low <= high:
            runs.append((runs.pop()[0] if runs and runs[-1][1] + 1 == low else low, high))
    return runs


def _totals(workspace: Workspace, arrays: Sequence[Array]) -> Array:
    """Every total of one weight from each array, ascending."""

    def make() -> Array:
        require_fit(2 * sum(int(np.abs(values).max()) for values in arrays))
        totals = np.zeros(1, np.int64)
        for steps in sorted(map(sorted_distinct, arrays), key=np.ptp):
            totals = _sums_of(workspace, totals, steps)
        return totals

    return workspace.once(("totals", *map(id, arrays)), make)


def _sums_of(workspace: Workspace, first: Array, second: Array) -> Array:
    """Where evenly spaced values bridge every gap of the others, the sums are evenly spaced too."""
    for even, other in ((first, second), (second, first)):
        if len(even) > 1 and not np.ptp(np.diff(even)):
            step, gaps = int(even[1] - even[0]), np.diff(other)
            if not (gaps % step).any() and gaps.max(initial=0) <= step * len(even):
                workspace.allow_work(int(np.ptp(even) + np.ptp(other)) // step)
                return np.arange(even[0] + other[0], even[-1] + other[-1] + 1, step)
    workspace.allow_work(len(first) * len(second))
    return sorted_distinct(first[:, None] + second)
