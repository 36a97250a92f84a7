"""Counts the combinations that some variables take in the solutions. The other variables are *hidden*."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from relcsp.counting import auto, btd
from relcsp.counting.readers import CountReader
from relcsp.counting.staging import StagedSearch
from relcsp.joins.passes import Settings
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH, ROWS_PER_INPUT_CELL
from relcsp.joins.projection import projected
from relcsp.model.attempts import Attempt, Findings, schedule, settled
from relcsp.model.network import Network

_ALLOWED_ROWS = 2**22
_TRIAL_WORK, _TRIAL_WORK_PER_INPUT_CELL = 2**20, 3
# Joins are tried again after these turns, with so many times the work.
_RETRIES = {1: 8, 8: 64, 64: math.inf}


def _attempts(it: "_Projecting") -> Iterator[Attempt[int]]:
    joins = partial(Attempt, "joins", it.join, rows=it.rows, when=it.may_join)
    why = "it is mostly Boolean clauses" if it.clausal else "joins would take too long"

    yield joins("they are small", work=it.trial_work)
    for turn in itertools.count(1):
        yield it.search.turn(turn, why)
        if it.search.failed:
            break
        if turn in _RETRIES:
            yield joins("cached search was slow", work=_RETRIES[turn] * it.trial_work)
    yield Attempt("joins", it.join, "cached search did not fit in memory", last=True)


def is_for_search(network: Network, method: str, options: Mapping[str, Any]) -> bool:
    """Whether `count_projected` serves. Very large tables, and options of other methods, call for joins."""
    named = {option for option, value in options.items() if value not in (None, "auto")} - {"seed"}
    return (
        method in ("auto", "btd")
        and not named
        and (auto.cell_count(network) <= MOST_CELLS_TO_SEARCH or auto.is_mostly_clauses(network))
    )


def count_projected(
    network: Network, shown: Sequence[int], stats: dict[str, Any], method: str = "auto", seed: int = 0
) -> int:
    """At least one variable is shown. Under `btd`, joins are only a last hope."""
    stats["method"] = method
    if len(shown) == len(network.sizes):
        return (auto.count if method == "auto" else btd.count)(network, stats, seed=seed)
    return next(schedule(_attempts(_Projecting(network, shown, stats, method, seed)), stats))


class _Projecting:
    def __init__(
        self, network: Network, shown: Sequence[int], stats: dict[str, Any], method: str, seed: int
    ) -> None:
        self.network, self.shown, self.method, self.seed = network, shown, method, seed
        self.clausal, cells = auto.is_mostly_clauses(network), auto.cell_count(network)
        self.rows = _ALLOWED_ROWS + ROWS_PER_INPUT_CELL * cells
        self.trial_work = _TRIAL_WORK + _TRIAL_WORK_PER_INPUT_CELL * cells
        hidden = set(range(len(network.sizes))).difference(shown)
        self.search = StagedSearch(network, hidden, CountReader, stats, seed)

    def may_join(self) -> bool:
        return self.method == "auto" and not self.clausal

    def join(self, attempt: Attempt[int]) -> Findings[int]:
        settings = Settings(most_rows=attempt.rows, most_work=attempt.work)
        return settled(auto.count(projected(self.network, self.shown, {}, settings), {}, seed=self.seed))
