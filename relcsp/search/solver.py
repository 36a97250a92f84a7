"""One search tree. Python owns restarts, limits and memory, and hands the kernels a budget at a time."""

import copy
import enum
import math
import random
from collections import Counter
from collections.abc import Mapping

import numpy as np

from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.search import layout, singleton, tree
from relcsp.search.bitsets import packed, unpacked
from relcsp.search.chance import seeded
from relcsp.search.options import HEURISTICS, Options
from relcsp.search.state import (
    ACTIVITY,
    CUTOFF,
    DECLARED,
    FAILED,
    FAILURE_RATE,
    HIGHEST,
    LOWEST,
    NEVER,
    PAUSED,
    PROMISING,
    RANDOM,
    STABLE,
    WEIGHT,
    Mark,
)

COUNTERS = ("nodes", "failures", "restarts", "filter_calls", "sac_removals")

_WINDOW = 2048
_FIRST_RUN = 50
_LUBY_UNIT = 100
_RUNS_IN_A_PHASE = 31
_CLEANUP_GAP = 1000
_MOST_INTERPRETED_SIZE = 200_000


class Role(enum.Enum):
    LEARNER = "learns a clause from each conflict, and jumps back"
    PROVER = "backtracks under one heuristic, in ever longer runs"
    SCOUT = "backtracks in short runs, each under other heuristics"
    LISTER = "backtracks through every solution"


