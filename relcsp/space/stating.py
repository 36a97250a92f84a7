"""A rule, coded as a condition on a compiled problem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relcsp.model import coding
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook, Variable
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, LimitError
from relcsp.model.network import Constraint, Network, Sum
from relcsp.model.table import Table
from relcsp.model.values import Domain
from relcsp.space.choices import Choices, narrowed
from relcsp.space.conditions import Condition, spelled
from relcsp.space.pricing import costs_of
from relcsp.space.selection import Selection
from relcsp.space.values import MOST_VALUES_TO_LIST, TooManyValuesError, candidates
from relcsp.tabulation import rules
from relcsp.tabulation.deferred import with_tables


def condition_of(selection: Selection, text: str) -> Condition:
    if not isinstance(text, str):
        raise InputError(f'give a rule as text, such as "size <= 56", not {text!r}')
    whole = Selection(selection.base, shared=selection.shared)
    return selection.shared.rules.get(text, partial(_coded, whole, text))


def _coded(whole: Selection, text: str) -> Condition:
    base, rule = whole.base, rules.parse_rule(text)
    whole.refuse_details(rule.names.keys() - base.costs.keys())
    domains: dict[str, Domain | None] = {v.name: v.domain for v in base.codebook.variables}
    hidden = domains.keys() - base.codebook.visible.keys()
    known = Model(domains, hidden, costs=base.costs, versions=set(base.extras.versions))
    coder = _Coder(whole)
    budgets, rest = rules.split_budgets(rule, known)
    for budget in budgets:
        coder.add_budget(budget)
    if rest is not None:
        coder.add(rules.stated(rest, known, "#where"))
    # Rules and chosen variables share the keys of an explanation.
    name = f"({rule.name})" if rule.name in base.codebook.visible else rule.name
    tables = tuple(table._replace(name=name) for table in coder.tables)
    sums = tuple(bounded._replace(name=name) for bounded in coder.budgets)
    costs = tuple(dict.fromkeys(budget.cost for budget in budgets))
    return Condition(name, text, coder.narrowed, tuple(coder.sizes), tables, sums, costs)


class _Coder:
    def __init__(self, whole: Selection) -> None:
        self.whole, self.codebook = whole, whole.codebook
        self.narrowed: Choices = {}
        self.sizes: list[int] = []
        self.tables: list[Constraint] = []
        self.budgets: list[Sum] = []

    def add_budget(self, budget: rules.Budget) -> None:
        """From prices that are coded already, since a budget is often tried with many bounds."""
        costs = costs_of(self.whole, budget.cost)
        most, unit = costs.greatest_total, 10**costs.places
        low, high = -most, most
        if budget.low is not None:
            low = math.floor(budget.low * unit) + 1 if budget.is_strict else math.ceil(budget.low * unit)
        if budget.high is not None:
            high = math.ceil(budget.high * unit) - 1 if budget.is_strict else math.floor(budget.high * unit)
        weights = tuple(
            amounts.astype(np.int64 if most < 2**62 else object) for amounts in costs.on_codes.values()
        )
        bounded = Sum(
            tuple(costs.on_codes), weights, min(max(low, -most), most + 1), max(min(high, most), -most - 1)
        )
        own = Condition(tables=tuple(costs.tables), budgets=(bounded,))
        own = own.shifted(len(self.codebook.variables), len(self.sizes))
        self.sizes += costs.sizes
        self.tables += own.tables
        self.budgets += own.budgets

    def add(self, model: Model) -> None:
        """The model's variables are the space's, or new hidden ones."""
        network, codebook = coding.encode_deferring(model)
        sums, network = network.sums, with_tables(replace(network, sums=()))
        known = {variable.name: number for number, variable in enumerate(self.codebook.variables)}
        ours = {own: known[name] for own, name in enumerate(model.domains) if name in known}
        network = self._without_single(network, codebook, ours)
        if len(model.domains) == len(ours) == 1 and not sums and not any(c.name for c in network.constraints):
            return  # What is left only spells a very large domain.
        scopes = [*(constraint.scope for constraint in network.constraints), *(s.scope for s in sums)]
        used = {variable for scope in scopes for variable in scope}
        numbers = {}
        for own, size in enumerate(network.sizes):
            if own in ours and not (codebook.variables[own].rest or self.codebook.variables[ours[own]].rest):
                numbers[own] = ours[own]
            elif own in used:
                numbers[own] = len(self.codebook.variables) + len(self.sizes)
                self.sizes.append(size)
        for own, number in ours.items():
            if own in used and numbers[own] != number:
                self._link(number, codebook, own, [numbers[carrier] for carrier in codebook.carriers(own)])
        self.tables += (c._replace(scope=tuple(numbers[v] for v in c.scope)) for c in network.constraints)
        self.budgets += (s._replace(scope=tuple(numbers[v] for v in s.scope)) for s in sums)

    def _without_single(self, network: Network, codebook: Codebook, ours: dict[int, int]) -> Network:
        """A table on one of the user's variables narrows it as a choice does."""
        others = []
        for constraint in network.constraints:
            (own, *more), variable = constraint.scope, codebook.variables[constraint.scope[0]]
            if more or own not in ours or self.codebook.variables[ours[own]].hidden:
                others.append(constraint)
            else:
                kept = np.isin(np.arange(variable.size), constraint.table.pairs(0)[1]) != constraint.forbidden
                self.narrowed = narrowed(
                    self.narrowed, {ours[own]: self._positions(ours[own], variable, kept)}
                )
        return replace(network, constraints=tuple(others))

    def _positions(self, number: int, variable: Variable, kept: Array) -> Array:
        if variable.widths[kept].sum() <= MOST_VALUES_TO_LIST or variable.rest is None:
            return variable.positions(np.flatnonzero(kept))[: variable.domain.size]
        positions = self._possible(number)
        return positions[kept[variable.codes(positions)]]

    def _link(self, number: int, codebook: Codebook, own: int, carriers: Sequence[int]) -> None:
        """A very large domain is coded one way in the space, and another in the rule."""
        positions = self.narrowed[number] if number in self.narrowed else self._possible(number)
        here = spelled(self.codebook, {number: positions})
        sizes = [*here.table.sizes, *(codebook.variables[carrier].size for carrier in codebook.carriers(own))]
        cells = np.vstack([here.table.cells, codebook.spell(own, positions)])
        self.tables.append(Constraint((*here.scope, *carriers), Table.plain(cells, sizes)))

    def _possible(self, number: int) -> Array:
        try:
            return candidates(self.whole, number)
        except TooManyValuesError:
            name = self.codebook.variables[number].name
            raise LimitError(
                f"the rule leaves {name!r} over {MOST_VALUES_TO_LIST:,} values: bound it more closely, or "
                "add the rule to the problem with `require`"
            ) from None
