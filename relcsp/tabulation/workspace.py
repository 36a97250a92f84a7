"""A model under construction, seen as integer variables that tables of positions can be posted on."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.declarations import DEFINITION, Model
from relcsp.model.errors import InputError
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Ranges, all_values
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.drafts import grid_columns, projected, to_rows
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.terms import Call, Term, pattern_of, variables_of
from relcsp.tabulation.vectors import evaluate, evaluate_exactly

T = TypeVar("T")
# A table of a chain, how many of the chain's variables it takes, and the domain of the state after it.
Link = tuple[Rows, int, Domain | None]

# Symbols are numbered far from the integers that a file might compare them with.
_FIRST_SYMBOL = 2**40
# An empty domain is tabulated as this one: there is no solution either way.
_STAND_IN = Ranges([range(1)])
_ON_SYMBOLS = ("eq", "ne", "in", "notin")
_EMPTY_TUPLE = Rows((), 1)
_CHUNK = 2**18


class Workspace(ABC):
    def __init__(self, model: Model, bounds: InputLimits) -> None:
        self.model, self.bounds = model, bounds
        self.symbols: dict[str, int] = {}
        self._mentioned: set[str] = set()
        self._memory: dict[object, Any] = {}

    @abstractmethod
    def unary(self, core: Term) -> Term:
        """An equal term that has at most one variable."""

    def symbol(self, text: str) -> int:
        return self.symbols.setdefault(text, _FIRST_SYMBOL + len(self.symbols))

    def means(self, name: str, test: Callable[[Meaning], bool]) -> None:
        """Give the checker the meaning of a constraint."""
        symbols = self.symbols

        def holds(solution: Any) -> bool:
            try:
                return test(Meaning(solution, symbols))
            except ZeroDivisionError:
                return False

        self.model.meanings[name] = holds

    def vetted(self, core: Term) -> Term:
        """Refuse arithmetic on symbols, and a term that rewriting, which may copy parts, has blown up."""
        pending, size = [(core, False)], 0
        while pending:
            term, may_be_symbol = pending.pop()
            if isinstance(term, Call):
                self.bounds.enforce(
                    "max_array", size := size + len(term.arguments), "terms in one expression"
                )
                compares = term.operator in _ON_SYMBOLS or (term.operator == "if" and may_be_symbol)
                pending += [(argument, compares) for argument in term.arguments]
                limits.check()
            elif isinstance(term, str) and not may_be_symbol and self.domain(term).kind == "text":
                raise InputError(f"the values of {term!r} are symbols, which can only be tested for equality")
        return core

    def once(self, key: object, make: Callable[[], T]) -> T:
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    def likeness(self, *terms: Term) -> tuple[object, tuple[str, ...]]:
        """A key that terms share if they differ only in the names of their variables, and those names."""
        numbers: dict[str, int] = {}
        patterns = tuple([pattern_of(term, numbers) for term in terms])
        self._mentioned.update(numbers)
        return (patterns, *[self.model.domains[name] for name in numbers]), tuple(numbers)

    def domain(self, variable: str) -> Domain:
        domain = self.model.domains[variable]
        return domain if domain is not None and domain.size else _STAND_IN

    def sizes(self, scope: Sequence[str]) -> list[int]:
        return [self.domain(variable).size for variable in scope]

    def combinations(self, term: Term) -> int:
        return math.prod(self.sizes(variables_of(term)))

    def allow_work(self, combinations: int) -> None:
        self.bounds.enforce("max_rule", combinations, "combinations of values to try for one constraint")
        limits.reserve(48 * combinations, "tabulating a constraint")

    def values(self, variable: str) -> Array:
        """The variable's values by position, with symbols as their numbers."""
        domain = self.domain(variable)

        def write_out() -> Array:
            self.allow_work(domain.size)
            values = all_values(domain)
            return np.array(list(map(self.symbol, values))) if domain.kind == "text" else values

        return self.once(domain, write_out)

    def positions(self, variable: str, values: Array) -> Array:
        """Where each value is in the variable's domain, or -1."""
        domain = self.domain(variable)
        return (Listed(self.values(variable)) if domain.kind == "text" else domain).locate(values)

    def grid(self, term: Term, scope: Sequence[str]) -> Array:
        """The term's value for every combination of positions, flat, with the last variable fastest."""
        self.allow_work(math.prod(self.sizes(scope)))
        shape: list[int] = []
        axes = {}
        for variable in reversed(scope):
            values = self.values(variable)
            axes[variable] = values.reshape([-1] + [1] * len(shape)) if len(values) > 1 else values[0]
            shape = [len(values)] * (len(values) > 1) + shape
        return np.broadcast_to(evaluate(term, axes), shape).ravel()

    def chunks(self, scope: Sequence[str]) -> Iterator[tuple[int, dict[str, Array]]]:
        """The combinations of `grid` a few at a time: how many, and each variable's values in them."""
        sizes = self.sizes(scope)
        self.allow_work(total := math.prod(sizes))
        for start in range(0, total, _CHUNK):
            limits.report("tabulating rules", start, total)
            cells = np.arange(start, min(start + _CHUNK, total))
            columns = zip(scope, grid_columns(cells, sizes), strict=True)
            yield len(cells), {variable: self.values(variable)[positions] for variable, positions in columns}

    def exact_grid(self, term: Term, scope: Sequence[str]) -> Array:
        """As `grid`, however large the numbers."""
        parts = (np.broadcast_to(evaluate_exactly(term, values), n) for n, values in self.chunks(scope))
        return np.concatenate(list(parts))

    def image(self, term: Term) -> Array:
        """The distinct values of a term, ascending."""
        key, scope = self.likeness(term)
        return self.once(("image", key), lambda: sorted_distinct(self.grid(term, scope)).astype(np.int64))

    def hidden_domain(self, values: Array) -> Domain:
        """The one domain of these ascending values."""
        return self.once(("domain", values.tobytes()), lambda: Listed(values))

    def rows(self, table: Table, domains: Sequence[Domain]) -> Rows:
        """Equal tables become the same object."""
        digest = hashlib.blake2b()
        for codes in chain(table.cells, *table.sets):
            limits.check()
            digest.update(np.ascontiguousarray(codes, np.int64).data)
        shape = tuple(tuple(map(len, column)) for column in table.sets)
        return self.once((digest.digest(), shape, *domains), lambda: to_rows(table, domains))

    def post(self, name: str, scope: Sequence[str], table: Table, forbidden: bool = False) -> None:
        self.model.add(name, scope, self.rows(table, list(map(self.domain, scope))), forbidden)

    def post_false(self, name: str) -> None:
        self.model.add(name, (), _EMPTY_TUPLE, forbidden=True)

    def finished(self) -> Model:
        """The model, in which a variable whose constraints needed no table still counts as constrained."""
        if self._mentioned:
            constraints = (*self.model.listings, *self.model.deferred)
            lost = self._mentioned.difference(*(constraint.scope for constraint in constraints))
            nothing = Rows.of(np.zeros((0, 1), np.int64))
            for variable in sorted(lost):
                self.model.add(DEFINITION, [variable], nothing, forbidden=True)
        return self.model

    def links(self, tables: list[Table], scope: Sequence[str], result: Domain | None) -> list[Link]:
        """The tables of a chain as rows, without the states that have a single value."""
        links, done, before = [], 0, None
        for table in tables:
            count, width = table.sizes[-1], table.arity - 2
            after = self.hidden_domain(np.arange(count)) if count > 1 and table is not tables[-1] else None
            domains = [before, *map(self.domain, scope[done : done + width])]
            domains.append(result if table is tables[-1] else after)
            kept = {i: domain for i, domain in enumerate(domains) if domain is not None}
            links.append((self.rows(projected(table, list(kept)), list(kept.values())), width, after))
            done, before = done + width, after
        return links

    def post_chain(self, name: str, links: list[Link], scope: Sequence[str], result: str | None) -> None:
        done, before = 0, None
        for rows, width, state in links:
            after = self.model.hide(state) if state else result if done + width == len(scope) else None
            variables = [before, *scope[done : done + width], after]
            self.model.add(name, [variable for variable in variables if variable is not None], rows)
            done, before = done + width, after
