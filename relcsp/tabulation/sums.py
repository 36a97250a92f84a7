"""A sum as tables: a chain over its partial sums, or else long addition digit by digit."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Constraint, Network
from relcsp.model.rows import Column
from relcsp.model.table import Table
from relcsp.model.values import Listed
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.diagrams import DEAD, Layer, chain
from relcsp.tabulation.drafts import function_table, projected, where

# The totals that must be told apart. All those below are alike, and so are all those above.
Window = tuple[int, int]
# The weight of each code, by variable.
Addends = dict[int, Array]
# From the totals that a chain ends in, each one's code in the result or DEAD, and the result if there is one.
_Finish = Callable[[Array], tuple[Array, int | None]]

# The most moves of a chain, where long addition could take its place.
_MOST_MOVES = 2**21
# Two variables with up to this many pairs of values get one table.
_MOST_PAIRS = 2**24
_EVERY_TOTAL = (-(2**62), 2**62)


def sum_as_tables(weights: Sequence[Array], low: int, high: int, bounds: InputLimits) -> Network:
    """Its first variables are the sum's. They determine the others."""
    builder = _Builder(list(map(len, weights)), bounds)
    builder.require(dict(enumerate(weights)), low, high)
    return Network(tuple(builder.sizes), tuple(builder.constraints))


def estimated_moves(weights: Sequence[Array], low: int, high: int) -> int:
    """At least the cells of the sum's chain, without making it."""
    spreads = list(map(_spread, weights))
    least = sum(int(values.min()) for values in weights)
    from_ends = (high - least, least + sum(spreads) - low)
    width = min(min(from_ends), sum(spreads)) // max(math.gcd(*map(_stride, weights)), 1) + 2
    moves, states = 0, 1
    for values in sorted(weights, key=len)[: -1 if low == high else None]:
        moves += states * len(values)
        states = min(states * len(values), max(width, 1))
    return moves


def largest_steps_first(weights: Sequence[Array]) -> list[int]:
    """In this order most partial sums soon settle the outcome, and are merged."""
    return sorted(range(len(weights)), key=lambda i: -_stride(weights[i]))


