"""Whether orders can be built, many at a time, and what is at fault in those that cannot."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from relcsp.circuits import words
from relcsp.engines.grouping import numbered
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.declarations import DEFINITION
from relcsp.model.far import FarTable
from relcsp.model.network import Constraint, Network, Sum
from relcsp.model.table import Table
from relcsp.space.answers import Answers
from relcsp.space.budgets import WithinBudgets
from relcsp.space.output import as_text
from relcsp.space.selection import Selection

_MOST_VALUES_QUOTED = 6
_MOST_BITS_TO_INDEX = 2**25
_WORDS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Orders:
    """`positions[i, r]` is where order `ids[r]`'s value is in the domain of `variables[i]`, or -1."""

    variables: tuple[int, ...]
    positions: Array
    ids: Array

    def take(self, rows: Array) -> "Orders":
        return Orders(self.variables, np.ascontiguousarray(self.positions[:, rows]), self.ids[rows])

    def only(self, rows: Sequence[int]) -> "Orders":
        return Orders(tuple(self.variables[row] for row in rows), self.positions[list(rows)], self.ids)

    def distinct(self) -> tuple["Orders", Array]:
        """Each different order once, and which of those each one is."""
        lanes = (self.positions + 1).view(f"u{self.positions.itemsize}")
        firsts, which = numbered(lanes, [int(most).bit_length() for most in lanes.max(axis=1, initial=1)])
        return self.take(firsts), which


class _Suspect(NamedTuple):
    """`admits` may let an order pass that is to blame, but never refuses one that is not."""

    verdict: str
    variables: frozenset[int]
    admits: Callable[[Orders], Array]


