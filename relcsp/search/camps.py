"""The kinds of solver in the portfolio, and the share of the work that each has earned."""

import enum
from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from relcsp.model.arrays import Array

# Gains count half after about this much of a camp's work.
_MEMORY = 150_000_000
_WITHIN_REACH = 1e11


class Kind(enum.Enum):
    LEARNER, PROVER, SCOUT, WALKER, NEIGHBOURS = range(5)


class Worker(Protocol):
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
    totals: Counter[str] = field(default_factory=Counter)

    def spend(self, spent: Counter[str]) -> None:
        self.work += spent["work"]
        self.totals += spent
        self.gains *= 0.5 ** (spent["work"] / _MEMORY)

    def earn(self, work: float, most_saved: float) -> None:
        self.debt = max(self.debt - work, -most_saved)


def shares(camps: dict[Kind, Camp], variables: int, has_solution: bool) -> dict[Kind, float]:
    if len(camps) == 1:
        return dict.fromkeys(camps, 1.0)
    learning = learning_share(camps[Kind.LEARNER].totals, variables)
    wanted = {Kind.PROVER: 1, Kind.SCOUT: 1, Kind.WALKER: 1, Kind.NEIGHBOURS: 1}
    whole = sum(wanted.get(kind, 0) for kind in camps)
    return {
        kind: learning if kind == Kind.LEARNER else (1 - learning) * wanted[kind] / whole for kind in camps
    }


def learning_share(totals: Counter[str], variables: int) -> float:
    """Learning earns more work the more decisions, or else variables, its clauses are independent of."""
    if totals["failures"] < 100:
        return 0.5 if totals["work"] < 4e7 else 0.2
    skipped_levels = (totals["depth"] - totals["glue"]) / totals["failures"]
    locality = variables * totals["failures"] / max(totals["width"], 1)
    # The longer backtracking fails to finish, the likelier it is that these signs misled.
    least = min(1 / 20 + totals["work"] / 2e9, 1 / 3)
    return min(max((skipped_levels - 3) / 24, (locality - 2) / 32, least), 3 / 4)
