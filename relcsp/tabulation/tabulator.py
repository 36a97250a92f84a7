"""Turns core terms into tables, breaking large ones up over hidden variables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import cast

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION, Model
from relcsp.model.errors import Error
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Ranges
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.drafts import draft, function_table, grid_columns, where
from relcsp.tabulation.rewriting import by_scope, condition, difference, linear_form, negation, with_divisors
from relcsp.tabulation.spans import holding_runs
from relcsp.tabulation.sum_tables import SumTables
from relcsp.tabulation.terms import (
    COMPARISONS,
    MEMBERSHIPS,
    Call,
    Term,
    call,
    is_call,
    joined,
    occurrences,
    parts_of,
    variables_of,
)
from relcsp.tabulation.unions import post_union
from relcsp.tabulation.workspace import Workspace

# The most combinations of values for which a term is made one table rather than several. A split loses
# filtering if a variable repeats, and gains nothing on two variables, so those terms stay whole for longer.
_SMALL = 2**9
_SMALL_WITH_REPEATS = 2**17
_SMALL_PAIR = 2**24
# From this many rows, a table of pairs is written with sets.
_MANY_PAIRS = 2**14
# From this many pairs of values, a minimum or maximum is not computed two terms at a time.
_WIDE_EXTREME = 2**17
# Beyond this many values, a condition on one variable is stated in ranges.
_VAST = 2**16


class Tabulator(Workspace):
    def __init__(self, model: Model, bounds: InputLimits) -> None:
        super().__init__(model, bounds)
        self._sums = SumTables(self)
        self._definitions: dict[Term, str] = {}
        self._recipes: dict[object, list[tuple[list[int], Rows, bool]]] = {}

    def require(self, name: str, term: Term) -> None:
        """Add tables to the constraint `name` that hold just where the term is true."""
        limits.check()
        key, variables = self.likeness(term)
        if (recipe := self._recipes.get(key)) is not None:
            for numbers, rows, forbidden in recipe:
                self.model.add(name, [variables[number] for number in numbers], rows, forbidden)
            return
        before, postponed = len(self.model.listings), len(self.model.deferred)
        self.require_core(name, self.vetted(condition(term)))
        added, numbering = self.model.listings[before:], {v: number for number, v in enumerate(variables)}
        is_plain = all(t.name == name and numbering.keys() >= set(t.scope) for t in added)
        if is_plain and len(self.model.deferred) == postponed:
            self._recipes[key] = [([numbering[v] for v in t.scope], t.rows, t.forbidden) for t in added]

    def require_core(self, name: str, core: Term) -> None:
        for part in by_scope("and", parts_of("and", core)):
            if (
                self._post_listed(name, part)
                or self._post_clause(name, part)
                or self._sums.defers(name, part)
            ):
                continue
            if self.is_small(part) or not isinstance(part, Call):
                self._post_whole(name, part)
            elif part.operator == "and":
                for argument in part.arguments:
                    self.require_core(name, argument)
            elif part.operator == "or":
                if not self._post_differences(name, part):
                    self.require_core(name, joined("or", [call("ne", u, 0) for u in self._units(part)]))
            elif self._is_sum_test(part):
                self._sums.require(name, part)
            elif not self._post_equation(name, part):
                self._require_shrunk(name, with_divisors(part))

    @contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """Take back the tables of a block that fails, since they may leave a hidden variable undetermined."""
        listings, deferred, definitions = (
            len(self.model.listings),
            len(self.model.deferred),
            len(self._definitions),
        )
        try:
            yield
        except Error:
            del self.model.listings[listings:], self.model.deferred[deferred:]
            self._definitions = dict(islice(self._definitions.items(), definitions))
            raise

    def unary(self, core: Term) -> Term:
        return core if len(variables_of(core)) < 2 else self.variable_for(core)

    def variable_for(self, core: Term) -> str:
        """A variable that always equals the term."""
        if isinstance(core, str):
            return core
        if core not in self._definitions:
            self._definitions[core] = self._define(core)
        return self._definitions[core]

    def is_small(self, core: Term) -> bool:
        found = occurrences(core)
        count = len(set(found))
        most = _SMALL_PAIR if count == 2 else _SMALL_WITH_REPEATS if count < len(found) else _SMALL
        if count < 2 or self.combinations(core) > most:
            return count < 2
        return count > 2 or not self._sums.has_wide_pair(core)

    def _post_whole(self, name: str, core: Term) -> None:
        scope = variables_of(core)
        self.post_truths(name, scope, self.grid(core, scope))

    def post_truths(self, name: str, scope: Sequence[str], truths: Array) -> None:
        """The smaller of the allowed and the forbidden table, from a flat grid."""
        truths, sizes = truths.astype(bool, copy=False), self.sizes(scope)
        count = int(np.count_nonzero(truths))
        if not count:
            self.post_false(name)
        elif count < len(truths):
            forbidden = len(truths) - count < count
            fewest = min(count, len(truths) - count)
            try_sets = fewest >= _MANY_PAIRS or (len(scope) > 2 and fewest > 1)
            if try_sets and len(table := where(truths, sizes)) <= fewest:
                self.post(name, scope, table)
            else:
                table = draft(grid_columns((truths != forbidden).nonzero()[0], sizes), sizes)
                self.post(name, scope, table, forbidden)

    def _post_listed(self, name: str, core: Term) -> bool:
        """A variable against listed values needs no look at its domain, however large."""
        match core:
            case Call("eq" | "ne" | "in" | "notin" as relation, (str(variable), listed)):
                values = parts_of("set", listed)
                if all(isinstance(value, int) and abs(value) < 2**62 for value in values):
                    positions = self.positions(variable, np.array(values, np.int64))
                    table = draft([positions[positions >= 0]], self.sizes([variable]))
                    self.post(name, [variable], table, relation in ("ne", "notin"))
                    return True
        return False

    def _post_clause(self, name: str, core: Term) -> bool:
        """A disjunction of conditions on one variable each forbids a single row."""
        count = len(variables_of(core))
        if count != 1 and not is_call(core, "or"):
            return False
        if count < 3 and self.combinations(core) <= (_SMALL if count > 1 else _VAST):
            return False
        literals = by_scope("or", parts_of("or", core))
        scopes = list(map(variables_of, literals))
        if any(len(scope) > 1 for scope in scopes):
            return False
        if any(
            self.grid(literal, ()).all() for literal, scope in zip(literals, scopes, strict=True) if not scope
        ):
            return True
        columns = tuple(
            self._falsifying(literal) for literal, scope in zip(literals, scopes, strict=True) if scope
        )
        if None not in columns:
            rows = self.once(columns, lambda: Rows(tuple(filter(None, columns)), 1))
            self.model.add(name, [variable for scope in scopes for variable in scope], rows, forbidden=True)
        return True

    def _post_differences(self, name: str, core: Call) -> bool:
        """Two lists differ somewhere. Search would branch on a hidden truth for each place, to no purpose."""
        if not all(is_call(test, "ne") and self.is_small(test) for test in core.arguments):
            return False
        return post_union(self, name, [((), test) for test in core.arguments])

    def _falsifying(self, literal: Term) -> Column | None:
        """One cell with the values for which a condition on one variable is false, if there are any."""
        key, scope = self.likeness(literal)

        def make() -> Column | None:
            domain = self.domain(scope[0])
            is_vast = isinstance(domain, Ranges) and domain.size > _VAST
            if is_vast and (runs := holding_runs(negation(literal), cast(Ranges, domain))) is not None:
                return Column(np.zeros(0, np.int64), np.zeros(1, np.uint8), (runs,)) if runs.size else None
            if not len(positions := (self.grid(literal, scope) == 0).nonzero()[0]):
                return None
            return self.rows(Table.of([[positions]], self.sizes(scope)), [domain]).columns[0]

        return self.once(("falsifying", key), make)

    def _post_equation(self, name: str, core: Call) -> bool:
        """`variable = function` takes a row for each of the function's inputs, and no hidden variable."""
        if core.operator not in ("eq", "ne"):
            return False
        for variable, function in (core.arguments, core.arguments[::-1]):
            if isinstance(variable, str) and not self._is_long(function):
                function = self._shrunk(function)
                scope = [*variables_of(function), variable]
                key = ("equation", self.likeness(function)[0], self.domain(variable))

                def make(function: Term = function, scope: list[str] = scope) -> Rows:
                    results = self.positions(scope[-1], self.grid(function, scope[:-1]).astype(np.int64))
                    table = function_table(results, self.sizes(scope))
                    return self.rows(table, list(map(self.domain, scope)))

                self.model.add(name, scope, self.once(key, make), core.operator == "ne")
                return True
        return False

    def _require_shrunk(self, name: str, core: Call) -> None:
        if (smaller := self._with_largest_hidden(core)) is not None:
            self.require_core(name, smaller)
        elif core.operator in COMPARISONS:
            self._sums.require(name, core)
        else:
            self._post_whole(name, core)

    def _define(self, core: Term) -> str:
        if isinstance(core, Call) and self._is_wide_extreme(core):
            return self._sums.define(core)
        if self._is_long(core):
            assert isinstance(core, Call)
            if core.operator in ("and", "or"):
                units = self._units(core)
                core = call("ge", Call("add", tuple(units)), len(units) if core.operator == "and" else 1)
            return self._sums.define(core)
        core = self._shrunk(core)
        key, scope = self.likeness(core)

        def make() -> tuple[Rows, Array]:
            results = Column.of(self.grid(core, scope).astype(np.int64))
            table = function_table(results.cells, [*self.sizes(scope), len(results.values)])
            domains = [*map(self.domain, scope), self.hidden_domain(results.values)]
            return self.rows(table, domains), results.values

        rows, values = self.once(("function", key), make)
        variable = self.model.hide(self.hidden_domain(values))
        self.model.add(DEFINITION, [*scope, variable], rows)
        return variable

    def _is_wide_extreme(self, core: Call) -> bool:
        if core.operator not in ("min", "max") or len(variables_of(core)) < 2:
            return False
        *_, second, widest = sorted(map(self.combinations, core.arguments))
        shares_variables = self.combinations(core) < second * widest
        return second * widest >= _WIDE_EXTREME and not (shares_variables and self.is_small(core))

    def _is_sum_test(self, core: Call) -> bool:
        if core.operator in MEMBERSHIPS:
            return len(linear_form(core.arguments[0])[0]) > 1
        if core.operator not in COMPARISONS:
            return False
        sides = (len(linear_form(side)[0]) for side in core.arguments)
        return len(linear_form(difference(*core.arguments))[0]) > 2 or max(sides) > 1

    def _is_long(self, core: Term) -> bool:
        """Whether the term is computed by a chain of tables."""
        if not isinstance(core, Call) or self.is_small(core):
            return False
        return (
            core.operator in ("add", "and", "or") or self._is_sum_test(core) or self._sums.is_wide_pair(core)
        )

    def _units(self, core: Call) -> list[Term]:
        groups = by_scope(core.operator, core.arguments)
        return list(map(self.unary, groups if len(groups) > 1 else core.arguments))

    def _shrunk(self, core: Term) -> Term:
        """An equal term for one table: small, or else with an operator on three variables at most."""
        while isinstance(core, Call) and not self.is_small(core):
            name, arguments = core
            if name in ("mul", "min", "max") and len(arguments) > 2:
                middle = len(arguments) // 2
                core = call(name, joined(name, arguments[:middle]), joined(name, arguments[middle:]))
            elif name == "if" and isinstance(arguments[0], Call):
                core = call(name, self.variable_for(arguments[0]), *arguments[1:])
            elif (smaller := self._with_largest_hidden(core)) is not None:
                core = smaller
            else:
                break
        return core

    def _with_largest_hidden(self, core: Call) -> Call | None:
        wide = [argument for argument in core.arguments if len(variables_of(argument)) > 1]
        if not wide:
            return None
        largest = max(wide, key=self.combinations)
        variable = self.variable_for(largest)
        return Call(core.operator, tuple(variable if a is largest else a for a in core.arguments))
