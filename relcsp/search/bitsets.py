"""Sets as rows of signed 64-bit words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.table import Table


def word_count(size: int) -> int:
    return (size + 63) >> 6


def packed(flags: Array) -> Array:
    """Booleans along the last axis as words.

    >>> packed(np.array([[True, False, True], [False, True, False]]))
    array([[5],
           [2]])
    """
    size = flags.shape[-1]
    octets = np.zeros((*flags.shape[:-1], 8 * word_count(size)), np.uint8)
    octets[..., : (size + 7) >> 3] = np.packbits(flags, axis=-1, bitorder="little")
    return octets.view("<i8")


def unpacked(words: Array, size: int) -> Array:
    return np.unpackbits(words.astype("<i8").view(np.uint8), count=size, bitorder="little").view(bool)


def full(size: int) -> list[int]:
    return [-1] * (size >> 6) + [(1 << (size & 63)) - 1] * (size & 63 > 0)


def full_words(sizes: Array) -> Array:
    """`full` for each size, end to end."""
    ends = offsets((sizes + 63) >> 6)
    words = np.full(ends[-1], -1, np.int64)
    words[ends[1:] - 1] = np.where(sizes & 63, ~np.left_shift(-1, sizes & 63), -1)
    return words


def row_masks(table: Table, column: int) -> Array:
    """The values that each row holds in the column."""
    rows, codes = table.pairs(column)
    codes, width = codes.astype(np.int64), word_count(table.sizes[column])
    masks = np.zeros(len(table) * width, np.int64)
    np.bitwise_or.at(masks, rows * width + (codes >> 6), np.left_shift(1, codes & 63))
    return masks.reshape(-1, width)


def member_count(table: Table, column: int) -> int:
    """The bits that `row_masks` sets."""
    if not table.sets[column]:
        return len(table)
    return int(np.diff(table.members(column)[0])[table.cells[column]].sum())


def offsets(lengths: Array | list[int] | tuple[int, ...]) -> Array:
    """Where each of several adjoining spans starts, and where the last one ends."""
    result = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=result[1:])
    return result


class Pool:
    """Arrays end to end, each once however often it is given: the i-th given is `arrays[numbers[i]]`."""

    def __init__(self, given: Sequence[Array]) -> None:
        known: dict[int, int] = {}
        self.numbers = np.array([known.setdefault(id(array), len(known)) for array in given], np.int64)
        self.arrays = list({id(array): array for array in given}.values())
        self.starts = offsets([len(array) for array in self.arrays])

    def joined(self, kind: Any) -> Array:
        return np.concatenate([np.zeros(0, kind), *self.arrays], dtype=kind, casting="unsafe")