class Judge:
    def __init__(self, selection: Selection) -> None:
        self.selection, self.codebook = selection, selection.codebook
        self.unbounded = selection.compiled.answers(selection.held)

    def possible(self, orders: Orders) -> Array:
        """Budgets take a pass for each order, so they get only those that simple bounds do not settle."""
        possible = self._in_use(self.unbounded, orders)
        unsure = np.zeros(len(possible), bool)
        for budget in self.selection.budgets:
            least, most = self._totals(budget, orders)
            possible &= (least <= budget.high) & (most >= budget.low)
            unsure |= (least < budget.low) | (most > budget.high)
        if (unsure := unsure & possible).any():
            distinct, which = orders.take(unsure).distinct()
            possible[unsure] = self._in_use(self.selection.answers, distinct)[which]
        return possible

    def reasons(self, orders: Orders) -> dict[int, str]:
        """For orders that cannot be built: the first constraint that each breaks, or values that clash."""
        reasons: dict[int, str] = {}
        rows = {variable: row for row, variable in enumerate(orders.variables)}
        waiting = np.arange(len(orders.ids))
        for verdict, variables, admits in self._suspects if len(waiting) else ():
            limits.check()
            if len(waiting) and (own := sorted(rows[variable] for variable in variables if variable in rows)):
                distinct, which = (part := orders.only(own).take(waiting)).distinct()
                if (refused := ~admits(distinct)).any():
                    texts = np.empty(len(refused), object)
                    texts[refused] = [
                        f"{verdict}: {', '.join(values)}"
                        if 0 < len(values) <= _MOST_VALUES_QUOTED
                        else verdict
                        for values in self._spelled(distinct.take(refused))
                    ]
                    blamed = refused[which]
                    reasons.update(zip(part.ids[blamed].tolist(), texts[which[blamed]].tolist(), strict=True))
                    waiting = waiting[~blamed]
        if len(waiting):
            distinct, which = orders.take(waiting).distinct()
            texts = np.array(list(map(_clash, self._spelled(self._narrowest(distinct)))), object)
            reasons.update(zip(orders.ids[waiting].tolist(), texts[which].tolist(), strict=True))
        return reasons

    def _narrowest(self, orders: Orders) -> Orders:
        """Each order with only values that cannot go together, though they could without any one of them.

        As `conflicts.minimal_conflict` does, but every order takes its own steps in the same passes.
        """
        given = orders.positions >= 0
        ranks, ends = given.cumsum(axis=0, dtype=np.int32) - 1, given.sum(axis=0)
        needed = np.zeros_like(given)

        def possible(rows: Array, prefixes: Array) -> Array:
            kept = needed[:, rows] | (ranks[:, rows] < prefixes)
            some = Orders(orders.variables, np.where(kept, orders.positions[:, rows], -1), rows)
            distinct, which = some.distinct()
            return self.possible(distinct)[which]

        active = ends.nonzero()[0]
        while len(active) and len(active := active[possible(active, np.zeros(len(active), int))]):
            low, high = np.zeros(len(active), int), ends[active]
            while len(wide := (high - low > 1).nonzero()[0]):
                middle = (low[wide] + high[wide]) // 2
                fits = possible(active[wide], middle)
                low[wide[fits]], high[wide[~fits]] = middle[fits], middle[~fits]
            needed[:, active] |= given[:, active] & (ranks[:, active] == low)
            ends[active] = low
            active = active[low > 0]
        return replace(orders, positions=np.where(needed, orders.positions, -1))

    def _spelled(self, orders: Orders) -> list[list[str]]:
        found: list[list[str]] = [[] for _ in orders.ids]
        for number, positions in zip(orders.variables, orders.positions, strict=True):
            variable, rows = self.codebook.variables[number], (positions >= 0).nonzero()[0]
            values = variable.domain.at(positions[rows].astype(np.int64)).tolist()
            for row, value in zip(rows.tolist(), values, strict=True):
                found[row].append(f"{variable.name} = {as_text(value)}")
        return found

    def _coded(self, orders: Orders) -> tuple[tuple[int, ...], Table]:
        """As a table on the variables that carry the values, with a wildcard for each open cell."""
        scope = tuple(carrier for number in orders.variables for carrier in self.codebook.carriers(number))
        sizes = tuple(self.codebook.variables[variable].size for variable in scope)
        cells, row = np.empty((len(scope), len(orders.ids)), code_type(max(sizes, default=0) + 1)), 0
        for number, positions in zip(orders.variables, orders.positions, strict=True):
            is_banded = self.codebook.variables[number].rest is not None
            for codes in self.codebook.spell(number, positions.astype(np.int64) if is_banded else positions):
                cells[row] = codes
                if positions.min(initial=0) < 0:
                    cells[row][positions < 0] = sizes[row]
                row += 1
        return scope, Table(cells, sizes, tuple((np.arange(size),) for size in sizes))

    def _in_use(self, answers: Answers, orders: Orders) -> Array:
        if not orders.variables:
            return np.full(len(orders.ids), answers.exists())
        return answers.rows_in_use(*self._coded(orders))

    def _totals(self, budget: Sum, orders: Orders) -> tuple[Array, Array]:
        """The least and the most that each order's sum could be, if there were no constraints."""
        scope, table = self._coded(orders)
        cells, ends = dict(zip(scope, table.cells, strict=True)), np.zeros((2, len(table)), np.int64)
        for variable, weights in zip(budget.scope, budget.weights, strict=True):
            for end, bound in zip(ends, (weights.min(), weights.max()), strict=True):
                end += np.append(weights, bound)[cells[variable]] if variable in cells else bound
        return ends[0], ends[1]

    @cached_property
    def _suspects(self) -> list[_Suspect]:
        """The choices, the constraints as they were stated, the rules given to `where`, and the budgets."""
        selection, variables = self.selection, self.codebook.variables
        suspects = [
            _Suspect(f"goes against the choice of {variables[n].name}", frozenset([n]), partial(_among, kept))
            for n, kept in selection.choices.items()
        ]
        suspects += self._constraints()
        for condition in selection.conditions:
            suspects += (
                _Suspect(f"breaks {condition.name}", frozenset([number]), partial(_among, positions))
                for number, positions in condition.narrowed.items()
            )
        return suspects + [
            _Suspect(
                f"breaks {budget.name}",
                frozenset(self.codebook.visible.values()),
                partial(self._affords, budget),
            )
            for budget in selection.budgets
        ]

    def _constraints(self) -> Iterator[_Suspect]:
        selection, visible = self.selection, set(self.codebook.visible.values())
        stated = [*selection.base.network.constraints, *(t for c in selection.placed for t in c.tables)]
        network, named = Network(selection.sizes, tuple(stated)), defaultdict(list)
        for index, constraint in enumerate(selection.base.network.constraints):
            named[constraint.name].append(index)
        first = len(selection.base.network.constraints)
        for condition in selection.placed:
            named[condition.name] += range(first, first := first + len(condition.tables))
        for name, indexes in named.items():
            if name == DEFINITION or not indexes:
                continue
            tables = [stated[index] for index in _with_definitions(network, indexes, visible)]
            variables = frozenset(variable for table in tables for variable in table.scope)
            if variables <= visible and all(map(_is_small, tables)):
                admits: Callable[[Orders], Array] = partial(self._meets, list(map(_Rows, tables)))
            else:
                admits = partial(self._extends, _Part(selection, tables))
            yield _Suspect(f"breaks {name}", variables, admits)

    def _meets(self, tables: Sequence["_Rows"], orders: Orders) -> Array:
        scope, asked = self._coded(orders)
        cells, admitted = dict(zip(scope, asked.cells, strict=True)), np.ones(len(asked), bool)
        for rows in tables:
            admitted &= rows.admit(cells, len(asked))
        return admitted

    def _extends(self, part: "_Part", orders: Orders) -> Array:
        scope, table = self._coded(orders)
        columns = [column for column, variable in enumerate(scope) if variable in part.numbers]
        return part.answers.rows_in_use(
            tuple(part.numbers[scope[c]] for c in columns), table.projected(columns)
        )

    def _affords(self, budget: Sum, orders: Orders) -> Array:
        """An order that only the budgets rule out is put down to one that does so alone."""
        least, most = self._totals(budget, orders)
        admitted = (least <= budget.high) & (most >= budget.low)
        unsure = admitted & ((least < budget.low) | (most > budget.high))
        if (unsure := unsure & self._in_use(self.unbounded, orders)).any():
            alone = WithinBudgets(self.selection.compiled, self.selection.held, [budget])
            admitted[unsure] = self._in_use(alone, orders.take(unsure))
        return admitted


