"""The method `auto`, for deciding and optimising: joins where they are small, and search elsewhere."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from relcsp.joins import passes
from relcsp.joins.algebra import ENGINES
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH, ROWS_PER_INPUT_CELL
from relcsp.model.arrays import Array
from relcsp.model.attempts import Attempt, Findings, schedule
from relcsp.model.errors import TooLargeError, require_one_of
from relcsp.model.network import Network
from relcsp.solving import by_joins
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.orderings import elimination_order

if TYPE_CHECKING:
    from relcsp.counting.cached import CachedSearch
    from relcsp.search.portfolio import Search

# Search gets this much work before each further try of the others, whose relations may have this many rows.
_ROUNDS = ((1e8, 2**18), (3e9, 2**22), (3e10, 2**25))
_CACHED_SHARE = 0.1


def _attempts(it: "_Solving") -> Iterator[Attempt[Array]]:
    joins, search = partial(Attempt, "cjas", it.join), partial(Attempt, "mac", it.search)
    cached = partial(Attempt, "btd", it.search_with_cache)

    yield joins("the tables are large, and the joins not much larger", when=it.is_large, last=True)
    yield joins("the joins are estimated to be small", when=it.has_small_joins, rows=2**16)
    yield search("search may be quicker than joining these sums", when=it.has_dear_sums, work=3e8)
    yield joins("the joins are estimated to fit", when=it.joins_beat_setting_up_search, rows=2**20)
    for work, rows in _ROUNDS:
        yield search("the joins would be large, or take many steps", work=work)
        yield joins("the tables are too large to search", when=it.cannot_search, last=True)
        yield cached(
            "search was slow on these clauses", when=partial(it.is_clausal, work), work=_CACHED_SHARE * work
        )
        yield joins("search was slow, and the joins may fit", when=partial(it.may_fit, work, rows), rows=rows)
    yield search("no other method settled it within its allowance", last=True)


def solve(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> Array | None:
    return next(schedule(_attempts(_Solving(network, stats, seed, engine, optimise=False)), stats), None)


def improve(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Iterator[Array]:
    return schedule(_attempts(_Solving(network, stats, seed, engine, optimise=True)), stats)


# Base-2 logarithms of a plan's estimated rows.
_CHEAP, _DEAR, _CHEAPER_THAN_COMPILING = 17, 20, 25
# ctuples can be this many times fewer than the rows that the plan estimates.
_MOST_COMPRESSION = 2**8
# A bag with this many bits more than any scope is seen before real planning, and means search.
_MOST_BAG_BITS = 48
# Each table and variable costs the joins a step, and search next to nothing.
_FEW_STEPS, _STEPS_BEFORE_COMPILING = 600, 30_000
_JOIN_WORK_PER_ROW = 100
# What planning costs, in search's work, for each step, pair in a scope, column with sets, and set.
_WORK_PER_STEP, _WORK_PER_PAIR, _WORK_PER_COLUMN, _WORK_PER_SET = 50_000, 10, 50_000, 1000
# What tabulating a cell costs, and how much of that, or of planning wide tables, is spent before any search.
_WORK_PER_CELL, _OPENING_WORK, _OPENING_PLANNING = 2000, 2e6, 3e7


class _Solving:
    """The ways that the attempts take, and their conditions. What one has worked out is kept for the next."""

    def __init__(
        self, network: Network, stats: dict[str, Any], seed: int, engine: str, optimise: bool
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        self.network, self.stats, self.seed, self.engine, self.optimise = (
            network,
            stats,
            seed,
            engine,
            optimise,
        )
        self.cells = sum(table.cell_count for table in {c.table for c in network.constraints})
        self._has_sums = bool(network.sums or network.distincts)
        self.best: Array | None = None
        self.search_failed = False

    def join(self, attempt: Attempt[Array]) -> Findings[Array]:
        rows = attempt.rows + self.cells
        settings = Settings(self.engine, most_rows=rows, most_work=_JOIN_WORK_PER_ROW * rows)
        if self.optimise:
            yield from self._if_better(next(by_joins.optimum(self._prepared, self.stats, settings), None))
        else:
            yield from self._if_better(passes.solve(self._prepared, self.stats, settings))
        return True

    def search(self, attempt: Attempt[Array]) -> Findings[Array]:
        try:
            search = self._search
            for codes in search.improvements(attempt.work):
                yield from self._if_better(codes)
        except TooLargeError:
            self.search_failed = True
            raise
        return search.finished

    def search_with_cache(self, attempt: Attempt[Array]) -> Findings[Array]:
        """Search that remembers subproblems settles counting arguments that no learned clause can."""
        # If it fails it is dropped.
        cached, self._cached = self._cached, None
        assert cached is not None
        if finished := cached.advance(attempt.work):
            yield from self._if_better(cached.answer())
        self._cached = cached
        return finished

    def is_large(self) -> bool:
        return self.cells > MOST_CELLS_TO_SEARCH and self._cost <= math.log2(ROWS_PER_INPUT_CELL * self.cells)

    def has_small_joins(self) -> bool:
        return self._looks_narrow and self._cost <= _CHEAP

    def joins_beat_setting_up_search(self) -> bool:
        return self._looks_narrow and _CHEAP < self._cost <= _CHEAPER_THAN_COMPILING and self._prefers_joins

    def has_dear_sums(self) -> bool:
        is_dear = self._has_sums and self.joins_beat_setting_up_search() and self._cost > _DEAR
        return is_dear and self.engine == "auto" and self._is_search_ready

    def cannot_search(self) -> bool:
        return self.search_failed

    def is_clausal(self, work: float) -> bool:
        return not self._has_sums and _WORK_PER_STEP * self._steps <= work and self._cached is not None

    def may_fit(self, work: float, rows: int) -> bool:
        """Planning must cost little beside the search so far, unless a quick look finds it narrow."""
        quick_look = self._tabulating_work + _WORK_PER_STEP * self._steps / 10
        if self._has_wide_group or max(self._planning_work, quick_look) > work / 3:
            return False
        is_cheap = self._tabulating_work + _WORK_PER_STEP * self._steps <= work / 5
        return (is_cheap or self._is_narrow) and self._cost <= math.log2(_MOST_COMPRESSION * rows + 1)

    @cached_property
    def _planning_work(self) -> int:
        """Beyond the steps: for wide tables, and those with sets."""
        uses = Counter(constraint.table for constraint in self.network.constraints)
        return sum(
            count * _WORK_PER_PAIR * table.arity**2
            + count * sum(_WORK_PER_COLUMN + _WORK_PER_SET * len(sets) for sets in table.sets if sets)
            for table, count in uses.items()
        )

    @cached_property
    def _has_wide_group(self) -> bool:
        """The members of an allDifferent all share a bag."""
        sizes, groups = self.network.sizes, self.network.distincts
        return any(sum(math.log2(sizes[v]) for v in group.scope) > _MOST_BAG_BITS for group in groups)

    @cached_property
    def _steps(self) -> int:
        """The variables and tables, with those that sums and allDifferents would become."""
        network = self.network
        made = sum(2 * len(s.scope) for s in network.sums) + sum(
            len(d.scope) ** 2 // 2 for d in network.distincts
        )
        return len(network.sizes) + len(network.constraints) + made

    @cached_property
    def _tabulating_work(self) -> int:
        if not self._has_sums:
            return 0
        from relcsp.tabulation.deferred import estimated_cells

        return _WORK_PER_CELL * estimated_cells(self.network)

    @cached_property
    def _in_tables(self) -> Network:
        """For the ways other than search. It may have more variables, which come last."""
        if not self._has_sums:
            return self.network
        from relcsp.tabulation.deferred import with_tables

        return with_tables(self.network)

    def _if_better(self, codes: Array | None) -> Iterator[Array]:
        objective = self.network.objective
        if codes is None:
            return
        codes = codes[: len(self.network.sizes)]
        if self.best is None or objective is None or objective.of(codes) < objective.of(self.best):
            self.best = codes
            yield codes

    @cached_property
    def _looks_narrow(self) -> bool:
        """Whether it is narrow, if that is worth finding out before any search."""
        if self.cells > MOST_CELLS_TO_SEARCH or self._steps > _STEPS_BEFORE_COMPILING:
            return False
        is_light = self._tabulating_work <= _OPENING_WORK and self._planning_work <= _OPENING_PLANNING
        if self._steps <= _FEW_STEPS and is_light:
            return self._is_narrow
        return self._prefers_joins and self._tabulating_work <= 100 * _OPENING_WORK and self._is_narrow

    @cached_property
    def _is_narrow(self) -> bool:
        if self._has_wide_group:
            return False
        network = self._in_tables
        bits = [math.log2(size) for size in network.sizes]
        most = _MOST_BAG_BITS + max((sum(bits[v] for v in c.scope) for c in network.constraints), default=0)
        return elimination_order(Hypergraph.of(network), "min-degree", weights=bits, most=most) is not None

    @cached_property
    def _prefers_joins(self) -> bool:
        """Whether an engine was named, or search would have to prove an optimum or to be compiled."""
        return self.engine != "auto" or self.optimise or not self._is_search_ready

    @cached_property
    def _is_search_ready(self) -> bool:
        from relcsp.kernels import jit
        from relcsp.search import tree

        return jit.is_ready(tree.search)

    @cached_property
    def _prepared(self) -> Prepared:
        return passes.prepare(self._in_tables, seed=self.seed, most_log_rows=_CHEAP)

    @cached_property
    def _cost(self) -> float:
        self.stats["estimated_log2_rows"] = round(self._prepared.plan.log_cost, 1)
        return self._prepared.plan.log_cost

    @cached_property
    def _search(self) -> "Search":
        from relcsp.search.portfolio import Search

        return Search(self.network, self.stats, seed=self.seed, optimise=self.optimise)

    @cached_property
    def _cached(self) -> "CachedSearch[Array | None] | None":
        from relcsp.counting import auto, cached, readers, simplify

        if self.optimise or not auto.is_mostly_clauses(self.network):
            return None
        problem = simplify.simplify(self.network)
        return cached.CachedSearch(problem, readers.SolutionReader, {}, seed=self.seed, strict=True)
