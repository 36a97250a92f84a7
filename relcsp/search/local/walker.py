"""Local search in episodes, which differ in temperature and in how much the constraints' weights grow."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.search.chance import seeded
from relcsp.search.local import layout, moves
from relcsp.search.local.definitions import Definition
from relcsp.search.local.state import GROUP, REVERSAL
from relcsp.search.state import NEVER, PAUSED, SOLVED


class Episode(NamedTuple):
    """The part of worsening moves that is accepted falls from `hot` to `cold`. See `Walk` for the rest."""

    hot: float
    cold: float
    growth: float
    memory: float  # for each constraint
    focus: float  # as a part of the moves


# No one of these suits more than a few kinds of problem, so they take turns, each round twice as long.
_DECIDING = (
    Episode(1e-4, 1e-4, 0.3, 1.0, 1.0),
    Episode(0.05, 0.03, 0.0, 1.0, 1.0),
    Episode(0.003, 0.003, 0.02, 0.1, 0.9),
    Episode(0.03, 0.001, 0.0, 1.0, 0.7),
    Episode(1e-4, 1e-4, 0.03, 0.1, 1.0),
)
_OPTIMISING = (
    Episode(0.003, 0.0003, 0.1, 1.0, 0.7),
    Episode(0.1, 0.0005, 0.0, 1.0, 0.5),
    Episode(0.3, 0.001, 0.02, 0.1, 0.5),
)
_FIRST_EPISODE_WORK = 20_000_000
_STEP_WORK = 1_000_000


class Walker:
    """`words` are the domains, as a `State` has them. Raises `TooLargeError` if some table does not suit."""

    def __init__(self, network: Network, words: Array, definitions: list[Definition], seed: int) -> None:
        self.walk = w = layout.build(network, words, definitions)
        self._is_optimising = False
        self._count = self._start = self._length = 0
        self._incumbent: Array | None = None
        self._solution = np.zeros(0, np.int64)
        thresholds = -np.log((np.arange(moves.THRESHOLDS) + 0.5) / moves.THRESHOLDS)
        w.bind(dice=seeded(seed), thresholds=thresholds, bound=NEVER, pressure=1.0, temperature=0.3)
        w.fewest = w.objective
        jit.load(moves.walk)
        moves.begin(w)
        self._jump(None)

    @property
    def distance(self) -> float:
        return self.walk.fewest

    def demand(self, bound: int, best: Array) -> None:
        self.walk.bound, self._incumbent = min(self.walk.bound, bound), best

    def advance(self, work: int) -> int:
        """SOLVED or PAUSED."""
        w = self.walk
        last_work, known = w.work + work, self._solution
        step = _STEP_WORK if jit.is_compiled(moves.walk) else _STEP_WORK // 100
        while w.work < last_work:
            limits.check()
            if w.work >= self._start + self._length or self._is_optimising != (w.bound != NEVER):
                self._next_episode()
            hot, cold = self._episode[:2]
            w.acceptance = hot * (cold / hot) ** ((w.work - self._start) / self._length)
            w.work_limit = min(w.work + step, last_work) if w.free_count else 0
            moves.walk(w)
            if w.found:
                self._solution, w.found = w.array("best").astype(np.int64), 0
                self._incumbent = self._solution
            if not w.free_count or w.bound < w.high[w.objective]:
                w.work = max(w.work, last_work)
            self._favour_gainful_moves()
        return PAUSED if self._solution is known else SOLVED

    def readings(self) -> Counter[str]:
        return Counter(work=self.walk.work, moves=self.walk.moves)

    def solution(self) -> Array:
        return self._solution

    def _next_episode(self) -> None:
        w = self.walk
        if self._is_optimising != (w.bound != NEVER):
            self._is_optimising, self._count = True, 0
            w.bind(thrift=w.unit[w.objective], temperature=0.3, pressure=3.0)
        episodes = _OPTIMISING if self._is_optimising else _DECIDING
        rounds, number = divmod(self._count, len(episodes))
        self._episode = episode = episodes[number]
        self._count, self._start, self._length = self._count + 1, w.work, int(_FIRST_EPISODE_WORK * 2**rounds)
        w.bind(growth=episode.growth, memory=episode.memory * w.objective, focus=int(1024 * episode.focus))
        w.array("weight")[:-1] = w.array("unit")[:-1]
        if self._incumbent is not None:
            self._jump(self._incumbent)
        self._favour_gainful_moves()

    def _jump(self, codes: Array | None) -> None:
        self.walk.array("best")[:] = -1 if codes is None else codes
        moves.jump(self.walk)

    def _favour_gainful_moves(self) -> None:
        """Each kind of move gets work by what it has lately gained for its work."""
        w = self.walk
        tries, work, gains = w.array("move_tries"), w.array("move_work"), w.array("move_gains")
        yields = (gains + 0.1) / (work + 1e4)
        odds = (yields / yields.sum() + 0.04) * (tries + 1) / (work + 100)
        odds[REVERSAL] *= w.kind[0] == GROUP
        w.array("odds")[:] = np.ceil(1024 * odds.cumsum() / odds.sum())
        for counts in (tries, work, gains):
            counts *= 0.95
