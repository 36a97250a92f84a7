"""States the terms of rules, over variables of any kind, as tables of a model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import Listing, Model, Solution
from relcsp.model.errors import InputError, LimitError, TimeUpError, UnsupportedError, note
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Domain, Listed, Value, plain_value
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits
from relcsp.tabulation.clauses import post_clauses
from relcsp.tabulation.exact import Truth, opposite
from relcsp.tabulation.lowering import Lowering
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.operands import Operands
from relcsp.tabulation.terms import (
    Term,
    pattern_of,
    variables_of,
)
from relcsp.tabulation.vectors import evaluate_exactly

_MOST_SAMPLED = 2**14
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
            post_clauses(operands, name, truth.yes)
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

    def _undecided(self, truth: Truth) -> str | None:
        """The end of a note with a combination for which the rule is NULL, if a sample has one."""
        tabulator, test = self._operands.tabulator, opposite(truth.known)
        if isinstance(test, int):
            return "" if test else None
        scope = variables_of(test)
        if math.prod(tabulator.sizes(scope)) <= min(_MOST_SAMPLED, tabulator.bounds.max_rule):
            count, values = next(tabulator.chunks(scope))
        else:
            count, random = _MOST_SAMPLED, np.random.default_rng(0)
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
            value = plain_value(value, name)
            values[name] = self._positions[domain][value] if isinstance(domain, Listed) else value
        return Meaning(values, {}).holds(core)
