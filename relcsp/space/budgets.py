"""Answers under bounds on sums, from the circuit that knows nothing of them.

Under one bound, what is possible takes a single pass: a value fits if the cheapest solution with it does.
Everything else takes a pass over all the totals.
"""

import math
import random
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from relcsp.circuits import cheapest, tallies
from relcsp.circuits.circuit import Circuit
from relcsp.circuits.drawing import Lister, Sampler
from relcsp.circuits.relaxing import promising
from relcsp.circuits.spreads import COUNT, LEAST
from relcsp.circuits.totals import Budget, Totals
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Sum
from relcsp.model.table import Table
from relcsp.space.answers import Held, Prices
from relcsp.space.compiled import Compiled
from relcsp.space.lazy import once

_FEW_TOTALS, _FEW_TOTALS_IN_ALL = 2**14, 2**22


class WithinBudgets:
    def __init__(self, compiled: Compiled, held: Held, sums: Sequence[Sum]) -> None:
        self.compiled, self.held, self.sums = compiled, held, sums
        self.unbounded = compiled.answers(held)
        self.budgets = _merged([_budget(bounded) for bounded in sums])
        # The only budget, if it has only an upper end.
        self.ceiling = self.budgets[0] if len(self.budgets) == 1 and self.budgets[0].low <= 0 else None

    def exists(self) -> bool:
        if self.ceiling is None:
            return len(self._least({}, self.budgets).weights) > 0
        return any(total <= self.ceiling.high for total, _ in self.unbounded.cheapest(self.ceiling.prices, 1))

    def count(self) -> int:
        return int(self._counted.weights.sum())

    def possible(self) -> Array:
        if self.ceiling is None:
            return self.lowest({}) < math.inf
        return self.unbounded.lowest(self.ceiling.prices) <= self.ceiling.high

    def uses(self) -> Array:
        return tallies.uses(self._counted.circuit, self._counted.below, self._counted.through())

    def alternatives(self) -> Array | None:
        if self.ceiling is None or self.compiled.built is None:
            return None
        return cheapest.lowest(*self._state, self.ceiling.prices, released=True) <= self.ceiling.high

    def lowest(self, prices: Prices) -> Array:
        if self.ceiling is not None and _same(_reduced(prices)[0], self.ceiling.prices):
            return np.where(self.possible(), self.unbounded.lowest(prices), math.inf)
        totals = self._least(prices, self.budgets)
        around = cheapest.least_around(totals.circuit, totals.below, totals.through())
        return (around + totals.below)[: totals.circuit.inputs]

    def cheapest(self, prices: Prices, count: int) -> Iterator[tuple[int, Array]]:
        found = []
        for total, codes in self.unbounded.cheapest(prices, count):
            if not all(
                b.low <= sum(int(p[codes[v]]) for v, p in b.prices.items()) <= b.high for b in self.budgets
            ):
                break
            found.append((total, codes))
        else:
            return iter(found)
        reduced = _reduced(prices)[0]
        if self.ceiling is not None and (_same(reduced, self.ceiling.prices) or not self.exists()):
            return iter(found)
        if len(found := self._spending_all(prices, reduced, count)) == count:
            return iter(found)
        nodes = promising(*self._state, prices, self.ceiling, count) if self.ceiling else True
        return self._least(prices, self.budgets, keep=count, nodes=nodes).in_order(count)

    def _spending_all(self, prices: Prices, reduced: Prices, count: int) -> list[tuple[int, Array]]:
        """To spend the most, nothing beats spending the budget exactly, which few of the totals often do."""
        budget, *others = self.budgets
        if others or not _same(reduced, _opposite(budget.prices)) or budget.low > budget.high:
            return []
        most = min(_FEW_TOTALS, _FEW_TOTALS_IN_ALL // self._state[0].nodes + 2)
        return list(self._least(prices, [budget._replace(low=budget.high)], most=most).in_order(count))

    def sampled(self, count: int, seed: int | None) -> Iterator[Array]:
        totals, solutions, generator = self._counted, self.count(), np.random.default_rng(seed)
        sampler, draws = Sampler(totals.circuit, totals.below), random.Random(int(generator.integers(2**63)))
        choose = sampler.chooser(generator)
        for start in range(0, count if solutions else 0, sampler.batch_rows):
            rows = min(sampler.batch_rows, count - start)
            ranks = np.array([draws.randrange(solutions) for _ in range(rows)], totals.below.dtype)
            yield sampler.descend(np.array(totals.unranked(ranks)[:2]), rows, choose)

    def listed(self, limit: int | None) -> Iterator[Array]:
        totals, count = self._counted, self.count() if limit is None else min(limit, self.count())
        lister = Lister(totals.circuit, totals.below)
        for start in range(0, count, lister.batch_rows):
            limits.report("listing solutions", start, count)
            ranks = np.arange(start, min(start + lister.batch_rows, count)).astype(totals.below.dtype)
            yield lister.unranked(np.array(totals.unranked(ranks), np.int64), len(ranks))

    def rows_in_use(self, scope: tuple[int, ...], table: Table) -> Array:
        in_use = self.unbounded.rows_in_use(scope, table)
        if self.ceiling is not None:
            rows = np.flatnonzero(in_use)
            totals = cheapest.least_by_row(*self._state, self.ceiling.prices, scope, table.take(rows))
            in_use[rows] = totals <= self.ceiling.high
            return in_use
        for row in np.flatnonzero(in_use):
            held = dict(self.held)
            for column, variable in enumerate(scope):
                own = table.take(np.array([row])).pairs(column)[1]
                held[variable] = np.intersect1d(own, held.get(variable, own))
            in_use[row] = WithinBudgets(self.compiled, held, self.sums).exists()
        return in_use

    def unused_rows(self, scope: tuple[int, ...], table: Table) -> Table:
        return table.take(~self.rows_in_use(scope, table))

    @once
    def _state(self) -> tuple[Circuit, Array]:
        return self.compiled.circuit_state(self.held)

    @once
    def _counted(self) -> Totals:
        return Totals(*self._state, self.budgets, COUNT, tallies.counts(*self._state))

    def _least(
        self,
        prices: Prices,
        budgets: Sequence[Budget],
        keep: int = 0,
        most: int = 0,
        nodes: Array | bool = True,
    ) -> Totals:
        below = cheapest.least(self._state[0], cheapest.input_prices(*self._state, prices))
        return Totals(*self._state, budgets, LEAST, below, keep, most, nodes)


def _budget(bounded: Sum) -> Budget:
    """In the largest unit that will do. A bound from below alone becomes one from above."""
    prices, offset, unit = _reduced(dict(zip(bounded.scope, bounded.weights, strict=True)))
    most = sum(int(amounts.max()) for amounts in prices.values())
    low, high = max(-((offset - bounded.low) // unit), 0), min((bounded.high - offset) // unit, most)
    if low > 0 and high == most:
        return Budget(_opposite(prices), 0, most - low, most)
    return Budget(prices, low, high, most)


def _merged(budgets: Sequence[Budget]) -> list[Budget]:
    """Bounds on one sum, or on it and its opposite, as one budget."""
    merged: list[Budget] = []
    for budget in budgets:
        for place, other in enumerate(merged):
            if _same(budget.prices, other.prices):
                low, high = budget.low, budget.high
            elif _same(_opposite(budget.prices), other.prices):
                low, high = budget.most - budget.high, budget.most - budget.low
            else:
                continue
            merged[place] = other._replace(low=max(low, other.low), high=min(high, other.high))
            break
        else:
            merged.append(budget)
    return merged


def _reduced(prices: Prices) -> tuple[Prices, int, int]:
    """(p, offset, unit), such that each total is offset + unit x its total of p, whose least prices are 0."""
    if not prices:
        return {}, 0, 1
    lengths = np.array([len(amounts) for amounts in prices.values()])
    flat, starts = np.concatenate(list(prices.values())), lengths.cumsum() - lengths
    flat = flat.astype(np.int64 if np.abs(flat.astype(float)).sum() < 2**61 else object)
    least = np.minimum.reduceat(flat, starts)
    flat -= least.repeat(lengths)
    unit = reduce(math.gcd, np.unique(flat).tolist()) or 1
    flat //= unit
    places = zip(
        prices, starts.tolist(), lengths.tolist(), np.maximum.reduceat(flat, starts).tolist(), strict=True
    )
    return {v: flat[start : start + n] for v, start, n, most in places if most}, int(least.sum()), unit


def _opposite(prices: Prices) -> Prices:
    return {variable: amounts.max() - amounts for variable, amounts in prices.items()}


def _same(first: Prices, second: Prices) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[v], second[v]) for v in first)
