"""What the weights of rows mean. A relation gives each tuple the sum of the rows that hold it."""

from typing import Protocol

import numpy as np

from relcsp.engines.block import Block
from relcsp.model.arrays import Array

_INT64 = 2**63


class Semiring(Protocol):
    """Operations on arrays of weights. No semiring at all means that rows only say what is possible."""

    def ones(self, count: int) -> Array: ...

    def times(self, left: Array, right: Array) -> Array: ...

    def sums(self, weights: Array, starts: Array) -> Array:
        """The sum of each run of weights."""

    def of_column(self, block: Block, variable: int) -> Array | None:
        """What each row is multiplied by when the variable is summed out; None for one."""

    def keys(self, weights: Array) -> Array:
        """Non-negative int64 that are equal just where the weights are."""


class Counting:
    """Exact integers: int64 while they are sure to fit, then Python's."""

    def ones(self, count: int) -> Array:
        return np.ones(count, np.int64)

    def times(self, left: Array, right: Array) -> Array:
        if left.dtype != object != right.dtype and largest(left) * largest(right) >= _INT64:
            left = left.astype(object)
        return left * right

    def sums(self, weights: Array, starts: Array) -> Array:
        if weights.dtype != object and largest(weights) * (len(weights) - len(starts) + 1) >= _INT64:
            weights = weights.astype(object)
        return np.add.reduceat(weights, starts)

    def of_column(self, block: Block, variable: int) -> Array | None:
        return block.set_sizes(variable) if variable in block.layout.masked else None

    def keys(self, weights: Array) -> Array:
        if weights.dtype != object:
            return weights
        listed = weights.tolist()
        numbers = {weight: number for number, weight in enumerate(set(listed))}
        return np.fromiter(map(numbers.__getitem__, listed), np.int64, len(listed))


COUNTING = Counting()


def largest(weights: Array) -> int:
    return int(weights.max(initial=1))


def product(semiring: Semiring, left: Array | None, right: Array | None) -> Array | None:
    if left is None or right is None:
        return right if left is None else left
    return semiring.times(left, right)
