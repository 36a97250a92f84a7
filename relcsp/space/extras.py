"""What a space keeps of its model beside the network."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Model
from relcsp.model.far import FarRows
from relcsp.model.lookups import Lookup
from relcsp.model.network import Network, Sum
from relcsp.model.rows import Rows
from relcsp.model.values import Domain, Value

_MOST_ROWS_TO_NUMBER = 2**20


@dataclass(frozen=True, eq=False)
class Source:
    """Where a constraint was written. `rows[r]` is the file's number for row r of its coded table.

    It is 0 for a row that the file only implies.
    """

    place: str
    text: str = ""
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Extras:
    # Constraints of the problem that are not in its network, since their tables would be too large.
    budgets: tuple[Sum, ...] = ()
    sources: dict[str, Source] = field(default_factory=dict)
    # The constraints that were not stated as tables.
    tabulated: frozenset[str] = frozenset()
    # How many rows each table had before those with a value outside the domains were dropped.
    stated_rows: dict[str, int] = field(default_factory=dict)
    # These are as in the model.
    derived: dict[str, Lookup] = field(default_factory=dict)
    details: dict[str, Lookup] = field(default_factory=dict)
    spellings: dict[str, dict[Value, str]] = field(default_factory=dict)
    versions: frozenset[str] = frozenset()
    projection: tuple[str, ...] | None = None
    weighted: str | None = None

    def dropped_rows(self, network: Network) -> dict[str, int]:
        coded = Counter[str]()
        for constraint in network.constraints:
            coded[constraint.name] += len(constraint.table)
        return {name: rows - coded[name] for name, rows in self.stated_rows.items() if rows > coded[name]}


def extras_of(model: Model, network: Network, codebook: Codebook, budgets: tuple[Sum, ...] = ()) -> Extras:
    """The model has its rules as tables, but for the budgets."""
    stated_rows = Counter[str]()
    for name, scope, rows, _ in model.listings:
        if name and name not in model.meanings and len(set(scope)) == len(scope) > 0:
            stated_rows[name] += rows.length
    sources = _sources(model, network, codebook, stated_rows)
    return Extras(
        budgets,
        sources,
        frozenset(model.meanings),
        dict(stated_rows),
        dict(model.derived),
        {unused(name, codebook.visible): lookup for name, lookup in model.details.items()},
        dict(model.spellings),
        frozenset(model.versions),
        model.projection,
        model.weighted,
    )


def _sources(
    model: Model, network: Network, codebook: Codebook, stated_rows: Mapping[str, int]
) -> dict[str, Source]:
    sources = {name: Source(place.where) for name, place in model.places.items()}
    coded = {c.name: c for c in network.constraints if c.name in sources} if sources else {}
    for name, _, rows, _ in model.listings if sources else ():
        # The rows of a table that stays on disk are in no order.
        if name in coded and not isinstance(rows, FarRows):
            (place, numbers), (scope, table, *_) = model.places[name], coded[name]
            if 0 < len(numbers) == rows.length == stated_rows[name] <= _MOST_ROWS_TO_NUMBER:
                # Rows that the reader added come last, with the header's number.
                kept = np.asarray(numbers) * (np.asarray(numbers) >= numbers[0])
                if len(kept) > len(table):
                    kept = kept[_kept(rows, [codebook.variables[v].domain for v in scope])]
                sources[name] = Source(place, rows=kept if len(kept) == len(table) else None)
    return sources | {rule.name: Source(rule.place, rule.text) for rule in model.rules}


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def looked_up(codebook: Codebook, details: Mapping[str, Lookup], codes: Any) -> Iterator[Array]:
    """Each detail's texts for some solutions, given their codes by variable."""
    for lookup in details.values():
        yield lookup.of({name: codebook.decode(codebook.visible[name], codes) for name in lookup.scope})


def _kept(rows: Rows, domains: Sequence[Domain]) -> Array:
    """Which rows have a value of the domain in every cell. Ranges are taken to."""
    kept = np.ones(rows.length, bool)
    for column, domain in zip(rows.columns, domains, strict=True):
        known = domain.locate(column.values) >= 0
        in_sets = [not isinstance(members, np.ndarray) or known[members].any() for members in column.sets]
        kept &= np.append(known, np.array(in_sets, bool))[column.cells]
    return kept
