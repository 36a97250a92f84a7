"""Running a method on a model, and checking what it finds."""

import enum
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.checker import broken_constraints
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Goal, Model
from relcsp.model.errors import TimeUpError
from relcsp.model.network import Network
from relcsp.model.values import Value
from relcsp.solving import methods

Coded = Callable[[], tuple[Model, Network, Codebook]]

_MOST_VALUES_SHOWN = 8


class Status(enum.StrEnum):
    SAT = "SAT"
    UNSAT = "UNSAT"
    OPTIMAL = "OPTIMAL"
    UNKNOWN = "UNKNOWN"


@dataclass(frozen=True)
class Result:
    """With an objective, SAT means that time ran out before the solution was proved the best."""

    status: Status
    solution: dict[str, Value] | None = None
    objective: int | None = None
    stats: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        parts = [str(self.status)] + ([] if self.objective is None else [f"objective={self.objective}"])
        if self.solution is not None:
            shown = [f"{name!r}: {value!r}" for name, value in self.solution.items()]
            if len(shown) > _MOST_VALUES_SHOWN:
                shown[_MOST_VALUES_SHOWN:] = [f"... {len(shown) - _MOST_VALUES_SHOWN:,} more"]
            parts.append("solution={" + ", ".join(shown) + "}")
        return f"Result({', '.join(parts)})"


def solve(
    coded: Coded,
    goal: Goal | None,
    method: str,
    options: dict[str, Any],
    improved: Callable[[Result], None] | None = None,
    searchable: Coded | None = None,
) -> Result:
    """`improved` hears of each better solution of an optimisation problem.

    `coded` gives the problem in tables, and `searchable` with its sums and allDifferents as they are.
    """
    run = methods.bound(method, "improve" if goal else "solve", options)
    started, stats = time.perf_counter(), dict[str, Any](method=method)
    best = Result(Status.UNKNOWN, stats=stats)
    try:
        model, network, codebook = (
            searchable() if searchable and methods.takes_sums(method, options) else coded()
        )
        found = run(network, stats)
        for codes in found if model.goal else [] if found is None else [found]:
            best = _checked(model, codebook, codes, stats)
            if improved and model.goal:
                improved(best)
        if best.solution is None:
            best = Result(Status.UNSAT, stats=stats)
        elif model.goal:
            best = Result(Status.OPTIMAL, best.solution, best.objective, stats)
    except TimeUpError:
        stats["stopped"] = "time limit"
    stats["seconds"] = round(time.perf_counter() - started, 4)
    return best


def _checked(model: Model, codebook: Codebook, codes: Array, stats: dict[str, Any]) -> Result:
    solution = codebook.solution(codes)
    with limits.lifted():
        broken = broken_constraints(model, solution)
    if broken:
        raise AssertionError(f"a bug in relcsp: {stats['method']} found a solution that breaks {broken[0]!r}")
    objective = model.goal.value(solution) if model.goal else None
    return Result(Status.SAT, {name: solution[name] for name in codebook.visible}, objective, stats)
