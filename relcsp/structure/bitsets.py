"""Sets of small numbers as Python integers."""

from collections.abc import Iterable, Iterator

import numpy as np

from relcsp.model.arrays import Array


def mask_of(numbers: Iterable[int]) -> int:
    mask = 0
    for number in numbers:
        mask |= 1 << number
    return mask


def members(mask: int) -> Iterator[int]:
    """From the highest down.

    >>> list(members(0b10110))
    [4, 2, 1]
    """
    while mask:
        yield (number := mask.bit_length() - 1)
        mask ^= 1 << number


def packed(flags: Array) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def unpacked(mask: int, size: int) -> Array:
    data = np.frombuffer(mask.to_bytes((size + 7) // 8, "little"), np.uint8)
    return np.unpackbits(data, count=size, bitorder="little").view(bool)
