"""The method `auto`, for deciding and optimising: joins where they are small, and search elsewhere."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from relcsp.joins import passes
from relcsp.joins.algebra import ENGINES
from relcsp.joins.passes import Prepared, Settings
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TimeUpError, TooLargeError, require_one_of
from relcsp.model.network import Network, Objective
from relcsp.solving import by_joins
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.orderings import elimination_order

if TYPE_CHECKING:
    from relcsp.search.portfolio import Search

Joined = Callable[[Prepared, dict[str, Any], Settings], Iterator[Array]]

# Base-2 logarithms of a plan's estimated rows.
_CHEAP, _WORTH_TRYING = 17, 36
# A bag of more bits than this is seen before any real planning, and sends the problem to search.
_MOST_BAG_BITS = 64
# Each table and variable costs the joins a step, and search next to nothing.
_FEW_STEPS, _STEPS_BEFORE_COMPILING = 600, 30_000
_MOST_CELLS_TO_SEARCH = 2**22
_FIRST_ROWS = 2**17
_ROWS_PER_INPUT_ROW = 16
# Search gets this much work before each further try of the joins, which may hold this many rows.
_ROUNDS = ((5e7, 2**18), (2e9, 2**21), (2e10, 2**24))
_LEAST_JOIN_SECONDS = 2.0


def solve(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> Array | None:
    def joined(*arguments: Any) -> Iterator[Array]:
        found = passes.solve(*arguments)
        return iter([] if found is None else [found])

    return next(_Chooser(network, stats, seed, engine, joined, optimise=False).run(), None)


def improve(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Iterator[Array]:
    return _Chooser(network, stats, seed, engine, by_joins.optimum, optimise=True).run()


class _Chooser:
    def __init__(
        self, network: Network, stats: dict[str, Any], seed: int, engine: str, joined: Joined, optimise: bool
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        self.network, self.stats, self.seed, self.engine = network, stats, seed, engine
        self.joined, self.optimise = joined, optimise
        tables = {constraint.table for constraint in network.constraints}
        self.largest = max(map(len, tables), default=0)
        self.cells = sum(len(table) * table.arity for table in tables)

    def run(self) -> Iterator[Array]:
        if (answer := self._opening_joins()) is not None:
            yield from answer
            return
        why = "the joins grew too large" if "abandoned" in self.stats else "it is wide, or has many tables"
        try:
            search = self._search(why)
        except TooLargeError as error:
            self._abandon(error)
            self._choose("cjas", "the tables are too large to search")
            yield from self.joined(self._prepared, self.stats, Settings(self.engine))
            return
        started = time.monotonic()
        for work, rows in _ROUNDS:
            yield from _searched(search, work)
            if search.finished:
                return
            if self._prepared.plan.log_cost > _WORTH_TRYING:
                why = "the joins are estimated to be too large"
                break
            seconds = max(_LEAST_JOIN_SECONDS, time.monotonic() - started)
            if (answer := self._join("search was slow, and the joins fit", rows, seconds)) is not None:
                yield from _better(answer, search.solution, self.network.objective)
                return
            self._choose("mac", why := "the joins grew too large")
        self._choose("mac", why)
        yield from _searched(search, math.inf)

    def _opening_joins(self) -> Iterator[Array] | None:
        if self.cells > _MOST_CELLS_TO_SEARCH:
            if self._prepared.plan.log_cost <= math.log2(_ROWS_PER_INPUT_ROW * self.cells):
                self._choose("cjas", "the tables are large, and the joins not much larger")
                return self.joined(self._prepared, self.stats, Settings(self.engine))
        elif self._looks_narrow() and self._prepared.plan.log_cost <= self._most_opening_cost:
            return self._join("the joins are estimated to be small", _FIRST_ROWS + 4 * self.largest, None)
        return None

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
        """Whether an engine was asked for, or search would first have to wait for the compiler."""
        from relcsp.search import jit, tree

        return self.engine != "auto" or self.optimise or not jit.is_ready(tree.search)

    @property
    def _most_opening_cost(self) -> float:
        return _CHEAP if self._prepared.plan.log_cost <= _CHEAP or not self._prefers_joins else _CHEAP + 8

    @cached_property
    def _prepared(self) -> Prepared:
        prepared = passes.prepare(self.network, seed=self.seed, most_log_rows=_WORTH_TRYING / 2)
        self.stats["estimated_log2_rows"] = round(prepared.plan.log_cost, 1)
        return prepared

    def _join(self, why: str, most_rows: int, seconds: float | None) -> Iterator[Array] | None:
        self._choose("cjas", why)
        try:
            with limits.within(seconds):
                return self.joined(self._prepared, self.stats, Settings(self.engine, most_rows=most_rows))
        except TooLargeError as error:
            self._abandon(error)
        except TimeUpError:
            limits.check()
            self._abandon(f"no answer in {seconds:.1f} s")
        return None

    def _search(self, why: str) -> "Search":
        from relcsp.search.portfolio import Search

        self._choose("mac", why)
        return Search(self.network, self.stats, seed=self.seed, optimise=self.optimise)

    def _choose(self, method: str, why: str) -> None:
        self.stats.update(chosen=method, why=why)

    def _abandon(self, cause: object) -> None:
        self.stats.setdefault("abandoned", []).append(f"{self.stats['chosen']}: {cause}")


def _searched(search: "Search", work: float) -> Iterator[Array]:
    """Each new solution within some work, which unlike time is the same in every run."""
    until = search.work() + work
    while not search.finished and search.work() < until:
        known = search.solution
        search.run(work=until)
        if search.solution is not known and search.solution is not None:
            yield search.solution


def _better(found: Iterator[Array], known: Array | None, objective: Objective | None) -> Iterator[Array]:
    if known is None or objective is None:
        return found
    return (codes for codes in found if objective.of(codes) < objective.of(known))
