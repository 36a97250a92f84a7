"""Which rows of two blocks agree on the variables that they share."""

from collections.abc import Iterator

import numpy as np

from relcsp.engines.block import Block
from relcsp.engines.grouping import lengths_of, numbered, sorted_with_order
from relcsp.engines.layout import MOST_MASKED_VALUES, WORD
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts, spans
from relcsp.model.errors import TooLargeError

Pairs = Iterator[tuple[Array, Array]]

_CHUNK = 2**19
_FEW_COMPARISONS = 2**16
_BITS = np.array([1 << bit for bit in range(8)], np.uint8)


def pairs(left: Block, right: Block, most: float) -> Pairs:
    """The agreeing (left row, right row) pairs, in chunks. A shared variable has one form on both sides.

    Where it is plain beforehand that there are more than `most`, they are refused.
    """
    if left.rows < right.rows:
        return ((i, j) for j, i in pairs(right, left, most))
    shared = [variable for variable in right.layout.sizes if variable in left.layout.sizes]
    masked = [variable for variable in shared if variable in left.layout.masked]
    if masked and len(masked) == len(shared):
        if left.rows * right.rows * len(masked) <= _FEW_COMPARISONS:
            meeting = _meet(left, right, masked, np.arange(left.rows)[:, None], np.arange(right.rows)[None])
            return iter([meeting.nonzero()])  # type: ignore[list-item]
        return _by_bitsets(left, right, masked)
    return _by_keys(left, right, [variable for variable in shared if variable not in masked], masked, most)


def matched(left: Block, right: Block) -> Array:
    """Which left rows have a partner, where all shared variables are plain."""
    shared = [variable for variable in right.layout.sizes if variable in left.layout.sizes]
    left_keys, right_keys, count = _keys(left, right, shared, slots=256)
    present = np.zeros(count // 8 + 1, np.uint8)
    np.bitwise_or.at(present, right_keys >> 3, _BITS.take(right_keys & 7))
    return (present.take(left_keys >> 3) & _BITS.take(left_keys & 7)) != 0


def _meet(left: Block, right: Block, masked: list[int], i: Array, j: Array) -> Array:
    ours, theirs = left.data[left.layout.lanes_of(masked)], right.data[right.layout.lanes_of(masked)]
    common = (ours.take(i, axis=1) & theirs.take(j, axis=1)) != 0
    if len(common) == len(masked):
        return common.all(axis=0)
    result, start = np.True_, 0
    for variable in masked:
        stop = start + len(left.layout.lanes[variable])
        result, start = result & common[start:stop].any(axis=0), stop
    return np.asarray(result)


def _keys(left: Block, right: Block, variables: list[int], slots: int) -> tuple[Array, Array, int]:
    """Both sides' values of the variables as numbers below a count of at most so many `slots` a row."""
    keys, count = np.zeros(left.rows + right.rows, np.int64), 1
    for variable in variables:
        size = left.layout.sizes[variable]
        if count * size >= 2**62:
            keys, count = _ranked(keys)
        keys *= size
        keys[: left.rows] += left.column(variable)[0].astype(np.int64)
        keys[left.rows :] += right.column(variable)[0].astype(np.int64)
        count *= size
    if count > slots * len(keys) + 1024:
        keys, count = _ranked(keys)
    return keys[: left.rows], keys[left.rows :], count


def _ranked(keys: Array) -> tuple[Array, int]:
    ordered, order = sorted_with_order(keys)
    starts, ranks = run_starts(ordered), np.empty(len(keys), np.int64)
    ranks[order] = np.arange(len(starts)).repeat(lengths_of(starts, len(keys)))
    return ranks, len(starts)


def _by_keys(left: Block, right: Block, plain: list[int], masked: list[int], most: float) -> Pairs:
    left_keys, right_keys, count = _keys(left, right, plain, slots=4)
    sizes = np.bincount(right_keys, minlength=count)
    starts, lengths = (sizes.cumsum() - sizes)[left_keys], sizes[left_keys]
    ends = lengths.cumsum()
    if not masked and left.rows and ends[-1] > most:
        raise TooLargeError(f"a join has {ends[-1]:,} rows")
    order, first = sorted_with_order(right_keys)[1], 0
    while first < left.rows:
        limits.check()
        last = max(int(ends.searchsorted(ends[first] - lengths[first] + _CHUNK, side="right")), first + 1)
        i, positions = spans(starts[first:last], lengths[first:last])
        i, j = i + first, order[positions]
        if masked:
            meeting = _meet(left, right, masked, i, j)
            i, j = i[meeting], j[meeting]
        yield i, j
        first = last


def _by_bitsets(left: Block, right: Block, masked: list[int]) -> Pairs:
    """Each distinct left mask gets a bitset of the right rows it meets; a row's partners are their AND."""
    distinct = [_distinct_masks(left, variable) for variable in masked]
    most = max(masks.shape[1] for masks, _ in distinct)
    stripe = max(WORD, min(2**24 // most, 2**14) // WORD * WORD)
    for start in range(0, right.rows, stripe):
        bitsets = []
        for variable, (masks, _) in zip(masked, distinct, strict=True):
            limits.check()
            bitsets.append(_meeting_bits(masks, right.column(variable)[:, start : start + stripe]))
        words = bitsets[0].shape[1]
        step = max(1, 2**16 // words)
        for first in range(0, left.rows, step):
            limits.check()
            partners = ~np.zeros((min(step, left.rows - first), words), bitsets[0].dtype)
            for bits, (_, which) in zip(bitsets, distinct, strict=True):
                partners &= bits.take(which[first : first + step], axis=0)
            i, j = _set_bits(partners)
            yield i + first, j + start


def _distinct_masks(block: Block, variable: int) -> tuple[Array, Array]:
    column, size = block.column(variable), block.layout.sizes[variable]
    if 2**size <= min(block.rows, 256):
        return np.arange(2**size, dtype=np.uint8)[None], column[0].astype(np.uint8, copy=False)
    firsts, which = numbered(column, [WORD] * len(column))
    return column[:, firsts], which


def _meeting_bits(masks: Array, others: Array) -> Array:
    count = others.shape[1]
    word_bits = 8 if count <= 8 else WORD
    meeting = np.zeros((masks.shape[1], -(-count // word_bits) * word_bits), bool)
    for ours, theirs in zip(masks, others, strict=True):
        if len(masks) > MOST_MASKED_VALUES // WORD:
            # Most words of a long mask are empty.
            i, j = ours.nonzero()[0], theirs.nonzero()[0]
            meeting[np.ix_(i, j)] |= (ours[i, None] & theirs[j]) != 0
        else:
            meeting[:, :count] |= (ours[:, None] & theirs) != 0
    return np.packbits(meeting, axis=1, bitorder="little").view(f"u{word_bits // 8}")


def _set_bits(words: Array) -> tuple[Array, Array]:
    word_bits = 8 * words.itemsize
    busy = (words.ravel() != 0).nonzero()[0]
    bits = np.unpackbits(words.ravel()[busy].view(np.uint8), bitorder="little").view(bool).nonzero()[0]
    places = busy[bits // word_bits] * word_bits + (bits & (word_bits - 1))
    return np.divmod(places, words.shape[1] * word_bits)
