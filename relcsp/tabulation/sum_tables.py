"""Posts sums, and comparisons of sums, as chains of tables."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION
from relcsp.model.values import Domain
from relcsp.tabulation import sums
from relcsp.tabulation.diagrams import DEAD, Layer, chain
from relcsp.tabulation.rewriting import difference, linear_form
from relcsp.tabulation.sums import Addend, Window
from relcsp.tabulation.terms import MEMBERSHIPS, Call, Term, call, joined, variables_of
from relcsp.tabulation.vectors import evaluate
from relcsp.tabulation.workspace import Link

if TYPE_CHECKING:
    from relcsp.tabulation.tabulator import Tabulator

# The most moves of an automaton over partial sums, where long addition could take its place.
_MOST_MOVES = 2**21


class _Chain(NamedTuple):
    """`order` numbers the addends as the links take them. Without links there is no solution."""

    order: list[int]
    links: list[Link] | None
    result: Domain | None


# From the totals of the final states, each one's position in the result's domain or DEAD, and that domain.
_Finish = Callable[[Array], tuple[Array, Domain | None]]


class SumTables:
    def __init__(self, tabulator: "Tabulator") -> None:
        self.tabulator = tabulator

    def require(self, name: str, test: Call, exactly: bool = False) -> None:
        terms, bound = self._sides(test)

        def finish(totals: Array) -> tuple[Array, None]:
            return np.where(_outcomes(test.operator, totals, bound), 0, DEAD), None

        if len(terms) < 2:
            self.tabulator.require_core(name, call(test.operator, joined("add", terms), bound))
        elif test.operator == "eq" and isinstance(bound, int) and self._post_total(name, terms, bound):
            pass
        elif found := self._chain((test.operator, bound), terms, sums.window_of(bound), finish, exactly):
            self._post(name, found, terms, None)
        else:
            addends, base = self._addends(terms), sums.digit_base(len(terms), _MOST_MOVES)
            self.tabulator.require_core(name, sums.in_digits(test.operator, bound, addends, base, self._add))
            for implied in sums.rounded(test.operator, bound, addends, base):
                self.require(name, implied, exactly=True)

    def define(self, core: Call) -> str:
        """A hidden variable for a sum, or for a comparison of one."""
        is_total = core.operator == "add"
        terms, bound = self._split(core) if is_total else self._sides(core)
        if len(terms) < 2:
            whole = call(core.operator, joined("add", terms), bound)
            return self.tabulator.variable_for(whole)

        def finish(totals: Array) -> tuple[Array, Domain]:
            values, codes = np.unique(_outcomes(core.operator, totals, bound), return_inverse=True)
            return codes, self.tabulator.hidden_domain(values.astype(np.int64))

        window = sums.EVERY_TOTAL if is_total else sums.window_of(bound)
        found = self._chain(("define", core.operator, bound), terms, window, finish, is_total)
        if found is None:
            base = sums.digit_base(len(terms), _MOST_MOVES)
            test = sums.in_digits(core.operator, bound, self._addends(terms), base, self._add)
            return self.tabulator.variable_for(test)
        assert found.result is not None
        variable = self.tabulator.model.hide(found.result)
        self._post(DEFINITION, found, terms, variable)
        return variable

    def _add(self, terms: list[Term]) -> Term:
        return self.tabulator.unary(joined("add", terms))

    def _post_total(self, name: str, terms: list[Term], bound: int) -> bool:
        """In an equation, the widest variable with a coefficient of 1 or -1 is looked up, not added."""
        plain = [(term, *found.popitem()) for term in terms if len(found := linear_form(term)[0]) == 1]
        plain = [
            (term, variable, sign)
            for term, variable, sign in plain
            if abs(sign) == 1 and isinstance(variable, str)
        ]
        if not plain:
            return False
        term, variable, sign = max(reversed(plain), key=lambda entry: self.tabulator.combinations(entry[1]))
        assert isinstance(variable, str)
        domain = self.tabulator.domain(variable)
        if domain.size <= 2 or domain.kind == "text":
            return False
        ends = [bound - sign * value for value in domain.at(np.array([0, domain.size - 1])).tolist()]

        def finish(totals: Array) -> tuple[Array, Domain]:
            return domain.locate(sign * (bound - totals)), domain

        others = [other for other in terms if other is not term]
        chain = self._chain((bound, sign, domain), others, (min(ends), max(ends)), finish, False)
        if chain:
            self._post(name, chain, others, variable)
        return chain is not None

    def _chain(
        self, kind: object, terms: list[Term], window: Window, finish: _Finish, exactly: bool
    ) -> _Chain | None:
        """None if the chain is so large that long addition should be used, unless `exactly`."""
        key, scope = self.tabulator.likeness(*terms)

        def make() -> _Chain | None:
            addends = self._addends(terms)
            # Large steps first: then most partial sums soon settle the outcome, and are merged.
            order = sorted(range(len(terms)), key=lambda i: -addends[i].stride)
            if (found := self._layers([addends[i] for i in order], window, exactly)) is None:
                return None
            results, domain = finish(found[1])
            tables = chain(found[0], results, domain.size if domain else 1)
            links = tables and self.tabulator.links(tables, [scope[i] for i in order], domain)
            return _Chain(order, links or None, domain)

        return self.tabulator.once(("sum", kind, exactly, key), make)

    def _layers(
        self, addends: list[Addend], window: Window, exactly: bool
    ) -> tuple[list[Layer], Array] | None:
        most = self.tabulator.bounds.max_rule
        exactly |= max(addend.spread for addend in addends) < 2 * sums.digit_base(len(addends), _MOST_MOVES)
        budget = most if exactly else min(most, _MOST_MOVES)
        found = sums.partial_sums([addend.values for addend in addends], window, budget)
        if found is None and exactly:
            self.tabulator.allow_work(most + 1)
        return found

    def _post(self, name: str, found: _Chain, terms: list[Term], result: str | None) -> None:
        if found.links is None:
            self.tabulator.post_false(name)
        else:
            scope = [variables_of(terms[i])[0] for i in found.order]
            self.tabulator.post_chain(name, found.links, scope, result)

    def _addends(self, terms: list[Term]) -> list[Addend]:
        scopes = map(variables_of, terms)
        return [
            Addend(term, self.tabulator.grid(term, scope).astype(np.int64))
            for term, scope in zip(terms, scopes, strict=True)
        ]

    def _sides(self, test: Call) -> tuple[list[Term], Term]:
        """The terms to add, and the constant or collection to compare their sum with."""
        if test.operator not in MEMBERSHIPS:
            terms, constant = self._split(difference(*test.arguments))
            return terms, -constant
        (terms, constant), collection = self._split(test.arguments[0]), test.arguments[1]
        assert isinstance(collection, Call)
        shifted = [member - constant for member in collection.arguments if isinstance(member, int)]
        return terms, call(collection.operator, *shifted)

    def _split(self, core: Term) -> tuple[list[Term], int]:
        """One term for each variable, and a constant, that add up to the core term."""
        coefficients, constant = linear_form(core)
        groups: dict[str, list[Term]] = {}
        for term, factor in coefficients.items():
            term = self.tabulator.unary(term)
            if scope := variables_of(term):
                groups.setdefault(scope[0], []).append(term if factor == 1 else call("mul", factor, term))
            else:
                constant += factor * int(evaluate(term, {}))
        return [joined("add", group) for group in groups.values()], constant


def _outcomes(operator: str, totals: Array, bound: Term) -> Array:
    return evaluate(call(operator, "total", bound), {"total": totals})
