"""The whole search: several kinds of solver take turns, and split up over threads.

Each kind is a camp. The subproblems of a camp's trees partition the problem, so the first camp to run out has
proved that no (better) solution is left. Local search and neighbourhood search only find solutions. `shares`
says who gets how much. Turns are measured in work, so one thread is reproducible.
"""

import contextvars
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TimeUpError, TooLargeError
from relcsp.model.network import Network
from relcsp.model.options import SearchOptions
from relcsp.search import layout, tree
from relcsp.search.camps import Camp, Kind, Progress, Worker, shares
from relcsp.search.options import HEURISTICS, Options
from relcsp.search.presolve import Presolved, presolved
from relcsp.search.solver import COUNTERS, Role, Solver
from relcsp.search.state import EXHAUSTED, SOLVED

if TYPE_CHECKING:
    from relcsp.search.local.definitions import Definition

_OPENING_WORK = 100_000
_TURN_WORK = 4_000_000
_WORK_BEFORE_THREADS = 40_000_000
# The other camps join after this much work, and more for each variable and constraint that they must lay out.
_WORK_BEFORE_HELP, _WORK_PER_ITEM = 40_000_000, 5000
# Whoever is given a solution decodes and checks it, so the next waits for this much work for each item.
_WORK_PER_ITEM_GIVEN, _MOST_WORK_WITHHELD = 100_000, 1_000_000_000


