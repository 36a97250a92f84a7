"""Large neighbourhood search: keep most of a good solution, and search the rest for a better one."""

import math
import random
from collections import Counter
from dataclasses import dataclass

import numpy as np

from relcsp.model.arrays import Array
from relcsp.search import tree
from relcsp.search.solver import Solver, luby
from relcsp.search.state import EXHAUSTED, LOWEST, NEVER, PAUSED, RANDOM, SOLVED, Region, Trial

_LEAST_WORK = 1_000_000
_PYTHON_WORK = 60_000
_FIRST_PATIENCE = 150
_FEWEST_FREED = 2
_SHAPES = ("scattered", "connected", "consecutive", "alike")


@dataclass
class _Kind:
    """A way to choose neighbourhoods. If `sideways`, a solution of equal cost is a step too."""

    shape: str
    sideways: bool
    part: float = 0.1  # of the variables, that is freed
    merit: float = 1.0


class Neighbourhoods:
    """The solver is at a fixpoint at the root, without a bound. Only `movable` variables are ever kept."""

    distance = math.inf

    def __init__(self, solver: Solver, movable: Array, seed: int) -> None:
        self.solver, self._movable = solver, movable
        solver.settle_root()
        self._random = random.Random(seed)
        self._kinds = [_Kind(shape, sideways) for shape in _SHAPES for sideways in (False, True)]
        self._kind: _Kind | None = None
        self._centre = self._best = np.zeros(0, np.int64)
        self._cost = self._best_cost = NEVER
        self._stale = self._last_work = self._stride = 0
        self._patience = _FIRST_PATIENCE

    def demand(self, bound: int, best: Array) -> None:
        if bound + 1 < self._best_cost:
            self._centre = self._best = best
            self._cost = self._best_cost = bound + 1
            self._kind, self._stale = None, 0

    def advance(self, work: int) -> int:
        """SOLVED if the cost fell, and else PAUSED."""
        s, known = self.solver.state, self._best_cost
        last_work = s.work + work
        while s.work < last_work:
            kind = self._kind or self._open()
            outcome = self.solver.advance(min(last_work, self._last_work) - s.work)
            if outcome == SOLVED:
                self._step(kind)
            elif outcome == EXHAUSTED or s.work >= self._last_work:
                part = kind.part * (1.1 if outcome == EXHAUSTED else 1 / 1.15)
                kind.part = min(max(part, _FEWEST_FREED / len(self._movable)), 1)
                self._kind = None
        return SOLVED if self._best_cost < known else PAUSED

    def solution(self) -> Array:
        return self._best

    def readings(self) -> Counter[str]:
        return self.solver.readings()

    def _open(self) -> _Kind:
        solver, s = self.solver, self.solver.state
        self._kind = kind = self._next_kind()
        kind.merit *= 0.9
        self._stale, self._stride, before = self._stale + 1, 0, s.work
        solver.rewind()
        s.bind(saves_phases=True, longest=NEVER)
        solver.limit_cost(NEVER if kind.shape == "afresh" else self._cost - (not kind.sideways))
        s.thrifty = kind.shape != "afresh"
        s.array("saved_code")[:] = -1 if kind.sideways or self._random.random() < 0.5 else self._centre
        s.value_rule = RANDOM if self._random.random() < 0.7 else LOWEST
        kept = self._movable[~self._freed(kind)]
        if solver.propagate():
            tree.freeze(s, Trial(count=len(kept), variables=kept, codes=self._centre[kept]))
            solver.propagate()
        s.work += _PYTHON_WORK + 10 * len(self._movable)
        self._last_work = s.work + max(_LEAST_WORK, 2 * (s.work - before)) * luby(1 + self._stale // 100)
        return kind

    def _next_kind(self) -> _Kind:
        """When it is stuck at the best solution, it sets out from any other. Stuck there too, it returns."""
        if self._stale > self._patience:
            self._stale, self._patience = 0, self._patience * 6 // 5
            if self._cost == self._best_cost:
                return _Kind("afresh", sideways=True, part=1)
            self._centre, self._cost = self._best, self._best_cost
        return self._random.choices(self._kinds, [0.2 + kind.merit for kind in self._kinds])[0]

    def _step(self, kind: _Kind) -> None:
        """Move to the solution, and ask for more: while gains keep coming, for ever larger ones."""
        s = self.solver.state
        cost = s.sum_floor[2 * s.constraint_count]
        if cost < self._cost:
            kind.merit += not self._stride
            self._stride, self._stale = min(2 * self._stride or 1, 4 * (self._cost - cost)), 0
            self._last_work = max(self._last_work, s.work + _LEAST_WORK)
        self._centre, self._cost = self.solver.solution(), cost
        if cost <= self._best_cost:
            self._best, self._best_cost = self._centre, cost
        self.solver.limit_cost(max(cost - max(self._stride, 1), -NEVER))
        s.array("saved_code")[:] = self._centre
        s.work += _PYTHON_WORK // 4

    def _freed(self, kind: _Kind) -> Array:
        """Flags for the movable variables."""
        s, total = self.solver.state, len(self._movable)
        count, pivot = min(max(round(kind.part * total), _FEWEST_FREED), total), self._random.randrange(total)
        if kind.shape == "connected":
            size = max(round(kind.part * s.choosable), _FEWEST_FREED)
            region = Region(size=size, count=1, variables=np.full(size, self._movable[pivot]))
            region.bind(holds=np.arange(s.variable_count) == self._movable[pivot])
            tree.spread(s, region)
            return region.array("holds")[self._movable] > 0
        distances = np.frombuffer(self._random.randbytes(2 * total), "<u2") / 2**16
        if kind.shape == "consecutive":
            for turn in range(self._random.choice((1, 1, 2, 3))):
                gaps = np.abs(np.arange(total) - self._random.randrange(total))
                distances = np.minimum(distances, gaps) if turn else gaps
        elif kind.shape == "alike":
            codes = self._centre[self._movable]
            gaps = np.minimum(*(np.abs(codes - codes[self._random.randrange(total)]) for _ in range(2)))
            distances = distances * 1.2 + gaps
        freed = np.zeros(total, bool)
        freed[distances.argsort(kind="stable")[:count]] = True
        return freed
