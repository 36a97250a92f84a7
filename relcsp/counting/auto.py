"""Chooses how to count or compile: by joins, by listing the solutions, or by cached search.

Allowances are in rows and steps of work, never in seconds, so the same problem always compiles to the same
circuit and a seed always draws the same samples from it.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

from relcsp.circuits.circuit import Circuit
from relcsp.counting.cached import Answer, CachedSearch
from relcsp.counting.circuits import CircuitReader, lifted
from relcsp.counting.listing import Listing
from relcsp.counting.readers import CountReader, Reader
from relcsp.counting.simplify import Simplified, simplify
from relcsp.joins import compiling, passes
from relcsp.joins.algebra import ENGINES
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH, ROWS_PER_INPUT_CELL
from relcsp.model.errors import TooLargeError, require_one_of
from relcsp.model.network import Network

# Base-2 logarithms of a plan's estimated rows.
_CHEAP, _AFFORDABLE, _BEARABLE = 16, 26, 30
_AS_READING = 3
# Bags this small keep the joins quick however wrong the estimate is.
_SAFE_BAG_BITS = 24
_ALLOWED_ROWS = 2**22
_TRIAL_WORK, _TRIAL_WORK_PER_INPUT_CELL = 2**24, 200
_FEWEST_CLAUSES = 40
_OPENING_BATCHES = _BATCHES_PER_TURN = 4
# Joins that were cut short are tried again after these turns, with so many times the work.
_RETRIES = {1: 4, 4: math.inf}
_WORK_PER_TURN = 2**25
_TURNS_BEFORE_LARGE_JOINS = 24


@dataclass(frozen=True)
class _Task(Generic[Answer]):
    """How each way gives the answer. `lifted` turns the core's answer into the original's."""

    joined: Callable[[Prepared, dict[str, Any], Settings], Answer]
    listed: Callable[[Listing], Answer]
    reader: Callable[[Simplified], Reader[Answer]]
    lifted: Callable[[Answer, Simplified], Answer]
    keeps_solutions: bool


def count(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> int:
    task = _Task(passes.count, Listing.count, CountReader, lambda total, _: total, keeps_solutions=False)
    return _Chooser(task, network, stats, seed, engine).run()


def compile_circuit(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Circuit:
    task = _Task(compiling.compile_circuit, Listing.circuit, CircuitReader, lifted, keeps_solutions=True)
    return _Chooser(task, network, stats, seed, engine).run()


class _Chooser(Generic[Answer]):
    def __init__(
        self, task: _Task[Answer], network: Network, stats: dict[str, Any], seed: int, engine: str
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        self.task, self.network, self.stats, self.seed, self.engine = task, network, stats, seed, engine
        self.cells = sum(c.table.cell_count for c in network.constraints)
        self.allowance = _ALLOWED_ROWS + ROWS_PER_INPUT_CELL * self.cells
        self.listing: Listing | None = None
        self.joins_cut_short = False

    def run(self) -> Answer:
        return next(answer for answer in self._attempts() if answer is not None)

    def _attempts(self) -> Iterator[Answer | None]:
        clausal = self.engine == "auto" and is_mostly_clauses(self.network)
        if not clausal:
            yield from self._opening()
        why = "it is mostly Boolean clauses" if clausal else "joins and listing would take too long"
        if (search := self._search(why)) is None:
            while self.listing is not None and self._core.plan.log_cost > _BEARABLE:
                yield self._list(_BATCHES_PER_TURN)
            yield self._join_core("the tables are too large to search")
            return
        for turn in itertools.count(1):
            self._choose("cached search", why)
            yield self._searched(search, turn * _WORK_PER_TURN)
            yield self._list(_BATCHES_PER_TURN)
            if self.joins_cut_short and turn in _RETRIES:
                yield self._try_joins(_RETRIES[turn])
            if turn == _TURNS_BEFORE_LARGE_JOINS:
                yield self._join_late(search.width, clausal)

    def _opening(self) -> Iterator[Answer | None]:
        cost = self._prepared.plan.log_cost
        self.stats["estimated_log2_rows"] = round(cost, 1)
        if self.cells > MOST_CELLS_TO_SEARCH and cost <= max(_BEARABLE, math.log2(self.allowance)):
            self._choose("joins", "the tables are large, and the joins look bearable")
            yield self.task.joined(self._prepared, self.stats, Settings(self.engine))
        beyond_input = cost - math.log2(1 + self.cells)
        joins_first = cost <= (_CHEAP if self.engine == "auto" else _BEARABLE) or beyond_input <= _AS_READING
        if joins_first:
            yield self._try_joins()
        self.listing = Listing(self.network, self._prepared.problem, self.task.keeps_solutions, self.seed)
        yield self._list(_OPENING_BATCHES)
        if not joins_first and cost <= _AFFORDABLE:
            yield self._try_joins()

    @cached_property
    def _prepared(self) -> Prepared:
        return passes.prepare(self.network, seed=self.seed, most_log_rows=_AFFORDABLE)

    @cached_property
    def _simplified(self) -> Simplified:
        return simplify(self.network)

    @cached_property
    def _core(self) -> Prepared:
        return passes.prepare(self._simplified.core, seed=self.seed, most_log_rows=_BEARABLE)

    def _choose(self, way: str, why: str) -> None:
        self.stats.update(chosen=way, why=why)

    def _abandon(self, error: TooLargeError) -> None:
        self.stats.setdefault("abandoned", []).append(f"{self.stats['chosen']}: {error}")

    def _try_joins(self, effort: float = 1) -> Answer | None:
        """The estimate misses how large a tight puzzle grows on the way to its few solutions."""
        self._choose("joins", "they are estimated to be small")
        work = math.inf
        if self.engine == "auto" and self._largest_bag_bits() > _SAFE_BAG_BITS:
            work = effort * (_TRIAL_WORK + _TRIAL_WORK_PER_INPUT_CELL * self.cells)
        try:
            return self.task.joined(
                self._prepared, self.stats, Settings(self.engine, most_rows=self.allowance, most_work=work)
            )
        except TooLargeError as error:
            self._abandon(error)
            self.joins_cut_short = work < math.inf
            return None

    def _largest_bag_bits(self) -> float:
        bits = [math.log2(max(size, 1)) for size in self._prepared.problem.live_sizes]
        return max((sum(bits[variable] for variable in bag) for bag in self._prepared.plan.bags), default=0)

    def _join_late(self, width: float, clausal: bool) -> Answer | None:
        """The width bounds the joins. The estimate only guesses, and for clauses much too low."""
        try:
            if width <= _AFFORDABLE:
                return self._join_core("cached search was slow, and the tree is narrow")
            if not clausal and self._core.plan.log_cost <= _BEARABLE:
                return self._join_core("cached search was slow", 8 * self.allowance)
        except TooLargeError as error:
            self._abandon(error)
        return None

    def _join_core(self, why: str, most_rows: float = math.inf) -> Answer:
        """With no allowance, a node that outgrows the memory is conditioned on a few of its variables."""
        self._choose("joins", why)
        return self.task.lifted(
            self.task.joined(self._core, self.stats, Settings(self.engine, most_rows=most_rows)),
            self._simplified,
        )

    def _list(self, batches: int) -> Answer | None:
        if self.listing is None:
            return None
        self._choose("listing", "the solutions are few")
        try:
            if self.listing.advance(batches):
                return self.task.listed(self.listing)
            if self.listing.is_hopeless:
                raise TooLargeError("the solutions are too many")
        except TooLargeError as error:
            self._abandon(error)
            self.listing = None
        return None

    def _search(self, why: str) -> CachedSearch[Answer] | None:
        self._choose("cached search", why)
        try:
            return CachedSearch(self._simplified, self.task.reader, self.stats, seed=self.seed)
        except TooLargeError as error:
            self._abandon(error)
            return None

    def _searched(self, search: CachedSearch[Answer], most_work: int) -> Answer | None:
        try:
            return search.answer() if search.advance(most_work) else None
        except TooLargeError as error:
            if search.width > _AFFORDABLE and not self.joins_cut_short:
                raise
            self._abandon(error)
        return self._join_core("the search's circuit was too large")


def is_mostly_clauses(network: Network) -> bool:
    clauses = sum(len(c.table) <= 16 and max(c.table.sizes) <= 2 for c in network.constraints)
    return clauses >= max(_FEWEST_CLAUSES, 0.8 * len(network.constraints))
