"""The whole search: a learning solver and a backtracking one take turns, and split up over threads.

Learning wins where conflicts have local causes, and plain backtracking, several times faster a node, where
they do not. Each kind is a camp of solvers whose subproblems partition the problem, so the first camp to run
out has proved that no (better) solution is left. Turns are measured in work, so one thread is reproducible.
"""

import contextvars
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TimeUpError
from relcsp.model.network import Network
from relcsp.search import layout, tree
from relcsp.search.options import HEURISTICS, Options
from relcsp.search.solver import COUNTERS, Solver
from relcsp.search.state import EXHAUSTED, SOLVED

_OPENING_WORK = 100_000
_TURN_WORK = 4_000_000
_WORK_BEFORE_THREADS = 40_000_000


@dataclass
class _Camp:
    waiting: list[Solver]
    count: int = 1  # with those that are taking a turn
    work: int = 0
    totals: Counter[str] = field(default_factory=Counter)


class Search:
    """A search that can be paused, resumed, and asked again under other domains and constraints.

    With `optimise`, each solution is followed by a search for a cheaper one.
    """

    def __init__(
        self,
        network: Network,
        stats: dict[str, Any],
        *,
        seed: int = 0,
        optimise: bool = False,
        **options: Any,
    ) -> None:
        self.options = Options.of(**options)
        self.network, self.stats = network, stats
        self._objective = network.objective if optimise else None
        self._lock = threading.Condition()
        self._totals = Counter(dict.fromkeys(COUNTERS, 0))
        stats.update(self._totals)
        if not network.sizes:
            network = Network((1,), ())
        self.first = Solver(network, self.options, seed, learning=self.options.learns)
        self._begin()

    def reset(self, domains: Mapping[int, Array] | None = None, off: Iterable[int] = ()) -> None:
        """Start again, with some variables held to given codes and some constraints switched off."""
        self.first.reset(domains, off)
        self._begin()

    def solve(self, domains: Mapping[int, Array] | None = None, off: Iterable[int] = ()) -> Array | None:
        self.reset(domains, off)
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
            if self._is_worth_threads():
                self._run_threads(is_over)
            else:
                limits.report("searching", self._totals["nodes"])
                self._take_turn(1)
            if is_over():
                break
        return self.finished or self.solution is not known

    def _begin(self) -> None:
        self.solution: Array | None = None
        self.finished = False
        self._bound = self._unfixed = 0
        self._camps = [_Camp([self.first])]
        self._opening = self.options.heuristic == "auto"

    def work(self) -> int:
        return sum(camp.work for camp in self._camps)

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
            self._camps.append(_Camp([self.first.fork(learning=False)]))
        self._unfixed = int((self.first.state.array("size") > 1).sum())
        self._opening = False

    def _shares(self) -> list[float]:
        if len(self._camps) == 1:
            return [1.0]
        share = learning_share(self._camps[0].totals, self._unfixed)
        return [share, 1 - share]

    def _take_turn(self, threads: int) -> None:
        with self._lock:
            ready = [(c.work / share, share, c) for c, share in zip(self._camps, self._shares(), strict=True)]
            ready = [item for item in ready if item[2].waiting]
            if not ready:
                self._lock.wait(0.01)
                return
            _, share, camp = min(ready, key=lambda item: item[0])
            solver = camp.waiting.pop(0)
        solvers = [solver]
        try:
            if self._advance(camp, solver) == EXHAUSTED:
                solvers = []
            elif camp.count < math.ceil(share * threads) and not self.finished:
                solvers += self._split(solver)
        finally:
            with self._lock:
                camp.waiting += solvers
                camp.count += len(solvers) - 1
                self.finished |= camp.count == 0
                self._lock.notify_all()

    def _advance(self, camp: _Camp, solver: Solver) -> int:
        with self._lock:
            if self.solution is not None and self._objective:
                solver.demand(self._bound, self.solution)
        before = _readings(solver)
        try:
            outcome = solver.advance(_OPENING_WORK if self._opening else _TURN_WORK)
        finally:
            with self._lock:
                spent = _readings(solver) - before
                camp.work += spent["work"]
                camp.totals += spent
                self._totals.update({name: spent[name] for name in COUNTERS})
                self.stats.update(self._totals)
        if outcome == SOLVED:
            self._offer(solver.solution()[: len(self.network.sizes)])
        return outcome

    def _offer(self, solution: Array) -> None:
        with self._lock:
            if not self._objective or not self._objective.costs:
                self.solution, self.finished = solution, True
            elif (cost := self._objective.of(solution)) <= self._bound or self.solution is None:
                self.solution, self._bound = solution, cost - 1

    def _split(self, solver: Solver) -> list[Solver]:
        if (halves := solver.halves()) is None:
            return []
        x, ours, theirs = halves
        twin = solver.fork()
        solver.narrow(x, ours)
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


def _readings(solver: Solver) -> Counter[str]:
    s = solver.state
    return Counter(
        dict(solver.counters(), work=s.work, glue=s.glue_total, depth=s.depth_total, width=s.width_total)
    )


def learning_share(totals: Counter[str], variables: int) -> float:
    """Learning earns more work the more decisions, or else variables, its clauses are independent of."""
    if totals["failures"] < 100:
        return 0.5 if totals["work"] < 10 * _TURN_WORK else 0.2
    skipped_levels = (totals["depth"] - totals["glue"]) / totals["failures"]
    locality = variables * totals["failures"] / max(totals["width"], 1)
    # The longer backtracking fails to finish, the likelier it is that these signs misled.
    least = min(1 / 20 + totals["work"] / 2e9, 1 / 3)
    return min(max((skipped_levels - 3) / 24, (locality - 2) / 32, least), 3 / 4)
