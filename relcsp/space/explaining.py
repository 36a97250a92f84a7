"""Why choices are impossible, and which to give up."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from relcsp.model import limits
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import DEFINITION
from relcsp.model.network import Constraint, Network, Objective
from relcsp.solving import auto
from relcsp.space.choices import Choices, as_constraint, as_values
from relcsp.space.costs import labelled

Item = TypeVar("Item")


@dataclass(frozen=True)
class Explanation:
    """`choices` and `constraints` conflict, and would not without any one of them.

    `give_up` is a smallest set of all the choices whose removal leaves a solution, or None if none does.
    """

    choices: dict[str, Any]
    constraints: list[str]
    give_up: dict[str, Any] | None

    def __str__(self) -> str:
        rules = "".join(f"\n  - {name}" for name in self.constraints)
        if self.give_up is None and not rules:
            return "There is no solution: a variable has no values."
        if self.give_up is None:
            return f"There is no solution, whatever is chosen. These constraints conflict:{rules}\nRelax one."
        if set() in self.choices.values():
            return f"The choices for {next(iter(self.choices))} have no value in common: give one of them up."
        together = " together" * (len(self.choices) > 1)
        cause = f", because of:{rules}" if rules else "."
        remedy = f"To get a solution, give up {_in_words(self.give_up)}."
        return f"You cannot have {_in_words(self.choices)}{together}{cause}\n{remedy}"


def _in_words(choices: dict[str, Any]) -> str:
    return " and ".join(
        f"{name} in {{{', '.join(map(str, sorted(choice)))}}}"
        if isinstance(choice, set)
        else f"{name} = {choice}"
        for name, choice in choices.items()
    )


def explain(network: Network, codebook: Codebook, choices: Choices) -> Explanation | None:
    chosen = {number: as_constraint(codebook, number, positions) for number, positions in choices.items()}
    named: dict[str, list[Constraint]] = defaultdict(list)
    for constraint in network.constraints:
        named[constraint.name].append(constraint)
    always = named.pop(DEFINITION, [])

    def solvable(numbers: Iterable[int], names: Iterable[str]) -> bool:
        tables = (
            *always,
            *(chosen[number] for number in numbers),
            *(c for name in names for c in named[name]),
        )
        return auto.solve(Network(network.sizes, tables), {}) is not None

    if solvable(chosen, named):
        return None
    numbers = minimal_conflict(list(chosen), lambda some: solvable(some, named))
    nearest = [name for name in _names_by_distance(network, numbers) if name != DEFINITION]
    names = set(minimal_conflict(nearest, lambda some: solvable(numbers, some)))
    give_up = (
        as_values(codebook, {n: choices[n] for n in _fewest_to_drop(network, chosen)}) if numbers else None
    )
    conflict = as_values(codebook, {number: choices[number] for number in numbers})
    return Explanation(conflict, [name for name in named if name in names], give_up)


def minimal_conflict(items: Sequence[Item], solvable: Callable[[list[Item]], bool]) -> list[Item]:
    """Items that are unsolvable together, as all are, and each needed. Early items are preferred.

    The last item of the shortest unsolvable prefix is needed; it is kept, and those before it are searched.
    """
    needed: list[Item] = []
    end = len(items)
    while end and solvable(needed):
        limits.report("explaining", len(items) - end, len(items))
        # Gallop from both ends: the next needed item tends to be next to the last, or near the start.
        low, high, step = 0, end, 1
        while high - low > 1:
            probe = max(high - step, (low + high) // 2) if needed else min(low + step, (low + high) // 2)
            if solvable([*needed, *items[:probe]]):
                low = probe
            else:
                high = probe
            step *= 4
        needed.insert(0, items[high - 1])
        end = high - 1
    return needed


def _names_by_distance(network: Network, variables: Iterable[int]) -> list[str]:
    """Near constraints first: they make the shortest story."""
    queue, names = deque(variables), dict[str, None]()
    seen = set(queue)
    while queue:
        for index in network.constraints_of[queue.popleft()]:
            constraint = network.constraints[index]
            names.setdefault(constraint.name)
            queue.extend(variable for variable in constraint.scope if variable not in seen)
            seen.update(constraint.scope)
    return list(names | dict.fromkeys(constraint.name for constraint in network.constraints))


def _fewest_to_drop(network: Network, chosen: dict[int, Constraint]) -> list[int]:
    flags = range(len(network.sizes), len(network.sizes) + len(chosen))
    soft = [
        labelled(c, flag, np.ones(len(c.table), np.int64), 2)
        for flag, c in zip(flags, chosen.values(), strict=True)
    ]
    objective = Objective({flag: np.array([1, 0]) for flag in flags})
    *_, best = auto.improve(
        Network((*network.sizes, *[2] * len(flags)), (*network.constraints, *soft), objective), {}
    )
    return [number for number, flag in zip(chosen, flags, strict=True) if not best[flag]]
