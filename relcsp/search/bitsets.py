"""Sets as rows of signed 64-bit words."""

import numpy as np

from relcsp.model.arrays import Array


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


def offsets(lengths: Array | list[int] | tuple[int, ...]) -> Array:
    """Where each of several adjoining spans starts, and where the last one ends."""
    result = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=result[1:])
    return result
