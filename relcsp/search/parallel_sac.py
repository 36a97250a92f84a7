"""A MAC master, helped by workers that test values for SAC (Gharbi, On compressing and parallelizing
constraint satisfaction problems, chapter 4).

The master publishes its branch. A worker replays it, tests values there, and reports those that fail with
the level and time-stamp of the last decision. A report holds exactly as long as that decision stands.
"""

import contextvars
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.model.network import Network
from relcsp.search import singleton, tree
from relcsp.search.options import Options
from relcsp.search.solver import Solver
from relcsp.search.state import EXHAUSTED, NEVER, SOLVED, STABLE

_NODES_A_STEP = 64
_TESTS_A_STEP = 64
_HIGHEST_PRIORITY = 8


class Branch(NamedTuple):
    """The master's steps, with ~code for a refutation. Levels count from 0, the root, whose stamp is 0."""

    variables: list[int]
    codes: list[int]
    level_starts: list[int]
    stamps: list[int]


class Removal(NamedTuple):
    """A variable of -1 says that there is no solution at all."""

    level: int
    stamp: int
    variable: int
    code: int

    def holds_on(self, branch: Branch) -> bool:
        return self.level < len(branch.stamps) and branch.stamps[self.level] == self.stamp


class Literals:
    """The queue of values to test. In each round, a value comes up once more for each time that it failed."""

    def __init__(self, variables: Array, codes: Array) -> None:
        self.variables, self.codes = variables, codes
        self._priorities = np.ones(len(codes), np.int64)
        self._round = np.zeros(0, np.int64)
        self._lock = threading.Lock()

    def take(self, count: int) -> Array:
        with self._lock:
            if not len(self._round):
                turns = [(self._priorities > turn).nonzero()[0] for turn in range(_HIGHEST_PRIORITY)]
                self._round = np.concatenate(turns[::-1])
            taken, self._round = self._round[:count], self._round[count:]
            return taken

    def reward(self, literals: Array) -> None:
        with self._lock:
            self._priorities[literals] += 1


class Master:
    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.branch = Branch([], [], [0], [0])
        self.inbox: deque[Removal] = deque()
        self.inferences: list[Removal] = []
        self.used = self.stale = 0

    def step(self, nodes: int) -> int:
        """Apply the removals that hold, then search some nodes: SOLVED, EXHAUSTED, or else STABLE."""
        outcome = self.solver.advance(NEVER, nodes=0)
        while outcome == STABLE and self._apply():
            outcome = self.solver.advance(NEVER, nodes=0)
        if outcome == STABLE:
            outcome = self.solver.advance(NEVER, nodes=nodes)
            self._publish()
        return outcome

    def _apply(self) -> bool:
        """True if a domain shrank. Backtracking may undo a removal that holds, so each is applied again."""
        self._publish()
        s, branch = self.solver.state, self.branch
        news = [self.inbox.popleft() for _ in range(len(self.inbox))]
        fresh = [removal for removal in news if removal.holds_on(branch)]
        self.used += len(fresh)
        self.stale += len(news) - len(fresh)
        self.inferences = [removal for removal in self.inferences if removal.holds_on(branch)] + fresh
        events = s.event_count
        for removal in self.inferences:
            if removal.variable < 0:
                self.solver.narrow(0, np.zeros(0, np.int64))
            else:
                tree.take_step(s, removal.variable, ~removal.code)
        # What is removed at its own level stays removed for as long as it holds.
        self.inferences = [removal for removal in self.inferences if removal.level < s.level]
        return s.event_count > events

    def _publish(self) -> None:
        s = self.solver.state
        decisions = s.level_branch[: s.level].tolist()
        steps = (s.branch_variable[: s.branch_length].tolist(), s.branch_value[: s.branch_length].tolist())
        self.branch = Branch(*steps, [0, *decisions], [0, *(s.branch_nodes[step] for step in decisions)])


class Worker:
    def __init__(self, master: Master, literals: Literals, depth: int) -> None:
        self.solver = master.solver.fork()
        self.literals, self.depth = literals, depth
        self.stamps = [0]
        self.tests = 0

    def step(self, branch: Branch, count: int) -> list[Removal]:
        s, removals = self.solver.state, []
        if self._replay(branch):
            chosen = self.literals.take(count)
            variables, codes = self.literals.variables[chosen], self.literals.codes[chosen]
            failed = singleton.remove_failing(s, variables, codes, self.depth)
            self.literals.reward(chosen[failed])
            self.tests += len(chosen)
            pairs = zip(variables[failed].tolist(), codes[failed].tolist(), strict=True)
            removals = [Removal(s.level, branch.stamps[s.level], *pair) for pair in pairs]
        if s.emptied < 0:
            return removals
        if s.level == 0:
            return [Removal(0, 0, -1, -1)]
        step = branch.level_starts[s.level]
        return [Removal(s.level - 1, branch.stamps[s.level - 1], branch.variables[step], branch.codes[step])]

    def _replay(self, branch: Branch) -> bool:
        """Go back to the last decision in common, and follow the master from there. False on a failure."""
        s = self.solver.state
        level = (
            sum(
                ours == theirs
                for ours, theirs in zip(self.stamps[: s.level + 1], branch.stamps, strict=False)
            )
            - 1
        )
        tree.go_back(s, level)
        self.stamps = branch.stamps
        for step in range(branch.level_starts[level] + (level > 0), len(branch.codes)):
            if not self.solver.propagate():
                return False
            tree.take_step(s, branch.variables[step], branch.codes[step])
        return self.solver.propagate()


def solve(
    network: Network,
    stats: dict[str, Any],
    *,
    seed: int = 0,
    filter: str = "auto",
    heuristic: str = "dom/wdeg",
    sac: int = 1,
) -> Array | None:
    """The workers take all threads but one. With a single thread, one worker alternates with the master."""
    if Options(sac=sac).sac < 1:
        raise InputError("sac must be 1 or more for parallel SAC")
    if not network.sizes:
        return np.zeros(0, np.int64)
    master = Master(Solver(network, Options(filter=filter, heuristic=heuristic), seed))
    literals = Literals(*singleton.untested_values(master.solver.state))
    workers = [Worker(master, literals, sac) for _ in range(max(limits.threads() - 1, 1))]
    stop = threading.Event()

    def help_master(worker: Worker) -> None:
        with limits.within(stop=stop):
            while True:
                limits.check()
                master.inbox.extend(worker.step(master.branch, _TESTS_A_STEP))

    with ThreadPoolExecutor(len(workers)) as pool:
        threaded = workers if limits.threads() > 1 else []
        futures = [pool.submit(contextvars.copy_context().run, help_master, worker) for worker in threaded]
        try:
            while (outcome := master.step(_NODES_A_STEP)) not in (SOLVED, EXHAUSTED):
                limits.report("searching", master.solver.state.nodes)
                if not futures:
                    master.inbox.extend(workers[0].step(master.branch, _TESTS_A_STEP))
                for future in futures:
                    if future.done():
                        future.result()
        finally:
            stop.set()
            stats.update(master.solver.counters(), workers=len(workers))
            stats.update(
                tests=sum(w.tests for w in workers), removals=master.used, stale_removals=master.stale
            )
    return master.solver.solution() if outcome == SOLVED else None
