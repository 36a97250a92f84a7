"""Codes for a very large domain: one for each value that a table mentions, and one a band for the rest."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.codebook import DIGIT_BASE, Rest, Variable
from relcsp.model.network import Constraint
from relcsp.model.rows import Column
from relcsp.model.runs import positions_in, written_out
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Ranges

# Values share codes only where that saves more codes than this.
MOST_UNMENTIONED = 2**14


def rest_of(domain: Domain, columns: Sequence[Column]) -> Rest | None:
    """The values that the columns do not tell apart, as yet without digits; None if they are few."""
    cells = [members for column in columns for members in column.ranges]
    if cells and isinstance(domain, Listed):
        return None
    runs = set[range]()
    for members in cells:
        limits.check()
        assert isinstance(domain, Ranges)
        runs.update(positions_in(domain, members))
    scattered = written_out((run for run in runs if run.step > 1), "a range that skips values")
    positions = np.concatenate([scattered, *(domain.locate(column.values) for column in columns)])
    mentioned = sorted_distinct(positions[positions >= 0])
    rest = Rest(mentioned, domain.size - len(mentioned), ())
    ends = [0, *(end for run in runs if run.step == 1 for end in (run.start, run.stop))]
    starts = sorted_distinct(rest.indexes(np.array(ends)))
    starts = starts[starts < rest.size]
    return rest._replace(starts=starts) if rest.size - len(starts) >= MOST_UNMENTIONED else None


def spelled(rest: Rest, variable: int, first: int) -> tuple[Rest, list[int], list[Constraint]]:
    """The rest with its digits, the sizes of new variables numbered from `first`, and their tables.

    The digits spell each number below the width of the variable's code. The state between two digits is the
    most that the later ones may spell.
    """
    widest = np.concatenate(
        [np.zeros(len(rest.mentioned), np.int64), np.diff(rest.starts, append=rest.size) - 1]
    )
    place = 1
    while place * DIGIT_BASE <= widest.max():
        place *= DIGIT_BASE
    bounds, states = np.unique(widest, return_inverse=True)
    table = Table.plain(np.array([np.arange(len(widest)), states]), [len(widest), len(bounds)])
    sizes, constraints = [len(bounds)], [Constraint((variable, first), table)]
    while place:
        limits.check()
        tops, lower = np.divmod(bounds, place)
        following = sorted_distinct(np.append(lower, place - 1))
        every, below = np.arange(len(bounds)), tops.nonzero()[0]
        at_top = [every, tops, following.searchsorted(lower)]
        # The set of the digits below t is number t - 2, and below 1 there is only 0.
        under = [
            below,
            np.where(tops > 1, DIGIT_BASE + tops - 2, 0)[below],
            np.full(len(below), len(following) - 1),
        ]
        sets = tuple(np.arange(top) for top in range(2, int(tops.max()) + 1))
        table = Table(np.hstack([at_top, under]), (len(bounds), DIGIT_BASE, len(following)), ((), sets, ()))
        state = first + len(sizes) - 1
        constraints.append(Constraint((state, state + 1, state + 2), table.narrowed()))
        sizes += [DIGIT_BASE, len(following)]
        bounds, place = following, place // DIGIT_BASE
    return rest._replace(digits=tuple(range(first + 1, first + len(sizes), 2))), sizes, constraints


class RangeCoder:
    """Finds a variable's codes for the ranges in its cells."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def codes(self, members: Ranges) -> Array:
        """Ascending. Consecutive codes take no memory of their own."""
        limits.check()
        domain, rest = self.variable.domain, self.variable.rest
        if isinstance(domain, Listed):
            order, ordered = self._sorted
            low, high = (
                ordered.searchsorted(members.ranges[0][0]),
                ordered.searchsorted(members.ranges[-1][-1], "right"),
            )
            return np.sort(order[low:high][members.locate(ordered[low:high]) >= 0])
        singles, bands = [], []
        for run in positions_in(domain, members):
            if rest is None:
                singles.append(self._every[run.start : run.stop : run.step])
            elif run.step > 1:
                singles.append(self.variable.codes(np.arange(run.start, run.stop, run.step)))
            else:
                before = rest.mentioned.searchsorted([run.start, run.stop])
                singles.append(self._every[slice(*before)])
                bands.append(
                    self._every[
                        slice(*len(rest.mentioned) + rest.starts.searchsorted([run.start, run.stop] - before))
                    ]
                )
        parts = [part for part in (*singles, *bands) if len(part)]
        return parts[0] if len(parts) == 1 else np.concatenate([self._every[:0], *parts])

    @cached_property
    def _every(self) -> Array:
        return np.arange(self.variable.size)

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self.variable.values)
        return order, self.variable.values[order]
