"""The few array idioms that every package needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def code_type(count: int) -> np.dtype[Any]:
    """The smallest unsigned type that holds the codes 0 to `count` - 1."""
    return np.min_scalar_type(max(count - 1, 0))


def spans(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Every position of the given spans in turn, as (which span, position).

    >>> spans(np.array([5, 0]), np.array([2, 1]))
    (array([0, 0, 1]), array([5, 6, 0]))
    """
    owner = np.repeat(np.arange(len(lengths)), lengths)
    shift = starts - (np.cumsum(lengths) - lengths)
    return owner, np.arange(len(owner)) + shift[owner]


def run_starts(keys: Array) -> Array:
    """Where each run of equal neighbours begins."""
    first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return first.nonzero()[0]


def sorted_distinct(values: Array) -> Array:
    """As `np.unique`, whose hash table is many times slower on many distinct numbers.

    >>> sorted_distinct(np.array([3, 1, 3]))
    array([1, 3])
    """
    # Texts tend to come as sorted runs, which a merge sort joins in linear time.
    ordered = np.sort(values, axis=None, kind="stable" if values.dtype == object else None)
    return ordered[run_starts(ordered)]
