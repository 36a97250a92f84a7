"""The method `auto`, for counting and compiling: by joins, by listing the solutions, or by cached search."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Generic

from relcsp.circuits.circuit import Circuit
from relcsp.counting.cached import Answer
from relcsp.counting.circuits import CircuitReader, lifted
from relcsp.counting.listing import Listing
from relcsp.counting.readers import CountReader, Reader
from relcsp.counting.simplify import Simplified
from relcsp.counting.staging import StagedSearch
from relcsp.engines.block import long_masks
from relcsp.joins import compiling, passes
from relcsp.joins.algebra import ENGINES
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH, ROWS_PER_INPUT_CELL
from relcsp.model.attempts import Attempt, Findings, schedule, settled
from relcsp.model.errors import TooLargeError, require_one_of
from relcsp.model.network import Network
from relcsp.model.table import Table

_OPENING_BATCHES = _BATCHES_PER_TURN = 4
# Joins that were cut short are tried again after these turns, with so many times the work.
_RETRIES = {1: 4, 4: math.inf}
_TURNS_BEFORE_LARGE_JOINS = 24


def _attempts(it: "_Counting[Answer]") -> Iterator[Attempt[Answer]]:
    joins, core_joins = partial(Attempt, "joins", it.join), partial(Attempt, "joins", it.join_core)
    trial = partial(Attempt, "joins", it.try_joins, "they are estimated to be small", rows=it.rows)
    listing = partial(Attempt, "listing", it.list_some, "the solutions are few", when=it.is_listing)
    why = "it is mostly Boolean clauses" if it.clausal else "joins and listing would take too long"

    if not it.clausal:
        yield joins("the tables are large, and the joins look bearable", when=it.is_large, last=True)
        yield trial(when=it.has_small_joins, work=it.trial_work)
        yield listing(work=_OPENING_BATCHES)
        yield trial(when=it.has_affordable_joins, work=it.trial_work)
    for turn in itertools.count(1):
        yield it.search.turn(turn, why)
        if it.search.failed:
            break
        yield listing(work=_BATCHES_PER_TURN)
        if turn in _RETRIES:
            yield trial(when=it.was_cut_short, work=_RETRIES[turn] * it.trial_work)
        if turn < _TURNS_BEFORE_LARGE_JOINS and it.has_cost_as_much_as_joins(turn):
            yield core_joins("the tree is very narrow", rows=it.rows, work=4 * it.trial_work)
        if turn == _TURNS_BEFORE_LARGE_JOINS:
            yield core_joins("cached search was slow, and the tree is narrow", when=it.is_narrow)
            yield core_joins("cached search was slow", when=it.core_looks_bearable, rows=8 * it.rows)
    while it.can_only_list():
        yield listing(work=_BATCHES_PER_TURN)
    yield core_joins("cached search did not fit in memory", when=it.may_fall_back, last=True)


def count(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> int:
    task = _Task(passes.count, Listing.count, CountReader, lambda total, _: total, keeps_solutions=False)
    return next(schedule(_attempts(_Counting(task, network, stats, seed, engine)), stats))


def compile_circuit(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Circuit:
    task = _Task(compiling.compile_circuit, Listing.circuit, CircuitReader, lifted, keeps_solutions=True)
    return next(schedule(_attempts(_Counting(task, network, stats, seed, engine)), stats))


# Base-2 logarithms of a plan's estimated rows.
_CHEAP, _AFFORDABLE, _BEARABLE = 16, 26, 30
_AS_READING = 3
# Bags this small keep the joins quick however wrong the estimate is.
_SAFE_BAG_BITS = 24
_ALLOWED_ROWS = 2**22
_TRIAL_WORK, _TRIAL_WORK_PER_INPUT_CELL = 2**24, 200
_FEWEST_CLAUSES = 40
# What joins cost, in cached search's steps.
_WORK_PER_NODE, _WORK_PER_STATE = 2**18, 2**8


@dataclass(frozen=True)
class _Task(Generic[Answer]):
    """How each way gives the answer. `lifted` turns the core's answer into the original's."""

    joined: Callable[[Prepared, dict[str, Any], Settings], Answer]
    listed: Callable[[Listing], Answer]
    reader: Callable[[Simplified], Reader[Answer]]
    lifted: Callable[[Answer, Simplified], Answer]
    keeps_solutions: bool


class _Counting(Generic[Answer]):
    """The ways that the attempts take, and their conditions. What one has worked out is kept for the next."""

    def __init__(
        self, task: _Task[Answer], network: Network, stats: dict[str, Any], seed: int, engine: str
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        self.task, self.network, self.stats, self.seed, self.engine = task, network, stats, seed, engine
        self.cells = cell_count(network)
        self.rows = _ALLOWED_ROWS + ROWS_PER_INPUT_CELL * self.cells
        self.trial_work = (
            1 + _TRIAL_WORK + _TRIAL_WORK_PER_INPUT_CELL * (self.cells + _mask_words(network) // 4)
        )
        self.clausal = engine == "auto" and is_mostly_clauses(network)
        self.search = StagedSearch(network, None if task.keeps_solutions else (), task.reader, stats, seed)
        self.joins_cut_short = self.listing_failed = False

    def join(self, attempt: Attempt[Answer]) -> Findings[Answer]:
        settings = Settings(self.engine, most_rows=attempt.rows, most_work=attempt.work)
        return settled(self.task.joined(self._prepared, self.stats, settings))

    def try_joins(self, attempt: Attempt[Answer]) -> Findings[Answer]:
        """The estimate misses how large a tight puzzle grows on the way to its few solutions."""
        if self.engine != "auto" or self._largest_bag_bits() <= _SAFE_BAG_BITS:
            attempt = replace(attempt, work=math.inf)
        self.joins_cut_short = attempt.work < math.inf
        return self.join(attempt)

    def join_core(self, attempt: Attempt[Answer]) -> Findings[Answer]:
        """With no allowance, a node that outgrows the memory is conditioned on a few of its variables."""
        settings = Settings(self.engine, most_rows=attempt.rows, most_work=attempt.work)
        answer = self.task.joined(self._core, self.stats, settings)
        return settled(self.task.lifted(answer, self.search.simplified))

    def list_some(self, attempt: Attempt[Answer]) -> Findings[Answer]:
        """Its work is in batches."""
        try:
            if self._listing.advance(int(attempt.work)):
                return (yield from settled(self.task.listed(self._listing)))
            if self._listing.is_hopeless:
                raise TooLargeError("the solutions are too many")
        except TooLargeError:
            self.listing_failed = True
            vars(self).pop("_listing", None)
            raise
        return False

    def is_large(self) -> bool:
        return (
            self._cost <= max(_BEARABLE, math.log2(max(self.rows, 1))) and self.cells > MOST_CELLS_TO_SEARCH
        )

    def has_small_joins(self) -> bool:
        most = max(_CHEAP if self.engine == "auto" else _BEARABLE, math.log2(1 + self.cells) + _AS_READING)
        return self._cost <= most

    def has_affordable_joins(self) -> bool:
        return not self.has_small_joins() and self._cost <= _AFFORDABLE

    def is_listing(self) -> bool:
        return not self.clausal and not self.listing_failed

    def was_cut_short(self) -> bool:
        return self.joins_cut_short

    def is_narrow(self) -> bool:
        return self.search.cached is not None and self.search.cached.tree.width <= _AFFORDABLE

    def has_cost_as_much_as_joins(self, turn: int) -> bool:
        assert self.search.cached is not None
        tree = self.search.cached.tree
        return self.search.has_just_spent(_WORK_PER_NODE * tree.bags + _WORK_PER_STATE * tree.states, turn)

    def core_looks_bearable(self) -> bool:
        """The width bounds the joins. The estimate only guesses, and for clauses much too low."""
        return not self.is_narrow() and not self.clausal and self._core.plan.log_cost <= _BEARABLE

    def can_only_list(self) -> bool:
        return self.search.cached is None and self.is_listing() and self._core.plan.log_cost > _BEARABLE

    def may_fall_back(self) -> bool:
        return self.search.cached is None or self.is_narrow() or self.joins_cut_short

    def _largest_bag_bits(self) -> float:
        bits = [math.log2(max(size, 1)) for size in self._prepared.problem.live_sizes]
        return max((sum(bits[variable] for variable in bag) for bag in self._prepared.plan.bags), default=0)

    @cached_property
    def _prepared(self) -> Prepared:
        return passes.prepare(self.network, seed=self.seed, most_log_rows=_AFFORDABLE)

    @cached_property
    def _cost(self) -> float:
        self.stats["estimated_log2_rows"] = round(self._prepared.plan.log_cost, 1)
        return self._prepared.plan.log_cost

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self.network, self._prepared.problem, self.task.keeps_solutions, self.seed)

    @cached_property
    def _core(self) -> Prepared:
        """First wanted when simplifying is over."""
        return passes.prepare(self.search.simplified.core, seed=self.seed, most_log_rows=_BEARABLE)


def _mask_words(network: Network) -> int:
    """A set of many values is one cell, but the joins keep it as a long mask."""
    uses = [(table, n) for table, n in _uses(network).items() if not table.is_plain]
    return sum(n * len(table) * table.sizes[i] // 64 for table, n in uses for i in long_masks(table))


def is_mostly_clauses(network: Network) -> bool:
    clauses = sum(n for table, n in _uses(network).items() if len(table) <= 16 and max(table.sizes) <= 2)
    return clauses >= max(_FEWEST_CLAUSES, 0.8 * len(network.constraints))


def cell_count(network: Network) -> int:
    return sum(n * table.cell_count for table, n in _uses(network).items())


def _uses(network: Network) -> Counter[Table]:
    return Counter(map(attrgetter("table"), network.constraints))
