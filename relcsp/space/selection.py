"""Some of a compiled problem's solutions: those that choices and conditions leave."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.errors import InputError, note, some_of
from relcsp.model.network import Constraint, Network, Objective, Sum
from relcsp.solving import auto
from relcsp.space.answers import Answers, Held, Prices, combinations
from relcsp.space.budgets import WithinBudgets
from relcsp.space.choices import Choices, as_constraint, narrowed, no_variable
from relcsp.space.compiled import Compiled
from relcsp.space.conditions import Condition
from relcsp.space.lazy import Recent, once

_MOST_CELLS_FOR_BUDGETS = 5_000_000


@dataclass(frozen=True, eq=False)
class Shared:
    """What the selections from one compilation keep for each other."""

    compilations: Recent = field(default_factory=lambda: Recent(8))
    indexes: Recent = field(default_factory=lambda: Recent(6))
    rules: Recent = field(default_factory=lambda: Recent(64))
    costs: Recent = field(default_factory=lambda: Recent(16))

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Shared, ()


@dataclass(frozen=True, eq=False)
class Selection:
    base: Compiled
    choices: Choices = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()
    shared: Shared = field(default_factory=Shared)

    @property
    def codebook(self) -> Codebook:
        return self.base.codebook

    def plus(self, condition: Condition) -> "Selection":
        if not (condition.name or condition.tables):
            return self
        return replace(self, conditions=(*self.conditions, condition))

    @once
    def positions(self) -> Choices:
        """What the choices and the conditions on single variables leave of each domain."""
        return narrowed(self.choices, *(condition.narrowed for condition in self.conditions))

    @once
    def chosen(self) -> list[Constraint]:
        return [as_constraint(self.codebook, *choice) for choice in self.positions.items()]

    @once
    def held(self) -> Held:
        return {
            c.scope[0]: c.table.cells[0] if len(c.scope) == 1 else np.unique(c.table.cells[0])
            for c in self.chosen
        }

    @once
    def placed(self) -> list[Condition]:
        """The conditions, with their own variables numbered one after another."""
        placed, added = [], 0
        for condition in self.conditions:
            placed.append(condition.shifted(len(self.base.network.sizes), added))
            added += len(condition.sizes)
        return placed

    @once
    def sizes(self) -> tuple[int, ...]:
        return (
            *self.base.network.sizes,
            *(size for condition in self.conditions for size in condition.sizes),
        )

    @once
    def offsets(self) -> list[int]:
        """Where each variable's literals begin."""
        return [0, *accumulate(self.sizes)]

    @once
    def budgets(self) -> tuple[Sum, ...]:
        return (*self.base.extras.budgets, *(b for condition in self.placed for b in condition.budgets))

    @once
    def compiled(self) -> Compiled:
        """With what holding variables cannot do: further tables, and choices in very large domains."""
        base, tangled = self.base, [c for c in self.chosen if len(c.scope) > 1]
        tables = (*(table for condition in self.placed for table in condition.tables), *tangled)
        if not tables:
            return base
        network = replace(base.network.plus(tables), sizes=self.sizes)
        return self.shared.compilations.get(tables, lambda: base.of(network))

    @once
    def answers(self) -> Answers:
        return self.answers_with(self.held)

    def answers_with(self, held: Held) -> Answers:
        """With these codes held in place of the choices."""
        return (
            WithinBudgets(self.compiled, held, self.budgets) if self.budgets else self.compiled.answers(held)
        )

    @property
    def searches(self) -> bool:
        """Whether one solution is better found by search, since nothing has been compiled yet."""
        return not self.budgets and not self.base.is_ready

    @once
    def network(self) -> Network:
        """Everything as tables, the budgets too."""
        network = self.compiled.network.plus(c for c in self.chosen if len(c.scope) == 1)
        if not self.budgets:
            return network
        from relcsp.tabulation.deferred import with_tables

        return with_tables(replace(network, sums=self.budgets))

    @once
    def has_long_budgets(self) -> bool:
        """Whether the budgets' tables would be too large to make."""
        if not self.budgets:
            return False
        from relcsp.tabulation.deferred import estimated_cells

        return estimated_cells(Network(self.sizes, (), sums=self.budgets)) > _MOST_CELLS_FOR_BUDGETS

    def shown(self) -> tuple[Compiled, list[Constraint]]:
        """For the views: the problem with its rules as tables, and the choices."""
        if not self.conditions and not self.budgets:
            return self.base, self.chosen
        from relcsp.tabulation.deferred import with_tables

        tables = (table for condition in self.placed for table in condition.tables)
        network = replace(self.base.network.plus(tables), sizes=self.sizes, sums=self.budgets)
        if self.has_long_budgets:
            names = some_of([budget.name for budget in self.budgets])
            note(f"the views leave out {names}, whose tables would be too large")
            network = replace(network, sums=())
        shown = self.base.of(with_tables(network))
        shown.codebook = self.codebook.extended(shown.network.sizes[len(self.codebook.variables) :])
        return shown, self.chosen

    def exists(self) -> bool:
        return auto.solve(self.network, {}) is not None if self.searches else self.answers.exists()

    def listed(self, limit: int | None) -> Iterator[Array]:
        if self.base.lists_by_search:
            return replace(self.base, network=self.network).searched([], limit)
        return self.answers.listed(limit)

    def optimum(self, prices: Prices) -> tuple[int, Array] | None:
        """A solution with the least total, as (total, codes)."""
        if not self.searches or not prices or sum(int(np.abs(p).max()) for p in prices.values()) >= 2**62:
            return next(self.answers.cheapest(prices, 1), None)
        objective = Objective({variable: amounts.astype(np.int64) for variable, amounts in prices.items()})
        found = list(auto.improve(replace(self.network, objective=objective), {}))
        return (objective.of(found[-1]), found[-1]) if found else None

    def free_variables(self) -> list[int]:
        """The visible variables that are in no constraint, and in no rule with others."""
        tied = {v for condition in self.conditions for table in condition.tables for v in table.scope}
        tied.update(variable for budget in self.budgets for variable in budget.scope)
        return [number for number in self.base.free_variables() if number not in tied]

    def numbers(self, variables: Iterable[str] | None) -> list[int]:
        if variables is None:
            return list(self.codebook.visible.values())
        several = isinstance(variables, Iterable) and not isinstance(variables, str)
        self.refuse_details(names := list(variables) if several else [variables])
        return list(dict.fromkeys(map(self.codebook.number, names)))

    def refuse_details(self, names: Iterable[Any]) -> None:
        details = self.base.extras.details
        for name in names:
            if isinstance(name, str) and name in details:
                raise InputError(no_variable(name, details[name]))

    def projected(self, numbers: Sequence[int]) -> tuple[Compiled, list[int]]:
        """The combinations that some variables take, and the variables that carry them, in its order."""
        carriers = [carrier for number in numbers for carrier in self.codebook.carriers(number)]
        if self.has_long_budgets:
            return self.base.of(combinations(self.answers, self.sizes, carriers)), carriers
        if self.budgets:
            return self.base.of(self.base.of(self.network).projected([], carriers)), carriers
        plain = [c for c in self.chosen if len(c.scope) == 1]
        return self.base.of(self.compiled.projected(plain, carriers)), carriers
