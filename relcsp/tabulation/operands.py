"""The variables, costs and constants of rules, as integers that the tabulator can work on."""

import math
from collections.abc import Sequence
from decimal import Context, Decimal
from functools import lru_cache

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, LimitError, suggestion
from relcsp.model.values import Domain, Listed, Ranges, rounded, value_array
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.exact import NULL, Number, Truth, folded, plus
from relcsp.tabulation.sql_functions import Indexed, Operand, Query, Sql
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import CONDITIONS, Literal, Term, call, is_call, size_of, variables_of
from relcsp.tabulation.texts import Texts, scaled
from relcsp.tabulation.vectors import tabled

# A float that needs more digits was not typed, but computed.
_SHORT = Context(prec=15)
_LONGEST_NUMBER = 100
# Over this many combinations, a function is tried on the values of its arguments, not of their variables.
_MOST_TRIED = 2**20
_LONG_TERM, _FEW_COMBINATIONS = 100, 2**14


@lru_cache(maxsize=256)
def _positions(size: int) -> Domain:
    return Listed(np.arange(size))


class _Scratch(Model):
    """Its hidden variables get names that the real model lacks."""

    prefix: str
    source: Model

    def hide(self, domain: Domain) -> str:
        name = f"{self.prefix}{len(self.hidden)}"
        while name in self.source.domains:
            name += "#"
        self.domains[name] = domain
        self.hidden.add(name)
        return name