class Search:
    """A search that can be paused, resumed, and asked again under other domains.

    With `optimise`, each solution is followed by a search for a cheaper one.
    """

    def __init__(
        self,
        network: Network,
        stats: dict[str, Any],
        *,
        seed: int = 0,
        optimise: bool = False,
        **options: Unpack[SearchOptions],
    ) -> None:
        self.options = Options.of(options)
        is_default = self.options.heuristic == self.options.filter == "auto" and network.sizes
        self.presolved = presolved(network) if is_default else Presolved(network)
        self.network = network = self.presolved.network
        objective = network.objective
        self._objective = objective if optimise and objective and objective.costs else None
        self.stats, self._seed = stats, seed
        self._items = len(network.sizes) + len(network.constraints) + len(network.sums)
        self._lock = threading.Condition()
        self._totals = Counter(dict.fromkeys(COUNTERS, 0))
        stats.update(self._totals)
        if not network.sizes:
            network = Network((1,), ())
        self.first = Solver(network, self.options, seed, Role.LEARNER if self.options.learns else Role.PROVER)
        self._begin(is_whole=True)

    def solve(self, domains: Mapping[int, Array]) -> Array | None:
        """Start again, with some variables held to given codes."""
        self.first.reset({x: self.presolved.present(x, codes) for x, codes in domains.items()})
        self._begin(is_whole=False)
        self.run()
        return self.solution

    def run(self, seconds: float = math.inf, work: float = math.inf) -> bool:
        """Search until there is news, or for about that long. The news is a new `solution`, or `finished`."""
        end, known = time.monotonic() + seconds, self.solution

        def is_over() -> bool:
            news = self.finished or self.solution is not known
            return news or time.monotonic() >= end or self.work() >= work

        while not self.finished:
            if self._opening and self.work() >= _OPENING_WORK:
                self._widen()
            if self._needs_help():
                self._call_for_help()
            if self._is_worth_threads():
                self._run_threads(lambda: is_over() or self._needs_help())
            else:
                limits.report("searching", self._totals["nodes"])
                self._take_turn(1)
            if is_over():
                break
        return self.finished or self.solution is not known

    def improvements(self, work: float = math.inf) -> Iterator[Array]:
        """New solutions within some more work. Of a quick succession, only the last is given."""
        until, given, due = self.work() + work, self.solution, 0.0
        while not self.finished and self.work() < until:
            try:
                self.run(work=until if self.solution is given else min(due, until))
            except (TimeUpError, TooLargeError):
                if self.solution is not given and self.solution is not None:
                    yield self.solution
                raise
            if (
                self.solution is not given
                and self.solution is not None
                and (self.finished or self.work() >= min(due, until))
            ):
                yield (given := self.solution)
                due = self.work() + min(_WORK_PER_ITEM_GIVEN * self._items, _MOST_WORK_WITHHELD)

    def _begin(self, is_whole: bool) -> None:
        self.solution: Array | None = None
        self.best = np.zeros(0, np.int64)  # the same, in the presolved network's codes
        self.finished = False
        self._bound = self._unfixed = 0
        self._improved_at: int | None = None
        self._camps = {Kind.LEARNER if self.options.learns else Kind.PROVER: Camp([self.first])}
        self._opening = self.options.heuristic == "auto"
        helpers = [Kind.WALKER, Kind.SCOUT] + [Kind.NEIGHBOURS] * bool(self._objective)
        self._awaited = helpers if is_whole and self.options.learns and not self.options.sac else []
        self._help_due = _WORK_BEFORE_HELP + _WORK_PER_ITEM * self._items

    def work(self) -> int:
        return sum(camp.work for camp in self._camps.values())

    def _is_worth_threads(self) -> bool:
        # An unweighted heuristic is chosen to get one known tree, so it is split only on request.
        if not HEURISTICS[self.options.heuristic].weighted and limits.current().threads is None:
            return False
        is_long = not self._opening and self.work() > _WORK_BEFORE_THREADS
        return is_long and limits.threads() > 1 and jit.is_compiled(tree.search)

    def _widen(self) -> None:
        """If the opening did not settle the problem, bring in the dearer reasoning and the second camp."""
        from relcsp.search import cliques

        self.first.restart()
        if self.first.propagate():
            self.first.add_clauses(cliques.implied_clauses(self.network, self.first.state))
        if self.options.learns and self._affordable_solvers() > 1:
            self._camps[Kind.PROVER] = Camp([self.first.fork(Role.PROVER)])
        self._unfixed = int((self.first.state.array("size") > 1).sum())
        self._opening = False

    def _needs_help(self) -> bool:
        can_start = self._awaited and (self._awaited != [Kind.NEIGHBOURS] or self.solution is not None)
        return bool(can_start) and self.work() >= self._help_due

    def _call_for_help(self) -> None:
        """Start the camps that are still awaited, as far as the memory and the problem allow."""
        for kind in [k for k in self._awaited if k != Kind.NEIGHBOURS or self.solution is not None]:
            self._awaited.remove(kind)
            with suppress(TooLargeError):
                if self._affordable_solvers() > len(self._camps) and (worker := self._helper(kind)):
                    self._camps[kind] = Camp([worker])

    def _helper(self, kind: Kind) -> Worker | None:
        from relcsp.search.local.walker import Walker
        from relcsp.search.neighbourhoods import Neighbourhoods

        if (root := self._unbounded) is None:
            return None
        if kind == Kind.SCOUT:
            return root.fork(Role.SCOUT)
        if kind == Kind.WALKER:
            network = replace(self.network, objective=self._objective)
            return Walker(network, root.state.array("words"), self._definitions, self._seed)
        is_movable = (root.state.array("size") > 1) & (np.diff(root.state.array("first_use")) > 0)
        is_movable[[definition.variable for definition in self._definitions]] = False
        if self._objective and len(self._objective.costs) == 1:
            is_movable[list(self._objective.costs)] = False
        return Neighbourhoods(root, is_movable.nonzero()[0], self._seed) if is_movable.any() else None

    @cached_property
    def _unbounded(self) -> Solver | None:
        """A solver at the root, that knows nothing which follows from a bound. None if the root fails."""
        from relcsp.search import cliques

        root = self.first.fork()
        root.reset()
        if root.propagate():
            root.add_clauses(cliques.implied_clauses(self.network, root.state))
        return root.fork(Role.LEARNER) if root.propagate() else None

    @cached_property
    def _definitions(self) -> "list[Definition]":
        from relcsp.search.local.definitions import definitions_of

        assert self._unbounded is not None
        return definitions_of(self.network, (self._unbounded.state.array("size") > 1).tolist())

    def _take_turn(self, threads: int) -> None:
        with self._lock:
            share_of = shares(self._camps, Progress(self._unfixed, self.work(), self._improved_at))
            ready = [kind for kind, camp in self._camps.items() if camp.waiting]
            if not ready:
                self._lock.wait(0.01)
                return
            kind = min(ready, key=lambda kind: self._camps[kind].debt)
            camp = self._camps[kind]
            worker, before = camp.waiting.pop(0), camp.work
        workers = [worker]
        try:
            if self._advance(camp, worker) == EXHAUSTED:
                workers = []
            elif camp.count < math.ceil(share_of[kind] * threads) and not self.finished:
                workers += self._split(worker)
        finally:
            with self._lock:
                camp.debt += camp.work - before
                for other, share in share_of.items():
                    self._camps[other].earn(share * (camp.work - before), 10 * _TURN_WORK)
                camp.waiting += workers
                camp.count += len(workers) - 1
                self.finished |= camp.count == 0
                self._lock.notify_all()

    def _advance(self, camp: Camp, worker: Worker) -> int:
        with self._lock:
            if self.solution is not None and self._objective:
                worker.demand(self._bound, self.best)
        before = worker.readings()
        try:
            outcome = worker.advance(_OPENING_WORK if self._opening else _TURN_WORK)
        finally:
            with self._lock:
                spent = worker.readings() - before
                camp.spend(spent, worker.distance)
                self._totals.update({name: spent[name] for name in COUNTERS})
                self.stats.update(self._totals)
        if outcome == SOLVED:
            self._offer(camp, worker.solution())
        return outcome

    def _offer(self, camp: Camp, solution: Array) -> None:
        with self._lock:
            cost = self._cost_of(solution) if self._objective else 0
            if self.solution is not None:
                if cost > self._bound:
                    return
                camp.gains += self._bound + 1 - cost
                self.stats["improvements"] = self.stats.get("improvements", 0) + 1
            self.best, self._bound, self.solution = solution, cost - 1, self.presolved.former(solution)
            self._improved_at = self.work()
            self.finished |= not self._objective

    def _cost_of(self, solution: Array) -> int:
        s = self.first.state
        terms = slice(*s.first_scope[s.constraint_count :])
        return int(
            s.array("weights")[s.array("term_weights")[terms] + solution[s.array("scopes")[terms]]].sum()
        )

    def _split(self, worker: Worker) -> list[Worker]:
        if not isinstance(worker, Solver) or (halves := worker.halves()) is None:
            return []
        x, ours, theirs = halves
        twin = worker.fork()
        worker.narrow(x, ours)
        twin.narrow(x, theirs)
        self.stats["splits"] = self.stats.get("splits", 0) + 1
        return [twin]

    def _run_threads(self, is_over: Callable[[], bool]) -> None:
        from concurrent.futures import ThreadPoolExecutor

        threads = max(min(limits.threads(), self._affordable_solvers() - 1), 1)
        stop, known = threading.Event(), self.solution

        def work() -> None:
            try:
                while not stop.is_set() and not is_over():
                    self._take_turn(threads)
            finally:
                stop.set()

        limits.check()
        with ThreadPoolExecutor(threads) as pool, suppress(TimeUpError):
            futures = [pool.submit(contextvars.copy_context().run, work) for _ in range(threads)]
            try:
                while not stop.wait(0.1):
                    limits.report("searching", self._totals["nodes"])
            finally:
                stop.set()
        has_news = self.finished or self.solution is not known
        for future in futures:
            # A thread that ran out of time takes nothing from the news that another brought.
            if not (has_news and isinstance(future.exception(), TimeUpError)):
                future.result()

    def _affordable_solvers(self) -> int:
        return limits.memory() // (2 * layout.copy_size(self.first.state))
