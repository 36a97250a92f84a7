"""Constraints that search takes as they are, and that become tables only for the other methods.

Their variables are distinct. Each array is indexed by position in its variable's domain. Constraints that
share their arrays share their tables too.
"""

from typing import NamedTuple

from relcsp.model.arrays import Array


class StatedSum(NamedTuple):
    """`low` <= the sum of each variable's weight <= `high`."""

    name: str
    scope: tuple[str, ...]
    weights: tuple[Array, ...]
    low: int
    high: int


class StatedDistinct(NamedTuple):
    """No two variables have the same label. Labels count from 0, and -1 clashes with nothing."""

    name: str
    scope: tuple[str, ...]
    labels: tuple[Array, ...]


Deferred = StatedSum | StatedDistinct
