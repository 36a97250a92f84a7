"""Counts the combinations that some variables take in the solutions. The other variables are *hidden*."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from relcsp.counting import auto
from relcsp.counting.readers import CountReader
from relcsp.counting.staging import StagedSearch
from relcsp.joins.algebra import ENGINES
from relcsp.joins.passes import Settings
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH, ROWS_PER_INPUT_CELL
from relcsp.joins.projection import projected
from relcsp.model.attempts import Attempt, Findings, schedule, settled
from relcsp.model.errors import require_one_of
from relcsp.model.network import Network

_ALLOWED_ROWS = 2**22
_TRIAL_WORK, _TRIAL_WORK_PER_INPUT_CELL = 2**22, 20
_WORK_PER_TURN = 2**25
# Joins are tried again after these turns, with so many times the work.
_RETRIES = {8: 8, 64: math.inf}


def count_projected(
    network: Network, shown: Sequence[int], stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> int:
    """At least one variable is shown."""
    require_one_of("engine", engine, ENGINES)
    stats["method"] = "auto"
    hidden = set(range(len(network.sizes))).difference(shown)
    if not hidden:
        return auto.count(network, stats, seed=seed, engine=engine)

    def join(attempt: Attempt[int]) -> Findings[int]:
        rest = projected(network, shown, {}, Settings(engine, most_rows=attempt.rows, most_work=attempt.work))
        return settled(auto.count(rest, {}, seed=seed, engine=engine))

    def attempts() -> Iterator[Attempt[int]]:
        cells = sum(c.table.cell_count for c in network.constraints)
        joins = partial(Attempt, "joins", join, rows=_ALLOWED_ROWS + ROWS_PER_INPUT_CELL * cells)
        work = _TRIAL_WORK + _TRIAL_WORK_PER_INPUT_CELL * cells
        search, clausal = (
            StagedSearch(network, hidden, CountReader, stats, seed),
            auto.is_mostly_clauses(network),
        )
        why = "it is mostly Boolean clauses" if clausal else "joins would take too long"

        if engine != "auto" or cells > MOST_CELLS_TO_SEARCH:
            yield joins("the tables are large, or an engine is named")
        elif not clausal:
            yield joins("they are small", work=work)
        for turn in itertools.count(1):
            yield Attempt("cached search", search.go_on, why, work=turn * _WORK_PER_TURN)
            if turn == 1:
                yield Attempt("cached search", search.simplify_further, why, when=search.has_clauses, work=1)
            if search.failed:
                break
            if turn in _RETRIES and not clausal:
                yield joins("cached search was slow", work=_RETRIES[turn] * work)
        yield Attempt("joins", join, "cached search did not fit in memory", last=True)

    return next(schedule(attempts(), stats))
