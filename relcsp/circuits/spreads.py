"""Weights by total, as sparse polynomials in a semiring."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts

MOST_IN_INT64 = 2**62
_PAIRS_AT_ONCE, _QUICK_PAIRS = 2**20, 2**24
# Totals that fill this share of their range are handled as a dense array.
_SPARSEST, _FEW = 6, 30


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
    if ring is COUNT:
        kind = np.int64 if int(long.weights.sum()) * int(short.weights.sum()) < MOST_IN_INT64 else object
        long, short = (Spread(totals, weights.astype(kind, copy=False)) for totals, weights in (long, short))
    lowest, highest = (int(long.totals[end]) + int(short.totals[end]) for end in (0, -1))
    first, last = max(first, lowest), min(last, highest)
    if len(short.totals) == 1 or first > last:
        found = Spread(long.totals + short.totals[0], ring.times(long.weights, short.weights[:1]))
        return found.take((first <= found.totals) & (found.totals <= last))
    if len(long.totals) > _FEW and _is_dense(long):
        pairs = len(long.totals) * len(short.totals)
        if short.weights.dtype == np.int64 and _is_dense(short) and pairs < _QUICK_PAIRS:
            whole = np.convolve(_dense(ring, long), _dense(ring, short))
            return _sparse(ring, whole[first - lowest : last - lowest + 1], first)
        if last - first < _SPARSEST * pairs:
            return _by_shifts(ring, long, short, first, last)
    found = long.take(slice(0))
    for some in pieces(len(short.totals), len(long.totals)):
        totals = np.add.outer(short.totals[some], long.totals).ravel()
        weights = ring.times.outer(short.weights[some], long.weights).ravel()
        found = added(ring, [found, Spread(totals, weights).take((first <= totals) & (totals <= last))])
    return found


def _by_shifts(ring: Semiring, long: Spread, short: Spread, first: int, last: int) -> Spread:
    limits.reserve(24 * (last - first), "the totals under a budget")
    dense, result = _dense(ring, long), np.full(last - first + 1, ring.zero, long.weights.dtype)
    for shift, weight in zip((short.totals + long.totals[0] - first).tolist(), short.weights, strict=True):
        limits.check()
        if (low := max(shift, 0)) < (high := min(shift + len(dense), len(result))):
            ring.plus(
                result[low:high], ring.times(dense[low - shift : high - shift], weight), out=result[low:high]
            )
    return _sparse(ring, result, first)


def _is_dense(spread: Spread) -> bool:
    return spread.totals.dtype != object and spread.totals[-1] - spread.totals[0] < _SPARSEST * len(
        spread.totals
    )


def _dense(ring: Semiring, spread: Spread) -> Array:
    dense = np.full(spread.totals[-1] - spread.totals[0] + 1, ring.zero, spread.weights.dtype)
    dense[spread.totals - spread.totals[0]] = spread.weights
    return dense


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