class _Part:
    """Some of the constraints as a problem of their own, compiled when it is first needed."""

    def __init__(self, selection: Selection, constraints: Sequence[Constraint]) -> None:
        self.selection, self.constraints = selection, constraints
        variables = dict.fromkeys(variable for constraint in constraints for variable in constraint.scope)
        self.numbers = {variable: number for number, variable in enumerate(variables)}

    @cached_property
    def answers(self) -> Answers:
        sizes = tuple(self.selection.sizes[variable] for variable in self.numbers)
        renumbered = (
            c._replace(scope=tuple(map(self.numbers.__getitem__, c.scope))) for c in self.constraints
        )
        return self.selection.base.of(Network(sizes, tuple(renumbered))).answers({})


def _with_definitions(network: Network, indexes: list[int], visible: set[int]) -> list[int]:
    """With the tables that give hidden variables their values: definitions, or an earlier constraint's."""
    found = list(indexes)
    seen = set(found)
    for index in found:
        for variable in set(network.constraints[index].scope) - visible:
            users = network.constraints_of[variable]
            fresh = [
                i
                for i in users
                if i not in seen and (i == users[0] or network.constraints[i].name == DEFINITION)
            ]
            found += fresh
            seen.update(fresh)
    return found


def _is_small(constraint: Constraint) -> bool:
    table = constraint.table
    return not isinstance(table, FarTable) and len(table) * sum(table.sizes) <= _MOST_BITS_TO_INDEX


class _Rows:
    """A small table, with the rows that hold each code as bits. Code -1, or the last, is for an open cell."""

    def __init__(self, constraint: Constraint) -> None:
        self.constraint = constraint

    @cached_property
    def holders(self) -> list[Array]:
        """To rule an order out, a forbidden row must hold every value of an open variable."""
        table, if_open = self.constraint.table, np.bitwise_and if self.constraint.forbidden else np.bitwise_or
        by_code = (words.holders(table, column) for column in range(table.arity))
        return [np.vstack([own, if_open.reduce(own, axis=0)]) for own in by_code]

    def admit(self, cells: dict[int, Array], count: int) -> Array:
        columns = [cells.get(variable, np.full(count, -1)) for variable in self.constraint.scope]
        found, step = [], _WORDS_AT_ONCE // (len(self.constraint.table) // 64 + 1) + 1
        for start in range(0, count, step):
            limits.check()
            rows = (
                own[codes[start : start + step]] for own, codes in zip(self.holders, columns, strict=True)
            )
            found.append(reduce(np.bitwise_and, rows).any(axis=1))
        return np.concatenate(found) != self.constraint.forbidden


def _among(positions: Array, orders: Orders) -> Array:
    return (orders.positions[0] < 0) | np.isin(orders.positions[0], positions)


def _clash(values: list[str]) -> str:
    if len(values) < 2:
        return f"no solution has {values[0]}" if values else "there is no solution at all"
    return f"no solution has {', '.join(values[:-1])} and {values[-1]} together"