class Operands:
    """In `scratch`, a variable with listed values takes their positions instead. Ranges stay as they are."""

    def __init__(self, source: Model, bounds: InputLimits, prefix: str) -> None:
        self.source, self.scratch = source, _Scratch()
        self.scratch.prefix, self.scratch.source = prefix, source
        self.tabulator = Tabulator(self.scratch, bounds)
        self._known: dict[str, Operand] = {}
        self._texts: dict[str, Texts] = {}

    def domain(self, variable: str) -> Domain:
        domain = self.source.domains[variable]
        assert domain is not None
        return domain

    def is_variable(self, name: str) -> bool:
        return name in self.source.domains and name not in self.source.hidden

    def scope(self, name: str) -> list[str]:
        """The variable itself, or those that the cost lies on."""
        if self.is_variable(name):
            return [name]
        if name not in self.source.costs:
            raise InputError(f"there is no variable {name!r}{suggestion(name, self.source.visible())}")
        return list(self.source.costs[name])

    def named(self, name: str) -> Operand:
        if name not in self._known:
            self._known[name] = self._variable(name) if self.is_variable(name) else self._total(name)
        return self._known[name]

    def texts(self, operand: Operand) -> Texts | None:
        return self._texts.get(operand.variable) if isinstance(operand, Indexed) else None

    def by_position(self, variable: str, results: Array) -> Term:
        return tabled(results, [self._declared(variable)], [variable])

    def among(self, variable: str, positions: Sequence[int]) -> Term:
        if len(positions) in (0, self._declared(variable).size):
            return int(bool(positions))
        return call("in", variable, call("set", *positions))

    def numbers(self, texts: Texts, amounts: Sequence[Decimal | int | None]) -> Number:
        """From what each value of a text variable amounts to, if anything."""
        units, scale = scaled([amount or 0 for amount in amounts])
        words = [position for position, amount in enumerate(amounts) if amount is None]
        numeric = call("notin", texts.name, call("set", *words)) if words else 1
        return Number(self.by_position(texts.name, units), scale, numeric=numeric)

    def computed(self, operand: Operand, lenient: bool) -> Number:
        """What DuckDB gives for an operand that is a Boolean or an exact number."""
        tabulator, query, meanings = self.tabulator, Query(operand), {}
        if math.prod(tabulator.sizes(query.scope)) > min(_MOST_TRIED, tabulator.bounds.max_rule):

            def simplified(term: Term) -> Term:
                if len(variables_of(term)) < 3:
                    return term
                meanings[variable := tabulator.variable_for(term)] = term
                return variable

            query = Query(operand, simplified)
        if math.prod(tabulator.sizes(query.scope)) > tabulator.bounds.max_rule:
            advice = "Arithmetic, comparisons and CASE need no such trial, so state it with those if you can"
            tried = f"combinations of {self.widest(query.scope)} to try a function on"
            raise LimitError(f"{tabulator.bounds.excess('max_rule', tried)}. {advice}")
        results, known = query.results(tabulator.chunks(query.scope), lenient)
        domains, arguments = (
            list(map(tabulator.domain, query.scope)),
            [meanings.get(v, v) for v in query.scope],
        )
        is_known = folded("ne", tabled(known, domains, arguments), 0)
        return Number(tabled(results, domains, arguments), 10 ** (query.places or 0), known=is_known)

    def shortened(self, term: Term) -> Term:
        """A long term on few combinations as a table of its results. Each division copies its operands."""
        if size_of(term) <= _LONG_TERM or self.tabulator.combinations(term) > _FEW_COMBINATIONS:
            return term
        scope = variables_of(term)
        found = tabled(self.tabulator.exact_grid(term, scope), list(map(self.tabulator.domain, scope)), scope)
        return folded("ne", found, 0) if is_call(term, *CONDITIONS) else found

    def widest(self, scope: Sequence[str]) -> str:
        """The variables that make the combinations so many, for a message."""
        sizes = {
            v if self.is_variable(v) else "a part of the rule": self.tabulator.domain(v).size for v in scope
        }
        named = [f"{v} ({rounded(sizes[v])} values)" for v in sorted(sizes, key=lambda v: -sizes[v])[:3]]
        return ", ".join(named) + " and others" * (len(sizes) > 3)

    def _declared(self, variable: str) -> Domain:
        domain = self.domain(variable)
        self.scratch.domains[variable] = own = (
            domain if isinstance(domain, Ranges) else _positions(domain.size)
        )
        return own

    def _variable(self, name: str) -> Operand:
        domain = self.domain(name)
        self._declared(name)
        if isinstance(domain, Ranges):
            return Number(name)
        if domain.kind == "Booleans":
            return Truth(self.among(name, domain.values.nonzero()[0].tolist()))
        if domain.kind == "text":
            self._texts[name] = Texts(name, domain, self.source.costs.get(name, {}).get(name))
            return Indexed(name, domain.values)
        if domain.values.dtype.kind == "i":
            return Number(self.by_position(name, domain.values.astype(object)))
        decimals = [Decimal(repr(value)) for value in domain.values.tolist()]
        if any(_SHORT.plus(decimal) != decimal for decimal in decimals):
            return Indexed(name, domain.values)
        units, scale = scaled(decimals)
        return Number(self.by_position(name, units), scale)

    def _total(self, cost: str) -> Number:
        lists = self.source.costs[cost]
        amounts = [a if a == int(a) else _SHORT.plus(a) for prices in lists.values() for a in prices.values()]
        (units, scale), addends, done = scaled(amounts), [], 0
        for variable, prices in lists.items():
            domain, own, done = self.domain(variable), units[done : done + len(prices)], done + len(prices)
            self.tabulator.allow_work(domain.size)
            positions, weights = domain.locate(value_array(prices, variable)), np.zeros(domain.size, object)
            weights[positions[positions >= 0]] = own[positions >= 0]
            addends.append(self.by_position(variable, weights))
        return Number(plus(*addends), scale)


def constant(spelled: Literal) -> Operand:
    if spelled in ("true", "false", "null"):
        return NULL if spelled == "null" else Truth(int(spelled == "true"))
    if (
        spelled.is_text
        or len(spelled.lower().partition("e")[2].lstrip("+-")) > 2
        or len(spelled) > _LONGEST_NUMBER
    ):
        return Sql(spelled)
    return exactly(Decimal(spelled))


def exactly(number: Decimal) -> Number:
    """With the decimal places that it was typed with."""
    numerator, denominator = number.as_integer_ratio()
    scale = 10 ** max(-int(number.as_tuple().exponent), 0)
    return Number(numerator * scale // denominator, scale)
