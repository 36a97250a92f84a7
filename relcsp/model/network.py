"""The coded problem that every method solves: variables are numbers, and so are their values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION
from relcsp.model.table import Table


class Constraint(NamedTuple):
    """The scope is not empty and its variables are distinct. `name` is shared by a constraint's tables."""

    scope: tuple[int, ...]
    table: Table
    forbidden: bool = False
    name: str = DEFINITION


class Sum(NamedTuple):
    """`low` <= the sum of `weights[i][code of scope[i]]` <= `high`. No partial sum overflows an int64."""

    scope: tuple[int, ...]
    weights: tuple[Array, ...]
    low: int
    high: int
    name: str = DEFINITION


class Distinct(NamedTuple):
    """No two of `labels[i][code of scope[i]]` are equal. Labels count from 0, and -1 clashes with nothing."""

    scope: tuple[int, ...]
    labels: tuple[Array, ...]
    name: str = DEFINITION


class Objective(NamedTuple):
    """Minimise the sum of `costs[variable][code]`, which are int64 and cannot overflow."""

    costs: Mapping[int, Array]

    def of(self, codes: Array) -> int:
        return sum(int(costs[codes[variable]]) for variable, costs in self.costs.items())


@dataclass(frozen=True, eq=False)
class Network:
    """Variable v takes the codes 0 to `sizes[v]` - 1, at least one. A solution is an array of codes.

    Its solutions match the problem's one for one. A rewriting may append variables that the others determine.
    """

    sizes: tuple[int, ...]
    constraints: tuple[Constraint, ...]
    objective: Objective | None = None
    # Only search is given a network that has these. For every other method they have become tables.
    sums: tuple[Sum, ...] = ()
    distincts: tuple[Distinct, ...] = ()

    @cached_property
    def constraints_of(self) -> list[list[int]]:
        result: list[list[int]] = [[] for _ in self.sizes]
        for index, constraint in enumerate(self.constraints):
            for variable in constraint.scope:
                result[variable].append(index)
        return result

    def plus(self, constraints: Iterable[Constraint]) -> "Network":
        return replace(self, constraints=(*self.constraints, *constraints))

    def restricted(self, domains: Mapping[int, Array]) -> "Network":
        """With each given variable held to an array of codes."""
        return self.plus(
            Constraint((variable,), Table.plain(np.asarray(codes)[None], [self.sizes[variable]]))
            for variable, codes in domains.items()
        )
