"""States the terms of rules, over variables of any kind, as tables of a model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from relcsp.engines.layout import MOST_VALUES_IN_SETS
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import Listing, Model, Solution
from relcsp.model.errors import InputError, LimitError, TimeUpError, UnsupportedError, note
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Value, plain_value
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits
from relcsp.tabulation.boxes import Outline
from relcsp.tabulation.drafts import draft, grid_columns
from relcsp.tabulation.exact import Truth, either, opposite
from relcsp.tabulation.lowering import Lowering
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.operands import Operands
from relcsp.tabulation.rewriting import by_scope, difference, linear_form
from relcsp.tabulation.terms import (
    COMPARISONS,
    MEMBERSHIPS,
    Call,
    Term,
    call,
    is_call,
    parts_of,
    pattern_of,
    variables_of,
)
from relcsp.tabulation.vectors import evaluate_exactly

# People read the tables of their rules, so a clause on so few variables is one table, if that can be small.
_FEW_VARIABLES = 8
_FEW_COMBINATIONS = 2**16
_MOST_CLAUSES = 64
_NOTHING = Rows.of(np.zeros((0, 1), np.int64))


class _Made(NamedTuple):
    """What was made of a rule on the variables `scope`: its core condition, and its tables."""

    scope: tuple[str, ...]
    core: Term
    listings: list[Listing]


class RuleTables:
    """The variables that rules use must be declared in `model`. Tables go there, or into `target`."""

    def __init__(
        self,
        model: Model,
        bounds: InputLimits = DEFAULT_LIMITS,
        *,
        target: Model | None = None,
        prefix: str = "#t",
        fold: Callable[[str], str] | None = None,
        tell: Callable[[str], None] = note,
    ) -> None:
        self._target, self._fold, self._tell = model if target is None else target, fold, tell
        self._operands = Operands(model, bounds, prefix)
        self._recipes: dict[object, _Made] = {}
        self._translations: dict[object, Rows] = {}
        self._positions: dict[Domain, dict[Value, int]] = {}

    def require(self, name: str, term: Term, where: str = "") -> None:
        """Add the constraint `name`, which holds where the term is true. Messages call it `where`."""
        limits.check()
        source, names = self._operands.source, dict[str, int]()
        pattern = pattern_of(term, names)
        key = pattern, *[(source.domains.get(v) or v, v in source.versions) for v in names]
        if (made := self._recipes.get(key)) is not None:
            scope = tuple(names)
        else:
            made = self._made(name, term, list(names), key, where or f'the rule "{name}"')
            scope = made.scope
        actual = dict(zip(made.scope, scope, strict=True))
        for owner, variables, rows, forbidden in made.listings:
            own = tuple([actual.get(variable, variable) for variable in variables])
            self._target.listings.append(Listing(owner and name, own, rows, forbidden))
        self._target.meanings[name] = partial(self._holds, made.core, actual)

    def _made(self, name: str, term: Term, names: list[str], key: object, where: str) -> _Made:
        operands, scratch = self._operands, self._operands.scratch
        lowering = Lowering(operands, self._fold)
        try:
            scope = tuple(dict.fromkeys(variable for used in names for variable in operands.scope(used)))
            # An empty domain leaves no combination to try, and no solution.
            truth = lowering.condition(term) if all(operands.domain(v).size for v in scope) else Truth(1)
            for clause in by_scope("and", _clauses(truth.yes)):
                self._post(name, clause)
        except InputError as error:
            raise InputError(f"{where} cannot be evaluated: {error}") from None
        except UnsupportedError as error:
            raise UnsupportedError(f"{where} cannot be evaluated: {error}") from None
        except RecursionError:
            raise InputError(f"{where} is nested too deeply: split it into several rules") from None
        except TimeUpError:
            raise
        except LimitError as error:
            raise LimitError(f"{where} is too large: {error}") from None
        lowering.notes += [
            f"{used!r} is the variable of that name, not the total of the cost {cost!r}: rename one of them"
            for cost, prices in operands.source.costs.items()
            for used in names
            if used.casefold() == cost.casefold() and operands.is_variable(used) and prices.keys() - {used}
        ]
        notes = [f"{where}: {message}" for message in dict.fromkeys(lowering.notes)]
        if (example := self._undecided(truth)) is not None:
            notes.append(f"{where} is NULL rather than true or false, which excludes a combination{example}")
        for message in notes:
            self._tell(message)
        touched = {variable for stated in (*scratch.listings, *scratch.deferred) for variable in stated.scope}
        listings = [listing._replace(rows=self._translated(listing)) for listing in scratch.listings]
        # A variable counts as constrained even where the rule excludes nothing.
        listings += [Listing(name, (v,), _NOTHING, True) for v in scope if v not in touched]
        made = _Made(scope, truth.yes, listings)
        if list(scope) == names and touched <= set(scope) and not (notes or scratch.deferred):
            self._recipes[key] = made
        for variable in sorted(touched & scratch.hidden, key=lambda hidden: (len(hidden), hidden)):
            self._target.domains[variable] = scratch.domains[variable]
            self._target.hidden.add(variable)
        self._target.deferred += scratch.deferred
        scratch.listings, scratch.deferred = [], []
        return made

    def _post(self, name: str, clause: Term) -> None:
        """Split if it can be, and else by trying every combination."""
        tabulator, scope = self._operands.tabulator, variables_of(clause)
        count = tabulator.combinations(clause)
        is_few = len(scope) <= _FEW_VARIABLES and any(
            len(variables_of(p)) > 1 for p in parts_of("or", clause)
        )
        if not is_few or count > min(_FEW_COMBINATIONS, tabulator.bounds.max_rule):
            try:
                with tabulator.undone_on_error():
                    if not (is_few and self._post_by_bounds(name, clause)):
                        tabulator.require_core(name, clause)
                return
            except TimeUpError:
                raise
            except (LimitError, UnsupportedError) as error:
                if count > tabulator.bounds.max_rule:
                    raise self._refusal(scope, error) from None
        tabulator.post_truths(name, scope, tabulator.exact_grid(clause, scope))

    def _post_by_bounds(self, name: str, clause: Term) -> bool:
        tabulator = self._operands.tabulator
        try:
            outline = Outline(tabulator, clause)
            table = outline.boxes()
            # A sum of wide variables is better left to search as it is.
            sides = table is None and outline.wide > 2 and not _is_sum_test(clause) and outline.threshold()
        except UnsupportedError:
            return False
        if sides:
            self._post_threshold(name, *sides)
        elif table is not None and outline.wide > 1 and max(table.sizes) > MOST_VALUES_IN_SETS:
            # The joins would multiply out sets so wide. A hidden variable for the box keeps them apart.
            box = tabulator.model.hide(tabulator.hidden_domain(numbers := np.arange(len(table))))
            for variable, cells, size, sets in zip(
                outline.scope, table.cells, table.sizes, table.sets, strict=True
            ):
                tabulator.post(
                    name, [box, variable], Table(np.array([numbers, cells]), (len(table), size), ((), sets))
                )
        elif table is not None:
            tabulator.post(name, outline.scope, table)
        return bool(sides) or table is not None

    def _post_threshold(self, name: str, rank: Term, others: list[str], ends: Array) -> None:
        """The rows stay plain: their runs are too short for sets to pay."""
        tabulator, possible = self._operands.tabulator, ends.nonzero()[0]
        if not len(possible):
            tabulator.post_false(name)
            return
        column, sizes = Column.of(ends[possible]), tabulator.sizes(others)
        end = tabulator.model.hide(tabulator.hidden_domain(column.values))
        tabulator.post(
            name,
            [*others, end],
            draft([*grid_columns(possible, sizes), column.cells], [*sizes, len(column.values)]),
        )
        self._post(name, call("lt", rank, end))

    def _refusal(self, scope: Sequence[str], error: Exception) -> LimitError:
        widest = self._operands.widest(scope)
        if isinstance(error, UnsupportedError):
            advice = "Round its numbers to fewer digits, or multiply rather than divide"
            return LimitError(f"on {widest}, {error}. {advice}")
        return LimitError(f"on {widest}, it takes {error}. Or give the widest fewer values, in larger steps")

    def _undecided(self, truth: Truth) -> str | None:
        """The end of a note with a combination for which the rule is NULL, if a sample has one."""
        tabulator, test = self._operands.tabulator, opposite(truth.known)
        if isinstance(test, int):
            return "" if test else None
        scope = variables_of(test)
        if math.prod(tabulator.sizes(scope)) <= min(_FEW_COMBINATIONS, tabulator.bounds.max_rule):
            count, values = next(tabulator.chunks(scope))
        else:
            count, random = _FEW_COMBINATIONS // 4, np.random.default_rng(0)
            domains = {variable: tabulator.domain(variable) for variable in scope}
            values = {v: domain.at(random.integers(domain.size, size=count)) for v, domain in domains.items()}
        if not len(found := np.broadcast_to(evaluate_exactly(test, values), count).nonzero()[0]):
            return None
        shown = [v for v in scope if self._operands.is_variable(v)]
        own = [self._values(v, values[v][found[:1]]).item() for v in shown]
        return ": for one, " + ", ".join(f"{v} = {value!r}" for v, value in zip(shown, own, strict=True))

    def _values(self, variable: str, values: Array) -> Array:
        """The user's own, for those that the variable has in the tabulator."""
        domain = None if variable in self._operands.scratch.hidden else self._operands.domain(variable)
        return domain.at(values) if isinstance(domain, Listed) else values

    def _translated(self, listing: Listing) -> Rows:
        key = listing.rows, *map(self._operands.source.domains.get, listing.scope)
        if key not in self._translations:
            pairs = zip(listing.scope, listing.rows.columns, strict=True)
            columns: list[Column] = [replace(c, values=self._values(v, c.values)) for v, c in pairs]
            self._translations[key] = Rows(tuple(columns), listing.rows.length)
        return self._translations[key]

    def _holds(self, core: Term, actual: Mapping[str, str], solution: Solution) -> bool:
        """The whole rule, not split, on one solution."""
        source, values = self._operands.source, {}
        for name, variable in actual.items():
            derived, domain = source.derived.get(variable), source.domains[variable]
            if (value := derived.of_one(solution) if derived else solution[variable]) is None:
                # The table that should give this cost is broken, and is reported itself.
                return True
            if isinstance(domain, Listed) and domain not in self._positions:
                self._positions[domain] = {own: i for i, own in enumerate(domain.values.tolist())}
            values[name] = self._positions[domain][plain_value(value, name)] if isinstance(domain, Listed) else value
        return Meaning(values, {}).holds(core)


def _clauses(core: Term) -> list[Term]:
    """Conditions that all hold just where this one does."""
    if is_call(core, "and"):
        return [clause for part in parts_of("and", core) for clause in _clauses(part)]
    parts = parts_of("or", core)
    # `a OR (b AND c)` is two clauses. With more than one conjunction they would multiply, for little gain.
    spreads = {part: _clauses(part) for part in parts if is_call(part, "and") and len(variables_of(part)) > 1}
    widest = max(spreads, key=lambda part: len(spreads[part]), default=None)
    if widest is None or (len(spreads[widest]) > _MOST_CLAUSES and len(parts) > 2):
        return [core]
    return [either([*(part for part in parts if part != widest), clause]) for clause in spreads[widest]]


def _is_sum_test(core: Term) -> bool:
    """Whether it bounds a sum of terms that have one variable each."""
    if not is_call(core, *COMPARISONS, *MEMBERSHIPS):
        return False
    assert isinstance(core, Call)
    total = core.arguments[0] if core.operator in MEMBERSHIPS else difference(*core.arguments)
    return all(len(variables_of(term)) < 2 for term in linear_form(total)[0])
