"""Singleton arc consistency, and van Dongen's weak k-SAC.

A value passes if propagation survives it, and some choice of values for k - 1 more variables.
"""

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.search import tree
from relcsp.search.state import PAUSED, State, Trial


def untested_values(s: State) -> tuple[Array, Array]:
    """The variables and codes of the values in all domains of two or more."""
    flags = np.unpackbits(s.array("words").astype("<i8", copy=False).view(np.uint8), bitorder="little")
    words, positions = np.divmod(flags.nonzero()[0], 64)
    variables = s.array("owner")[words]
    codes = 64 * (words - s.array("first_word")[variables]) + positions
    is_open = s.array("size")[variables] > 1
    return variables[is_open], codes[is_open]


def remove_failing(s: State, variables: Array, codes: Array, depth: int) -> Array:
    """Test values in turn and remove those that fail, stopping if a domain empties. Returns which failed."""
    trial = Trial(variables=variables, codes=codes, failed=np.zeros(len(codes), np.uint8))
    trial.bind(count=len(codes), depth=depth, level=s.level, position=-1)
    try:
        while True:
            s.work_limit = s.work + tree.budget()
            if tree.test_values(s, trial) != PAUSED:
                return trial.array("failed").astype(bool)
            limits.check()
    finally:
        tree.go_back(s, trial.level)


def enforce(s: State, depth: int) -> int:
    """Test until every value passes or a domain is empty. Returns how many values failed."""
    removed = 0
    while s.emptied < 0 and (count := int(remove_failing(s, *untested_values(s), depth).sum())):
        removed += count
    return removed