def luby(index: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, ... from index 1."""
    while index & (index + 1):
        index -= 2 ** (index.bit_length() - 1) - 1
    return (index + 1) // 2


class Solver:
    def __init__(self, network: Network, options: Options, seed: int = 0, role: Role = Role.PROVER) -> None:
        self.options = options
        self.state = s = layout.build(network, options)
        self.restarts = self.sac_removals = 0
        self._guide: Array | None = None
        self._maintains_sac = bool(options.maintain_sac)
        self._start = self._root = Mark(clause_end=s.clause_end)
        s.bind(dice=seeded(seed))
        self._noise = _noise(s.variable_count, seed)
        if len(s.watchers) // 2 + len(s.cells) + len(s.uses) + s.clause_end > _MOST_INTERPRETED_SIZE:
            jit.load(tree.search)
        self._take_role(role)
        self.reset()

    def reset(self, domains: Mapping[int, Array] | None = None) -> None:
        """Start afresh within some domains. Indexes and weights stay."""
        self._root = self._start
        self.rewind()
        for x, codes in (domains or {}).items():
            self.narrow(x, codes)

    def settle_root(self) -> None:
        """Make the present fixpoint, at the root, what `rewind` goes back to."""
        s = self.state
        self._root = Mark(event_count=s.event_count, saved_count=s.saved_count, clause_end=s.clause_end)

    def rewind(self) -> None:
        """Forget the bound, what was learned, and what was narrowed."""
        s = self.state
        tree.rewind(s, self._root)
        self.limit_cost(NEVER)
        self.distance = math.inf
        self._runs = self._cleanups = 0
        self._run_length = _FIRST_RUN
        self._next_cleanup = s.failures + _CLEANUP_GAP
        self._needs_sac = self.options.sac_level > 0
        self._plan_run()

    def advance(self, work: int, nodes: int = NEVER) -> int:
        """Search: SOLVED, EXHAUSTED, PAUSED after about that much work, or STABLE after that many nodes."""
        s = self.state
        last_work, last_node = s.work + work, min(s.nodes + nodes, NEVER)
        while s.work < last_work:
            limits.check()
            layout.make_room(s, 0)
            s.work_limit = min(last_work, s.work + tree.budget())
            s.node_limit = s.nodes if self._needs_sac else s.nodes + 1 if self._maintains_sac else last_node
            before = s.nodes
            outcome = tree.search(s)
            self._needs_sac |= self._maintains_sac and s.nodes > before
            if outcome == CUTOFF:
                self.restart()
            elif outcome == STABLE and self._needs_sac:
                self.sac_removals += singleton.enforce(s, self.options.sac_level)
                self._needs_sac = False
            elif outcome != PAUSED:
                return outcome
        return PAUSED

    def propagate(self) -> bool:
        """Reach a fixpoint, without deciding. False if a domain is empty."""
        s = self.state
        while True:
            s.work_limit = s.work + tree.budget()
            if (outcome := tree.settle(s)) != PAUSED:
                return outcome != FAILED
            limits.check()

    def solution(self) -> Array:
        return self.state.array("solutions")[: self.state.variable_count].astype(np.int64)

    def domain(self, x: int) -> Array:
        s = self.state
        words = s.array("words")[s.first_word[x] : s.first_word[x + 1]]
        return unpacked(words, s.first_value[x + 1] - s.first_value[x]).nonzero()[0]

    def narrow(self, x: int, codes: Array) -> None:
        s = self.state
        flags = np.zeros(s.first_value[x + 1] - s.first_value[x], bool)
        flags[np.asarray(codes, np.int64)] = True
        s.array("scratch")[: s.first_word[x + 1] - s.first_word[x]] = packed(flags)
        tree.narrow(s, x)

    def add_clauses(self, clauses: Array) -> None:
        """At the root."""
        first = self.state.clause_end
        layout.append_clauses(self.state, clauses)
        tree.add_clauses(self.state, first)

    def limit_cost(self, bound: int) -> None:
        self.bound = bound
        tree.limit_cost(self.state, bound)

    def demand(self, bound: int, best: Array) -> None:
        """Look only for costs up to the bound, starting from the best solution so far."""
        if bound < self.bound:
            self.limit_cost(bound)
            self.state.thrifty = True
            if self.options.solution_saving:
                self._guide, self.state.longest = best, NEVER
                self.state.array("saved_code")[:] = best

    def restart(self) -> None:
        s = self.state
        self.restarts += 1
        if s.learning:
            tree.restart(s, NEVER)
            if s.failures >= self._next_cleanup:
                tree.forget(s, self._root.clause_end, 1)
                self._cleanups += 1
                self._next_cleanup = s.failures + _CLEANUP_GAP * (7 + self._cleanups) // 7
        else:
            # Watching a nogood costs at every node, so only those that spare a fair part of a run are kept.
            least_nodes = (s.nodes - self._run_start) // (10 if s.rotating else 100)
            self.distance = (s.work - self._work_start) / max(tree.explored(s), 1e-100)
            layout.make_room(s, 100 * min(s.branch_length, 1000))
            tree.restart(s, least_nodes if self.options.nogoods else NEVER)
            if least_nodes > 1:
                tree.forget(s, self._root.clause_end, least_nodes // 2)
        self._plan_run()

    def fork(self, role: Role | None = None) -> "Solver":
        """A copy that goes its own way, with counters at zero. To change the role, fork at the root."""
        twin = copy.copy(self)
        twin.state = s = layout.copy(self.state)
        twin._next_cleanup -= s.failures
        twin.restarts = twin.sac_removals = s.nodes = s.failures = s.filter_calls = s.work = 0
        s.glue_total = s.depth_total = s.width_total = 0
        if role is not None:
            twin._take_role(role)
        twin._run_length = self._run_length // 2 + _FIRST_RUN
        twin._plan_run()
        return twin

    def halves(self) -> tuple[int, Array, Array] | None:
        """Restart, and find a variable and two parts of its domain; None if the root leaves no choice."""
        s = self.state
        x = s.branch_variable[s.level_branch[0]] if s.level and not s.learning else -1
        run_length = self._run_length
        self.restart()
        self._run_length = run_length
        if not self.propagate():
            return None
        if x < 0 or s.size[x] == 1:
            x = tree.best_variable(s)
        if x < 0:
            return None
        codes = self.domain(x)
        return x, codes[::2], codes[1::2]

    def counters(self) -> dict[str, int]:
        return {name: getattr(self if hasattr(self, name) else self.state, name) for name in COUNTERS}

    def readings(self) -> Counter[str]:
        s = self.state
        return Counter(
            dict(self.counters(), work=s.work, glue=s.glue_total, depth=s.depth_total, width=s.width_total)
        )

    def _plan_run(self) -> None:
        s = self.state
        self._runs += 1
        self._run_start, self._work_start = s.nodes, s.work
        if self.role == Role.LEARNER:
            length = _LUBY_UNIT * luby(self._runs)
            self._vary_learner()
        elif self.role == Role.SCOUT:
            length = _LUBY_UNIT * luby(self._runs // 12 + 1)
            self._vary_scout()
        else:
            self._run_length = length = math.ceil(self._run_length * (1.3 if self._run_length < 2000 else 3))
        s.failure_limit = min(s.failures + length, NEVER) if self.options.restarting else NEVER

    def _vary_learner(self) -> None:
        """Without a solution to stay near, phases take turns: the longest branch's values, and the latest."""
        s, (phase, run) = self.state, divmod(self._runs - 1, _RUNS_IN_A_PHASE)
        if self._guide is not None:
            s.saves_phases = self._runs % 4 == 0
            s.array("saved_code")[:] = self._guide
        elif run == 0:
            s.bind(saves_phases=phase % 2, longest=NEVER if phase % 2 else 0)
            if phase and phase % 2 == 0:
                s.array("saved_code")[:] = -1
                s.value_rule = (LOWEST, PROMISING, HIGHEST, RANDOM)[phase // 2 % 4]

    def _vary_scout(self) -> None:
        s = self.state
        s.ranking = (ACTIVITY, FAILURE_RATE, WEIGHT, DECLARED)[self._runs % 4]
        s.by_size = s.ranking != DECLARED
        s.value_rule = (LOWEST, PROMISING, RANDOM, HIGHEST, PROMISING)[self._runs % 5]
        s.last_conflict = self._runs // 12 % 2
        s.thrifty = self.bound != NEVER or self._runs % 7 == 0
        s.array("saved_code")[:] = self._guide if self._guide is not None and self._runs % 3 > 0 else -1
        if self._runs % 90 == 0:
            s.array("score").reshape(4, -1)[ACTIVITY] *= 0.1

    def _take_role(self, role: Role) -> None:
        s, name = self.state, self.options.heuristic
        self.role, learning, heuristic = role, role == Role.LEARNER, HEURISTICS[name]
        self._guide = None
        arities = np.diff(s.array("first_scope"))
        degrees = np.bincount(s.array("scopes")[(arities > 1).repeat(arities)], minlength=s.variable_count)
        score = np.arange(s.variable_count, 0, -1) if name == "lexico" else degrees
        if heuristic.weighted:
            score = score + self._noise
        if learning:
            score = score / (score.max(initial=0) + 1)
        if role == Role.SCOUT:
            rates, order = np.full(s.variable_count, 0.5), np.arange(s.variable_count, 0, -1)
            score = np.concatenate([score, score / (score.max() + 1), rates, order])
        s.bind(learning=learning, saves_phases=learning, rotating=role == Role.SCOUT, thrifty=True)
        s.value_rule = PROMISING if role == Role.PROVER and name == "auto" else LOWEST
        s.bind(
            score=score.astype(float), tries=np.ones(s.variable_count), increment=float(heuristic.weighted)
        )
        s.bind(by_size=heuristic.by_size, dynamic=heuristic.dynamic and not learning)
        is_idle = (np.diff(s.array("first_use")) == 0) & (name == "auto" and role != Role.LISTER)
        s.array("score")[: s.variable_count][is_idle] = -1
        s.block_count = (s.variable_count >> 5) + 1
        blocks = s.block_count + (s.block_count >> 5) + 1
        s.bind(block_best=np.zeros(blocks), block_merit=np.zeros(blocks), is_stale=np.ones(blocks))
        s.choosable = s.unfixed_count = int((~is_idle).sum())
        s.bind(weight=np.ones(len(arities)), unfixed_in=arities, unfixed=(~is_idle).nonzero()[0][::-1])
        s.array("saved_code")[:] = -1
        s.window = _WINDOW if name == "auto" else NEVER
        s.last_conflict = bool(self.options.last_conflict)


def _noise(count: int, seed: int) -> Array:
    """Breaks ties between scores. It is below 1, and sums with whole numbers exactly."""
    return np.frombuffer(random.Random(int(seed)).randbytes(2 * count), "<u2") / 2**16