def partial_sums(weights: Sequence[Array], window: Window, budget: int) -> tuple[list[Layer], Array] | None:
    """The layers and each final state's total; None if that takes more moves than the budget."""
    lows, highs = [int(a.min()) for a in weights], [int(a.max()) for a in weights]
    least, most = sum(lows), sum(highs)
    below, above = (min(max(end, least - 1), most + 1) for end in (window[0] - 1, window[1] + 1))
    layers, totals = [], np.zeros(1, np.int64)
    for values, low, high, low_so_far, high_so_far in zip(
        weights, lows, highs, accumulate(lows), accumulate(highs), strict=True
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


def _spread(values: Array) -> int:
    limits.check()
    return int(values.max()) - int(values.min())


def _stride(values: Array) -> int:
    limits.check()
    return int(np.gcd.reduce(values - values[0]))


class _Builder:
    def __init__(self, sizes: list[int], bounds: InputLimits) -> None:
        self.sizes, self.bounds = sizes, bounds
        self.constraints: list[Constraint] = []

    def require(self, addends: Addends, low: int, high: int, exactly: bool = False) -> None:
        """With `exactly`, long addition is no option."""
        least = sum(int(values.min()) for values in addends.values())
        addends = {variable: values - values.min() for variable, values in addends.items()}
        most = sum(map(_spread, addends.values()))
        low, high = max(low - least, 0), min(high - least, most)
        if low > high:
            self._refute()
        elif len(addends) == 1 or (low, high) == (0, most):
            for variable, values in addends.items():
                self._post([variable], where((low <= values) & (values <= high), [len(values)]))
        elif self._post_directly(addends, low, high):
            pass
        elif not self._chain(
            addends,
            (low or high, high if high < most else low),
            lambda totals: (np.where((low <= totals) & (totals <= high), 0, DEAD), None),
            exactly,
        ):
            self._in_digits(addends, low, high, most)

    def _post_directly(self, addends: Addends, low: int, high: int) -> bool:
        """In one of the ways that suit only some sums."""
        return (
            (low == high and self._look_up_widest(addends, low))
            or self._post_pair(addends, low, high)
            or self._add_narrowest_pair(addends, low, high)
        )

    def _add_narrowest_pair(self, addends: Addends, low: int, high: int) -> bool:
        """Of three wide addends, two are added in one table. In digits they could not be counted."""
        if len(addends) != 3:
            return False
        a, b, last = sorted(addends, key=self.sizes.__getitem__)
        pairs, totals = self.sizes[a] * self.sizes[b], _spread(addends[a]) + _spread(addends[b]) + 1
        if (
            not _MOST_MOVES // 4 < pairs <= self.bounds.max_rule // 2
            or totals * self.sizes[last] > _MOST_PAIRS
        ):
            return False
        limits.reserve(48 * pairs, "tabulating a sum")
        column = Column.of((addends[a][:, None] + addends[b]).ravel())
        scope = [a, b, total := self._hide(len(column.values))]
        cells = np.array([*np.divmod(np.arange(pairs), self.sizes[b]), column.cells])
        self._post(scope, Table.plain(cells, [self.sizes[variable] for variable in scope]))
        self.require({total: column.values, last: addends[last]}, low, high)
        return True

    def _post_pair(self, addends: Addends, low: int, high: int) -> bool:
        """Two variables get one table, which also has room for a truth that they determine."""
        if len(addends) > 3:
            return False
        a, b, *truth = addends.values()
        steps = truth[0].tolist() if truth else [0]
        if len(a) * len(b) > _MOST_PAIRS or (truth and (len(steps) != 2 or max(steps) <= high - low)):
            return False
        results = np.full((len(a), len(b)), -1, np.int8)
        for code, step in enumerate(steps):
            limits.check()
            results[(low - step - a[:, None] <= b) & (b <= high - step - a[:, None])] = code
        table = function_table(results.ravel(), [len(a), len(b), len(steps)])
        self._post(list(addends), projected(table, range(len(addends))))
        return True

    def _look_up_widest(self, addends: Addends, total: int) -> bool:
        """In an equation, the widest variable whose weights all differ is looked up, not added."""
        wide = [v for v, values in addends.items() if len(Column.of(values).values) == len(values) > 2]
        if not wide:
            return False
        last = max(reversed(wide), key=self.sizes.__getitem__)
        others = {variable: values for variable, values in addends.items() if variable != last}
        window = (total - _spread(addends[last]), total)
        return self._chain(
            others, window, lambda totals: (Listed(addends[last]).locate(total - totals), last)
        )

    def _in_digits(self, addends: Addends, low: int, high: int, most: int) -> None:
        base = self._base(addends)
        if low == high:
            self._add_up(addends, low, most, base, carried=1, exact=True)
        if 0 < low < high:
            self._add_up(addends, low, most, base, carried=1)
        if low < high < most:
            self._add_up(addends, high + 1, most, base, carried=0)
        # What follows in coarse units prunes earlier than long addition does.
        unit = max(map(_spread, addends.values())) // base + 1
        if high < most:
            self.require({v: w // unit for v, w in addends.items()}, 0, high // unit, exactly=True)
        if low > 0:
            self.require({v: -(-w // unit) for v, w in addends.items()}, -(-low // unit), most, exactly=True)

    def _add_up(
        self, addends: Addends, target: int, most: int, base: int, carried: int, exact: bool = False
    ) -> None:
        """Require the sum to reach the target (`carried` is 1) or to miss it (0). `exact`: to equal it."""
        places = [1]
        while places[-1] * base <= most + 1:
            places.append(places[-1] * base)
        # With this added, the sum carries out of the last column just if it reaches the target.
        padding = places[-1] * base - target
        carry: Addends = {}
        for place in places:
            is_last = place == places[-1]
            extra = padding // place if is_last else padding // place % base

            def finish(
                totals: Array, extra: int = extra, is_last: bool = is_last
            ) -> tuple[Array, int | None]:
                carries, digits = np.divmod(totals + extra, base)
                kept = digits == 0 if exact else np.ones(len(totals), bool)
                if is_last:
                    return np.where(kept & (carries == carried), 0, DEAD), None
                values, codes = np.unique(carries, return_inverse=True)
                carry[result := self._hide(len(values))] = values
                return np.where(kept, codes, DEAD), result

            column = {v: w // place % base for v, w in addends.items() if w.max() >= place} | carry
            carry.clear()
            self._chain(column, _EVERY_TOTAL, finish, exactly=True)

    @staticmethod
    def _base(addends: Addends) -> int:
        """One in which a column of digits can be added within the budget."""
        return min(max(math.isqrt(_MOST_MOVES // 8) // len(addends), 2), 32)

    def _chain(self, addends: Addends, window: Window, finish: _Finish, exactly: bool = False) -> bool:
        """False, with nothing posted, if long addition would be smaller."""
        variables, weights = list(addends), list(addends.values())
        order = largest_steps_first(weights)
        exactly |= max(map(_spread, weights)) < 2 * self._base(addends)
        budget = self.bounds.max_rule if exactly else min(self.bounds.max_rule, _MOST_MOVES)
        if (found := partial_sums([weights[i] for i in order], window, budget)) is None:
            if exactly:
                self.bounds.enforce(
                    "max_rule", budget + 1, "combinations of values to try for one constraint"
                )
            return False
        codes, result = finish(found[1])
        if (tables := chain(found[0], codes, 1 if result is None else self.sizes[result])) is None:
            self._refute()
            return True
        before, remaining = None, (variables[i] for i in order)
        for table in tables:
            count = table.sizes[-1]
            after = result if table is tables[-1] else self._hide(count) if count > 1 else None
            scope = [before, *(next(remaining) for _ in range(table.arity - 2)), after]
            kept = {column: variable for column, variable in enumerate(scope) if variable is not None}
            self._post(list(kept.values()), projected(table, list(kept)))
            before = after
        return True

    def _hide(self, size: int) -> int:
        self.sizes.append(size)
        return len(self.sizes) - 1

    def _post(self, scope: list[int], table: Table) -> None:
        self.constraints.append(Constraint(tuple(scope), table.narrowed()))

    def _refute(self) -> None:
        self._post([0], Table.of([], self.sizes[:1]))
