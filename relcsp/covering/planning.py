"""Shares out the effort: a first plan whatever it takes, then a short or long search for a smaller one."""

import time
from collections.abc import Sequence
from contextlib import suppress

from relcsp.covering.planner import Planner
from relcsp.model import limits
from relcsp.model.errors import TimeUpError

# By default the search gives up on dropping a row after this much work, which is less for few tuples.
_PATIENCE, _PATIENCE_PER_TUPLE = 1e8, 2e4
# In all it gets this much, and as much again as the first plan took.
_DEFAULT_WORK = 4e8
_WORK_PER_TURN = 1e8
# The last check takes this share of the time that the first plan took, at most.
_CHECK_SHARE = 0.3
_SECONDS_TO_ANSWER, _SECONDS_OF_GRACE = 0.1, 0.7


def make_plans(planners: Sequence[Planner], until_time_is_up: bool) -> int:
    """Leaves each planner with its rows, and returns how many tuples they cover.

    Once there is a first plan, the time limit only ends the search for a smaller one.
    """
    start = time.monotonic()
    for planner in planners:
        planner.grow()
    spared = _SECONDS_TO_ANSWER + _CHECK_SHARE * (time.monotonic() - start)
    with suppress(TimeUpError), limits.within(max(limits.seconds_left() - spared, 0)):
        for planner in planners:
            _shrink_briefly(planner)
        turns = 0
        while until_time_is_up and (unfinished := [planner for planner in planners if not planner.is_final]):
            turns += 1
            for planner in unfinished:
                planner.shrink(_WORK_PER_TURN)
                if turns >= 16 and turns.bit_count() == 1:
                    planner.raise_bound()
    left = max(limits.seconds_left(), 0) + _SECONDS_OF_GRACE
    with limits.lifted(), limits.within(left):
        return sum(planner.checked_coverage() for planner in planners)


def _shrink_briefly(planner: Planner) -> None:
    planner.raise_bound()
    until, known = 2 * planner.work + _DEFAULT_WORK, len(planner.rows) + 1
    while not planner.is_final and len(planner.rows) < known and planner.work < until:
        known = len(planner.rows)
        planner.shrink(min(_PATIENCE, _PATIENCE_PER_TUPLE * planner.possible_tuples, until - planner.work))
    planner.raise_bound()
