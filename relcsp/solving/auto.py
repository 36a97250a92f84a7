"""The method `auto`, for deciding and optimising: joins where they are small, and search elsewhere.

Allowances are in rows and units of work, never in seconds, so that one thread is reproducible.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from relcsp.joins import passes
from relcsp.joins.algebra import ENGINES
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH, ROWS_PER_INPUT_CELL
from relcsp.model.arrays import Array
from relcsp.model.errors import TooLargeError, require_one_of
from relcsp.model.network import Network, Objective
from relcsp.solving import by_joins
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.orderings import elimination_order

if TYPE_CHECKING:
    from relcsp.counting.cached import CachedSearch
    from relcsp.search.portfolio import Search

Found = Iterator[Array]
Joined = Callable[[Prepared, dict[str, Any], Settings], Found]

# Base-2 logarithms of a plan's estimated rows.
_CHEAP, _CHEAPER_THAN_COMPILING = 17, 25
# ctuples can be this many times fewer than the rows that the plan estimates.
_MOST_COMPRESSION = 2**8
# A bag with this many bits more than any scope is seen before real planning, and means search.
_MOST_BAG_BITS = 48
# Each table and variable costs the joins a step, and search next to nothing.
_FEW_STEPS, _STEPS_BEFORE_COMPILING = 600, 30_000
_FIRST_ROWS = 2**16
_JOIN_WORK_PER_ROW = 100
# Search gets this much work before each further try of the others, whose relations may have this many rows.
_ROUNDS = ((1e8, 2**18), (3e9, 2**22), (3e10, 2**25))
_CACHED_SHARE = 0.1
# What planning costs, in search's work, for each pair of variables in a scope and each set in a table.
_WORK_PER_PAIR, _WORK_PER_SET = 10, 1000


def solve(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> Array | None:
    def joined(*arguments: Any) -> Found:
        return _at_most_one(passes.solve(*arguments))

    return next(_Chooser(network, stats, seed, engine, joined, optimise=False).run(), None)


def improve(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> Found:
    return _Chooser(network, stats, seed, engine, by_joins.optimum, optimise=True).run()


class _Chooser:
    def __init__(
        self, network: Network, stats: dict[str, Any], seed: int, engine: str, joined: Joined, optimise: bool
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        self.network, self.stats, self.seed, self.engine = network, stats, seed, engine
        self.joined, self.optimise = joined, optimise
        self.cells = sum(table.cell_count for table in {c.table for c in network.constraints})

    def run(self) -> Found:
        if (answer := self._opening_joins()) is not None:
            yield from answer
            return
        try:
            search = self._search()
        except TooLargeError as error:
            self._abandon(error)
            yield from self._join_without_allowance("the tables are too large to search")
            return
        for work, rows in _ROUNDS:
            yield from _searched(search, work)
            if search.finished:
                return
            if (answer := self._instead_of_search(work, rows)) is not None:
                yield from _better(answer, search.solution, self.network.objective)
                return
            self._choose("mac", "no other method settled it within its allowance")
        yield from _searched(search, math.inf)

    def _opening_joins(self) -> Found | None:
        if self.cells > MOST_CELLS_TO_SEARCH:
            if self._cost <= math.log2(ROWS_PER_INPUT_CELL * self.cells):
                return self._join_without_allowance("the tables are large, and the joins not much larger")
        elif self._looks_narrow():
            if self._cost <= _CHEAP:
                return self._join("the joins are estimated to be small", _FIRST_ROWS)
            if self._cost <= _CHEAPER_THAN_COMPILING and self._prefers_joins:
                return self._join("the joins are estimated to fit", 16 * _FIRST_ROWS)
        return None

    def _instead_of_search(self, work: float, rows: int) -> Found | None:
        try:
            if self._cached is not None:
                self._choose("btd", "search was slow, and the problem is mostly clauses")
                if self._cached.advance(_CACHED_SHARE * work):
                    return _at_most_one(self._cached.answer())
        except TooLargeError as error:
            self._abandon(error)
            self._cached = None
        if self._planning_work() <= work and self._cost <= math.log2(_MOST_COMPRESSION * rows + 1):
            return self._join("search was slow, and the joins are estimated to fit", rows)
        return None

    def _planning_work(self) -> int:
        tables = (constraint.table for constraint in self.network.constraints)
        return sum(_WORK_PER_PAIR * t.arity**2 + _WORK_PER_SET * sum(map(len, t.sets)) for t in tables)

    def _looks_narrow(self) -> bool:
        network = self.network
        steps = len(network.sizes) + len(network.constraints)
        if steps > _STEPS_BEFORE_COMPILING or (steps > _FEW_STEPS and not self._prefers_joins):
            return False
        bits = [math.log2(size) for size in network.sizes]
        most = _MOST_BAG_BITS + max((sum(bits[v] for v in c.scope) for c in network.constraints), default=0)
        return elimination_order(Hypergraph.of(network), "min-degree", weights=bits, most=most) is not None

    @cached_property
    def _prefers_joins(self) -> bool:
        """Whether an engine was named, or search would have to prove an optimum or to be compiled."""
        from relcsp.kernels import jit
        from relcsp.search import tree

        return self.engine != "auto" or self.optimise or not jit.is_ready(tree.search)

    @cached_property
    def _prepared(self) -> Prepared:
        return passes.prepare(self.network, seed=self.seed, most_log_rows=_CHEAP)

    @cached_property
    def _cost(self) -> float:
        self.stats["estimated_log2_rows"] = round(self._prepared.plan.log_cost, 1)
        return self._prepared.plan.log_cost

    @cached_property
    def _cached(self) -> "CachedSearch[Array | None] | None":
        """Search that remembers subproblems settles counting arguments that no learned clause can."""
        from relcsp.counting import auto, cached, readers, simplify

        if self.optimise or not auto.is_mostly_clauses(self.network):
            return None
        problem = simplify.simplify(self.network)
        return cached.CachedSearch(problem, readers.SolutionReader, {}, seed=self.seed, strict=True)

    def _join(self, why: str, rows: int) -> Found | None:
        self._choose("cjas", why)
        rows += self.cells
        try:
            return self.joined(
                self._prepared, self.stats, Settings(self.engine, "merge", rows, _JOIN_WORK_PER_ROW * rows)
            )
        except TooLargeError as error:
            self._abandon(error)
            return None

    def _join_without_allowance(self, why: str) -> Found:
        self._choose("cjas", why)
        return self.joined(self._prepared, self.stats, Settings(self.engine))

    def _search(self) -> "Search":
        from relcsp.search.portfolio import Search

        why = "the joins would be large, or take many steps"
        self._choose("mac", "the joins grew too large" if "abandoned" in self.stats else why)
        return Search(self.network, self.stats, seed=self.seed, optimise=self.optimise)

    def _choose(self, method: str, why: str) -> None:
        self.stats.update(chosen=method, why=why)

    def _abandon(self, error: TooLargeError) -> None:
        self.stats.setdefault("abandoned", []).append(f"{self.stats['chosen']}: {error}")


def _at_most_one(codes: Array | None) -> Found:
    return iter([] if codes is None else [codes])


def _searched(search: "Search", work: float) -> Found:
    """Each new solution within some work."""
    until = search.work() + work
    while not search.finished and search.work() < until:
        known = search.solution
        search.run(work=until)
        if search.solution is not known and search.solution is not None:
            yield search.solution


def _better(found: Found, known: Array | None, objective: Objective | None) -> Found:
    if known is None or objective is None:
        return found
    return (codes for codes in found if objective.of(codes) < objective.of(known))
