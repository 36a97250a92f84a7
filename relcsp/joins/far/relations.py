"""Relations as SQL, into which the keys that are to filter them are pushed as far as they go.

Variable 3 is the column `v3`, which holds its codes. Weights are in `w`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from relcsp.engines.files import Reading
from relcsp.engines.repeats import Repeats

CODE = "UINTEGER"
Scope = tuple[int, ...]


def columns(scope: Iterable[int], *others: str) -> str:
    return ", ".join([*(f"v{variable}" for variable in scope), *others])


def joined(sources: Iterable[tuple[str, Scope]]) -> str:
    """A natural join of t0, t1, ... DuckDB streams the first, and makes hash tables of the others."""
    clause, bound = "", set[int]()
    for number, (source, scope) in enumerate(sources):
        if shared := [variable for variable in scope if variable in bound]:
            clause += f" JOIN {source} t{number} USING ({columns(shared)})"
        else:
            clause += f"{' CROSS JOIN ' * bool(number)}{source} t{number}"
        bound.update(scope)
    return clause


@dataclass(frozen=True, eq=False)
class Kept:
    """A table in the database, or a query on `source`. As keys, its rows are distinct and have no weights."""

    name: str
    scope: Scope
    rows: int
    is_distinct: bool = True
    # No weight is further from 0.
    heaviest: int = 0
    source: object = None

    def sql(self, keys: Sequence["Kept"] = ()) -> str:
        return filtered(self.name, self.scope, keys)


class Relation(Protocol):
    @property
    def scope(self) -> Scope: ...

    @property
    def rows(self) -> int:
        """Exact for `Kept`. Otherwise a bound, or for a join an estimate."""

    @property
    def is_distinct(self) -> bool: ...

    def sql(self, keys: Sequence[Kept] = ()) -> str:
        """The rows that match all the keys, each on some of the variables. The first is applied first."""


def filtered(source: str, scope: Scope, keys: Sequence[Kept]) -> str:
    return f"(FROM {joined([(source, scope), *((k.name, k.scope) for k in keys)])})" if keys else source


@dataclass(frozen=True, eq=False)
class Scan:
    """A file's table, coded as it is read. Each copy of it is in the order of some variable, or of None."""

    copies: dict[int | None, Reading]
    scope: Scope
    rows: int
    is_distinct: bool
    # Whether coding looks each row up among very many values.
    is_dear: bool = False

    def sql(self, keys: Sequence[Kept] = ()) -> str:
        suitable = (self.copies[v] for key in keys for v in key.scope if v in self.copies)
        reading = next(suitable, next(iter(self.copies.values())))
        single = [(columns(key.scope), key.name) for key in keys if len(key.scope) == 1]
        query = reading.query([f"v{variable}" for variable in self.scope], [CODE] * len(self.scope), single)
        return filtered(f"({query})", self.scope, [key for key in keys if len(key.scope) > 1])


@dataclass(frozen=True, eq=False)
class Filtered:
    """`keys` are expected to leave this share of the rows."""

    inner: Relation
    keys: tuple[Kept, ...]
    share: float
    scope: Scope
    rows: int
    is_distinct: bool

    def sql(self, keys: Sequence[Kept] = ()) -> str:
        return self.inner.sql([*keys, *self.keys])


@dataclass(frozen=True, eq=False)
class Projected:
    inner: Relation
    scope: Scope
    rows: int
    is_distinct = True

    def sql(self, keys: Sequence[Kept] = ()) -> str:
        return f"(SELECT {columns(self.scope)} FROM {self.inner.sql(keys)} GROUP BY ALL)"


def projected(relation: Relation, kept: Iterable[int]) -> Relation:
    scope = tuple(sorted(set(kept).intersection(relation.scope)))
    return relation if len(scope) == len(relation.scope) else Projected(relation, scope, relation.rows)


@dataclass(frozen=True, eq=False)
class Joined:
    """The join of the parts, in their order, less the tuples of `without`."""

    parts: tuple[Relation, ...]
    without: tuple[Relation, ...]
    rows: int

    @property
    def scope(self) -> Scope:
        return tuple(sorted({variable for part in self.parts for variable in part.scope}))

    @property
    def is_distinct(self) -> bool:
        return all(part.is_distinct for part in self.parts)

    def sql(self, keys: Sequence[Kept] = ()) -> str:
        def within(part: Relation) -> list[Kept]:
            return [key for key in keys if set(key.scope) <= set(part.scope)]

        clause = joined((part.sql(within(part)), part.scope) for part in self.parts)
        for number, part in enumerate(self.without):
            clause += f" ANTI JOIN {part.sql(within(part))} x{number} USING ({columns(part.scope)})"
        pushed = [key for part in self.parts for key in within(part)]
        query = f"(SELECT {columns(self.scope)} FROM {clause})"
        return filtered(query, self.scope, [key for key in keys if key not in pushed])


@dataclass(frozen=True, eq=False)
class Unrepeated:
    inner: Relation
    repeats: Repeats
    scope: Scope
    rows: int
    is_distinct = True

    def sql(self, keys: Sequence[Kept] = ()) -> str:
        if not self.repeats.rows:
            return self.inner.sql(keys)
        return self.repeats.removed(self.inner.sql(keys), filtered(self.repeats.name, self.scope, keys))
