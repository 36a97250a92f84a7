"""Turns the sums and allDifferents that search takes as they are into tables, for every other method."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from relcsp.model import coding, limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Model
from relcsp.model.errors import LimitError, TimeUpError, TooLargeError
from relcsp.model.network import Constraint, Distinct, Network, Sum
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.model.values import Ranges
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits
from relcsp.tabulation.drafts import draft, spread, to_rows
from relcsp.tabulation.sums import estimated_moves, sum_as_tables

# Beyond this, a table for each value of a permutation costs more than it prunes.
_LONGEST_PERMUTATION = 100


def with_tables(network: Network, bounds: InputLimits = DEFAULT_LIMITS) -> Network:
    """The same solutions from tables alone. New variables come last, and the others determine them."""
    if not network.sums and not network.distincts:
        return network
    tables = _Tables(list(network.sizes), bounds)
    added: list[Constraint] = []
    pending: tuple[Sum | Distinct, ...] = (*network.sums, *network.distincts)
    for done, stated in enumerate(pending):
        limits.report("tabulating", done, len(pending))
        try:
            added += tables.of_sum(stated) if isinstance(stated, Sum) else tables.of_distinct(stated)
        except TimeUpError:
            raise
        except LimitError as error:
            raise TooLargeError(f"{stated.name or 'a sum inside a constraint'}: {error}") from None
    return Network(tuple(tables.sizes), (*network.constraints, *added), network.objective)


def coded_with_tables(
    network: Network, codebook: Codebook, bounds: InputLimits = DEFAULT_LIMITS
) -> tuple[Network, Codebook]:
    """`with_tables`, and a codebook that has the new variables too."""
    network = with_tables(network, bounds)
    return network, codebook.extended(network.sizes[len(codebook.variables) :])


def without_deferred(model: Model, bounds: InputLimits = DEFAULT_LIMITS) -> Model:
    """The model stated in tables alone, as it is written to a file."""
    if not model.deferred:
        return model
    names = list(dict.fromkeys(name for stated in model.deferred for name in stated.scope))
    known = coding.domains(model)
    alone = Model({name: known[name] for name in names}, deferred=model.deferred)
    network, codebook = coded_with_tables(*coding.encode_deferring(alone), bounds)
    copies = {name: getattr(model, name).copy() for name in ("domains", "hidden", "listings", "_kinds")}
    result = replace(model, deferred=[], **copies)
    names += [result.hide(variable.domain) for variable in codebook.variables[len(names) :]]
    domains = [v.domain if v.domain.size else Ranges([range(1)]) for v in codebook.variables]
    made: dict[object, Rows] = {}
    for scope, table, forbidden, name in network.constraints:
        limits.check()
        own = [domains[variable] for variable in scope]
        if (key := (table, *own)) not in made:
            made[key] = to_rows(table, own)
        result.add(name, [names[variable] for variable in scope], made[key], forbidden)
    return result


def estimated_cells(network: Network) -> int:
    """About the most cells that `with_tables` would make, and so its work."""
    sums = {_likeness(stated): stated for stated in network.sums}.values()
    moves = sum(estimated_moves(stated.weights, stated.low, stated.high) for stated in sums)
    return 3 * moves + sum(len(stated.scope) ** 2 for stated in network.distincts)


def _likeness(stated: Sum) -> object:
    return stated.low, stated.high, *map(id, stated.weights)


class _Tables:
    def __init__(self, sizes: list[int], bounds: InputLimits) -> None:
        self.sizes, self.bounds = sizes, bounds
        self._sums: dict[object, Network] = {}
        self._clashes: dict[tuple[int, int], Table] = {}
        self._absences: dict[object, Table] = {}

    def of_sum(self, stated: Sum) -> list[Constraint]:
        if (part := self._sums.get(key := _likeness(stated))) is None:
            part = self._sums[key] = sum_as_tables(stated.weights, stated.low, stated.high, self.bounds)
        hidden = part.sizes[len(stated.scope) :]
        numbers = [*stated.scope, *range(len(self.sizes), len(self.sizes) + len(hidden))]
        self.sizes += hidden
        return [
            Constraint(tuple([numbers[v] for v in c.scope]), c.table, c.forbidden, stated.name)
            for c in part.constraints
        ]

    def of_distinct(self, stated: Distinct) -> Iterator[Constraint]:
        scope, labels, name = stated
        self.bounds.enforce(
            "max_array", len(scope) * (len(scope) - 1) // 2, "pairs of terms in one constraint"
        )
        for (x, of_x), (y, of_y) in combinations(zip(scope, labels, strict=True), 2):
            limits.check()
            if (table := self._clashes.get(key := (id(of_x), id(of_y)))) is None:
                table = self._clashes[key] = _equal_labels(of_x, of_y)
            if len(table):
                yield Constraint((x, y), table, True, name)
        values = sorted_distinct(np.concatenate(list({id(found): found for found in labels}.values())))
        if values[0] >= 0 and 2 < len(values) == len(scope) <= _LONGEST_PERMUTATION:
            # Every value must then be taken, which the pairs alone notice far too late.
            for value in values.tolist():
                takers = {x: found for x, found in zip(scope, labels, strict=True) if value in found}
                if (alike := (value, *map(id, takers.values()))) not in self._absences:
                    others = [(found != value).nonzero()[0] for found in takers.values()]
                    self._absences[alike] = Table.of([others], list(map(len, takers.values())))
                yield Constraint(tuple(takers), self._absences[alike], True, name)


def _equal_labels(first: Array, second: Array) -> Table:
    """A row for each label that both have."""
    shared = np.intersect1d(first[first >= 0], second)
    (names_a, classes_a), (names_b, classes_b) = (np.unique(a, return_inverse=True) for a in (first, second))
    table = draft([names_a.searchsorted(shared), names_b.searchsorted(shared)], [len(names_a), len(names_b)])
    return spread(spread(table, 0, classes_a), 1, classes_b).narrowed()
