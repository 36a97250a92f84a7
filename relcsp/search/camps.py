"""The kinds of solver in the portfolio, and the share of the work that each has earned."""

import enum
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from relcsp.model.arrays import Array

# Gains count half after about this much of a camp's work.
_MEMORY = 150_000_000
_WITHIN_REACH, _FEW_VIOLATIONS = 5e10, 4


class Kind(enum.Enum):
    LEARNER, PROVER, SCOUT, WALKER, NEIGHBOURS = range(5)


class Worker(Protocol):
    @property
    def distance(self) -> float:
        """From an answer: a tree's estimated work, or the fewest constraints that a walk has violated."""

    def demand(self, bound: int, best: Array) -> None: ...
    def advance(self, work: int) -> int: ...
    def solution(self) -> Array: ...
    def readings(self) -> Counter[str]: ...


@dataclass
class Camp:
    waiting: list[Worker]
    count: int = 1  # with those that are taking a turn
    work: int = 0
    debt: float = 0.0  # its work beyond its share: the least in debt goes next
    gains: float = 0.0  # how far it has lately lowered the cost
    distance: float = math.inf
    totals: Counter[str] = field(default_factory=Counter)

    def spend(self, spent: Counter[str], distance: float) -> None:
        self.distance = distance
        self.work += spent["work"]
        self.totals += spent
        self.gains *= 0.5 ** (spent["work"] / _MEMORY)

    def earn(self, work: float, most_saved: float) -> None:
        self.debt = max(self.debt - work, -most_saved)


class Progress(NamedTuple):
    variables: int  # that the root leaves open
    work: int
    improved_at: int | None  # the work by the latest solution


def shares(camps: dict[Kind, Camp], progress: Progress) -> dict[Kind, float]:
    if len(camps) == 1:
        return dict.fromkeys(camps, 1.0)
    learning = learning_share(camps[Kind.LEARNER].totals, progress.variables)
    trees = {Kind.LEARNER: learning, Kind.PROVER: 1 - learning}
    wanted = (
        _deciding(camps, trees, progress)
        if progress.improved_at is None
        else _improving(camps, trees, progress)
    )
    whole = sum(wanted[kind] for kind in camps)
    return {kind: wanted[kind] / whole for kind in camps}


def _deciding(camps: dict[Kind, Camp], trees: dict[Kind, float], progress: Progress) -> dict[Kind, float]:
    """The helpers take from the prover: more as time goes by, but little if its tree is within reach."""
    part = 0.08 if _is_within_reach(camps) else min(0.15 + progress.work / 1.5e9, 0.75)
    taken = part * max(trees[Kind.PROVER], 0.4)
    walking = 0.6 if Kind.WALKER in camps and camps[Kind.WALKER].distance <= _FEW_VIOLATIONS else 0.25
    left = max(trees[Kind.PROVER] - taken, 0.06)
    return trees | {Kind.PROVER: left, Kind.WALKER: taken * walking, Kind.SCOUT: taken * (1 - walking)}


def _improving(camps: dict[Kind, Camp], trees: dict[Kind, float], progress: Progress) -> dict[Kind, float]:
    """Work goes to whoever has lately lowered the cost, and to the proof once nobody has for long."""
    is_stale = progress.work > 5 * (progress.improved_at or 0) + _MEMORY
    proving = 3.0 if is_stale and _is_within_reach(camps) else 0.6 if is_stale else 0.15
    wanted = {kind: proving * share for kind, share in trees.items()}
    wanted |= {Kind.SCOUT: 0.04, Kind.WALKER: 0.2, Kind.NEIGHBOURS: 0.2}
    gains = 1e-3 + sum(camp.gains for camp in camps.values())
    return {kind: wanted[kind] + 0.4 * (not is_stale) * camp.gains / gains for kind, camp in camps.items()}


def _is_within_reach(camps: dict[Kind, Camp]) -> bool:
    return Kind.PROVER in camps and camps[Kind.PROVER].distance < _WITHIN_REACH


def learning_share(totals: Counter[str], variables: int) -> float:
    """Learning earns more work the more decisions, or else variables, its clauses are independent of."""
    if totals["failures"] < 100:
        return 0.5 if totals["work"] < 4e7 else 0.2
    skipped_levels = (totals["depth"] - totals["glue"]) / totals["failures"]
    locality = variables * totals["failures"] / max(totals["width"], 1)
    # The longer backtracking fails to finish, the likelier it is that these signs misled.
    least = min(1 / 20 + totals["work"] / 2e9, 1 / 3)
    return min(max((skipped_levels - 3) / 24, (locality - 2) / 32, least), 3 / 4)
