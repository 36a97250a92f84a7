"""Finding equal rows in arrays of shape (lanes, rows)."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate

import numpy as np

from relcsp.model.arrays import Array, run_starts
from relcsp.model.long_steps import long_step

_FEW_CELLS = 2**15
_FEW_KEYS = 2**10


def scrambled(numbers: Array) -> Array:
    """Well-mixed 64-bit words, by the SplitMix64 finaliser."""
    words = (numbers.astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
    words = (words ^ (words >> 30)) * 0xBF58476D1CE4E5B9
    words = (words ^ (words >> 27)) * 0x94D049BB133111EB
    return words ^ (words >> 31)


@cache
def _hash_factors(count: int) -> Array:
    return scrambled(np.arange(count)) | 1


@long_step(len)
def sorted_with_order(keys: Array) -> tuple[Array, Array]:
    """Non-negative keys in ascending order, and where each came from."""
    shift = len(keys).bit_length()
    if len(keys) < _FEW_KEYS or int(keys.max()) >> (64 - shift):
        order = keys.argsort()
        return keys[order], order
    # Sorting words is several times as fast as argsort, so each key carries its position in its low bits.
    words = keys.astype(np.uint64) << shift | np.arange(len(keys), dtype=np.uint64)
    words.sort()
    return words >> shift, (words & ((1 << shift) - 1)).view(np.int64)


class Keys:
    """A word for each row that is a sum over its lanes, so that one lane's share can be taken out again.

    Rows that fit are packed into it. Longer ones are hashed, and groups are then checked lane by lane.
    """

    def __init__(self, bits: Sequence[int]) -> None:
        self.exact = sum(bits) <= 64
        if self.exact:
            shifts = accumulate(bits[:-1], initial=0) if bits else ()
            self.factors = np.array([1 << min(shift, 63) for shift in shifts], np.uint64)
        else:
            self.factors = _hash_factors(len(bits))

    def shares(self, data: Array, lanes: slice = slice(None)) -> Array:
        data = data[lanes]
        if not self.exact and data.itemsize == 8:
            # Multiplying would shift a mask's top bits out of the word.
            data = data ^ (data >> 32)
        return data * self.factors[lanes, None]

    def of(self, data: Array) -> Array:
        if data.size <= _FEW_CELLS:
            return self.shares(data).sum(axis=0, dtype=np.uint64)
        keys, step = np.zeros(data.shape[1], np.uint64), _FEW_CELLS // data.shape[1] + 1
        for lane in range(0, len(data), step):
            shares = self.shares(data, slice(lane, lane + step))
            keys += shares[0] if step == 1 else shares.sum(axis=0, dtype=np.uint64)
        return keys

    def groups(self, keys: Array, data: Array, ignored: range = range(0)) -> tuple[Array, Array]:
        """An order that puts rows together that are equal but for some lanes, and where each group starts."""
        ordered, order = sorted_with_order(keys)
        if not self.exact:
            twins = (ordered[1:] == ordered[:-1]).nonzero()[0]
            differ = data.take(order[twins], axis=1) != data.take(order[twins + 1], axis=1)
            differ[ignored.start : ignored.stop] = False
            if differ.any():
                return _groups_by_sorting(np.delete(data, ignored, axis=0))
        return order, run_starts(ordered)


def _groups_by_sorting(data: Array) -> tuple[Array, Array]:
    order = np.lexsort(data)
    ordered = data[:, order]
    return order, np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)).nonzero()[0]


@long_step(lambda data, _: data.size)
def equal_rows(data: Array, bits: Sequence[int]) -> tuple[Array, Array]:
    """An order that puts equal rows together, and where each group starts in it."""
    keys = Keys(bits)
    return keys.groups(keys.of(data), data)


def lengths_of(starts: Array, total: int) -> Array:
    lengths = np.empty_like(starts)
    lengths[:-1] = starts[1:]
    lengths[-1:] = total
    return lengths - starts


def numbered(data: Array, bits: Sequence[int]) -> tuple[Array, Array]:
    """One row of each group of equal rows, and each row's group."""
    order, starts = equal_rows(data, bits)
    groups = np.empty(len(order), np.int64)
    groups[order] = np.arange(len(starts)).repeat(lengths_of(starts, len(order)))
    return order[starts], groups


def numbered_sets(members: Array, starts: Array) -> tuple[Array, Array]:
    """Like `numbered`, for the multisets that begin at `starts`.

    Sets are told apart by a 128-bit sum of hashes: a collision is far less likely than a hardware fault.
    """
    first = scrambled(members)
    sums = np.add.reduceat(np.array([first, scrambled(first)]), starts, axis=1)
    return numbered(sums, [64, 64])
