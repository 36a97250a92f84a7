"""Weights by total, as sparse polynomials in a semiring."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts

MOST_IN_INT64 = 2**62
_PAIRS_AT_ONCE = 2**20
# Totals that fill this share of their range are handled as a dense array.
_SPARSEST = 6


class Semiring(NamedTuple):
    plus: np.ufunc
    times: np.ufunc
    zero: Any
    one: Any


COUNT = Semiring(np.add, np.multiply, 0, 1)
LEAST = Semiring(np.minimum, np.add, math.inf, 0)


class Spread(NamedTuple):
    """The totals are distinct and rising, and no weight is the semiring's zero.

    Counts are int64 while their sum is below `MOST_IN_INT64`, and then Python's integers.
    """

    totals: Array
    weights: Array

    def take(self, which: Array | slice) -> "Spread":
        return Spread(self.totals[which], self.weights[which])

    def find(self, totals: Array) -> tuple[Array, Array]:
        """Where each of the totals is, and whether it is there. There is at least one."""
        places = np.minimum(self.totals.searchsorted(totals), len(self.totals) - 1)
        return places, self.totals[places] == totals


def added(ring: Semiring, spreads: Sequence[Spread]) -> Spread:
    """Their totals may repeat, and be in any order."""
    totals, weights = map(np.concatenate, zip(*spreads, strict=True))
    if not len(totals):
        return Spread(totals, weights)
    limits.reserve(64 * len(totals), "the totals under a budget")
    if weights.dtype == np.int64 and weights.sum(dtype=float) >= MOST_IN_INT64:
        weights = weights.astype(object)
    first, last = int(totals.min()), int(totals.max())
    if last - first < _SPARSEST * len(totals) and totals.dtype != object:
        dense = np.full(last - first + 1, ring.zero, weights.dtype)
        ring.plus.at(dense, totals - first, weights)
        return _sparse(ring, dense, first)
    order = totals.argsort(kind="stable")
    starts = run_starts(totals[order])
    return Spread(totals[order[starts]], ring.plus.reduceat(weights[order], starts))


def product(ring: Semiring, long: Spread, short: Spread, first: int, last: int) -> Spread:
    """The sums of a total from each, from `first` to `last`. Neither is empty."""
    if ring is COUNT and int(long.weights.sum()) * int(short.weights.sum()) >= MOST_IN_INT64:
        long, short = (Spread(totals, weights.astype(object)) for totals, weights in (long, short))
    elif ring is COUNT:
        long, short = (
            Spread(totals, weights.astype(np.int64, copy=False)) for totals, weights in (long, short)
        )
    if len(short.totals) == 1:
        totals = long.totals + short.totals[0]
        inside = slice(totals.searchsorted(first), totals.searchsorted(last, side="right"))
        return Spread(totals[inside], ring.times(long.weights[inside], short.weights))
    start, stop = int(long.totals[0]), int(long.totals[-1]) + 1
    first, last = max(first, start + int(short.totals[0])), min(last, stop - 1 + int(short.totals[-1]))
    is_dense = max(stop - start, (last - first) // len(short.totals)) < _SPARSEST * len(long.totals)
    if is_dense and first <= last and len(long.totals) > 100 and long.totals.dtype != object:
        limits.reserve(24 * (stop - start + last - first), "the totals under a budget")
        dense, result = (np.full(n, ring.zero, long.weights.dtype) for n in (stop - start, last - first + 1))
        dense[long.totals - start] = long.weights
        for shift, weight in zip(short.totals.tolist(), short.weights, strict=True):
            limits.check()
            low, high = max(first, start + shift), min(last + 1, stop + shift)
            if low < high:
                target = result[low - first : high - first]
                ring.plus(
                    target, ring.times(dense[low - shift - start : high - shift - start], weight), out=target
                )
        return _sparse(ring, result, first)
    found = long.take(slice(0))
    for some in pieces(len(short.totals), len(long.totals)):
        totals = np.add.outer(short.totals[some], long.totals).ravel()
        weights = ring.times.outer(short.weights[some], long.weights).ravel()
        found = added(ring, [found, Spread(totals, weights).take((first <= totals) & (totals <= last))])
    return found


def pieces(rows: int, width: int) -> Iterator[slice]:
    """Rows of a grid, as many at a time as are quick to handle."""
    step = _PAIRS_AT_ONCE // (width + 1) + 1
    for start in range(0, rows, step):
        limits.check()
        yield slice(start, start + step)


def undominated(spread: Spread, count: int) -> Spread:
    """Without most of the totals that have `count` lower ones with no greater weight."""
    if len(spread.totals) <= count:
        return spread
    padding = np.full(-len(spread.weights) % count, math.inf, spread.weights.dtype)
    blocks = np.append(spread.weights, padding).reshape(-1, count)
    kept = np.ones(blocks.shape, bool)
    kept[1:] = blocks[1:] < np.minimum.accumulate(blocks).max(axis=1, keepdims=True)[:-1]
    return spread.take(kept.ravel()[: len(spread.totals)])


def _sparse(ring: Semiring, dense: Array, first: int) -> Spread:
    places = np.flatnonzero(dense != ring.zero)
    return Spread(places + first, dense[places])
