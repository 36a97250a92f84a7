"""The DuckDB database in which one process works on large tables."""

import itertools
import math
import os
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

import duckdb
import numpy as np
import pyarrow as pa

from relcsp.engines import repeats
from relcsp.engines.arrow import arrow_array
from relcsp.engines.connection import Cursor, Scratch, create_from, grouping_by_position, literal
from relcsp.engines.engine import WeightOverflowError
from relcsp.engines.files import FileTable, Reading
from relcsp.engines.temporary import Temporary
from relcsp.joins.far.relations import (
    CODE,
    Filtered,
    Joined,
    Kept,
    Projected,
    Relation,
    Scan,
    Scope,
    Unrepeated,
    columns,
)
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.far import FarTable, Recoding
from relcsp.model.table import Table

MOST_ROWS_TO_FETCH = 1_000_000
_MOST_ROWS_INLINE = 8
_MOST_VALUES_TO_LOOK_UP = 10_000
# A filtered relation is kept as a table if it should take at most this share of the memory.
_SHARE_TO_KEEP = 0.1


class _Name(str):
    """A table's name. The table is dropped once nothing refers to it."""


def weight_type(heaviest: int) -> str:
    return "BIGINT" if heaviest < 2**63 else "HUGEINT"


def _setting() -> tuple[int, ...]:
    return os.getpid(), limits.memory(), limits.threads()


class Database:
    """Threads may share it."""

    def __init__(self) -> None:
        self._setting = _setting()
        self._scratch = Scratch()
        self._numbers = itertools.count()
        self._unused: deque[str] = deque()
        self._loaded: weakref.WeakKeyDictionary[Table, Kept] = weakref.WeakKeyDictionary()
        self._readings: weakref.WeakKeyDictionary[FarTable, Reading] = weakref.WeakKeyDictionary()
        with self.cursor() as cursor:
            # The statements give the order of their joins.
            cursor.execute("SET GLOBAL disabled_optimizers = 'join_order, build_side_probe_side'")
            cursor.execute("SET GLOBAL max_expression_depth = 10000")

    @property
    def is_current(self) -> bool:
        """Whether it is this process's, and obeys the limits now in force."""
        return self._setting == _setting()

    @contextmanager
    def cursor(self) -> Iterator[Cursor]:
        try:
            with self._scratch.cursor() as cursor:
                yield cursor
        except (duckdb.OutOfRangeException, duckdb.ConversionException):
            raise WeightOverflowError from None

    def create(
        self, query: str, scope: Scope, is_distinct: bool = True, groups: Sequence[int] = (), rows: int = 0
    ) -> Kept:
        """If the query groups so many `rows`, `groups` has the sizes of its keys."""
        name = self._new_name()
        with self.cursor() as cursor, grouping_by_position(cursor, groups, rows):
            [(count,)] = cursor.execute(f"CREATE TABLE {name} AS {query}").fetchall()
        return Kept(name, scope, count, is_distinct)

    def upload(self, codes: Mapping[int, Array], numbers: Mapping[str, Array] | None = None) -> Kept:
        """Columns of codes by variable, and of integers by name. The rows are taken to be distinct."""
        arrays, types = {f"v{v}": column for v, column in codes.items()}, {f"v{v}": CODE for v in codes}
        heaviest = 0
        for name, column in (numbers or {}).items():
            heaviest = max(heaviest, int(column.max(initial=0)), -int(column.min(initial=0)))
            types[name] = weight_type(heaviest)
            arrays[name] = (
                column.astype(np.int64) if heaviest < 2**63 else np.array(list(map(str, column)), object)
            )
        if heaviest >= 2**126:
            raise WeightOverflowError
        selected = ", ".join(f"{name}::{kind} AS {name}" for name, kind in types.items())
        rows = len(next(iter(arrays.values())))
        if 0 < rows <= _MOST_ROWS_INLINE:
            listed = ", ".join(f"({', '.join(map(str, row))})" for row in zip(*arrays.values(), strict=True))
            name = f"(SELECT {selected} FROM (VALUES {listed}) listed({', '.join(arrays)}))"
        else:
            name, table = self._new_name(), pa.table({n: arrow_array(array) for n, array in arrays.items()})
            with self.cursor() as cursor:
                create_from(cursor, name, table, selected)
        return Kept(name, tuple(codes), rows, heaviest=heaviest)

    def fetch(self, query: str, rows: int, width: int) -> list[Array]:
        """Text comes as the integers that it spells."""
        limits.reserve(16 * rows * width, f"fetching {rows:,} rows")
        with self.cursor() as cursor:
            found = map(np.asarray, cursor.execute(query).fetchnumpy().values())
        return [np.frompyfunc(int, 1, 1)(array) if array.dtype == object else array for array in found]

    def weights(self, table: Kept) -> list[Array]:
        """The columns of codes, and then the weights."""
        weight = "w::BIGINT" if table.heaviest < 2**63 else "w::VARCHAR"
        query = f"SELECT {columns(table.scope, weight)} FROM {table.name}"
        return self.fetch(query, table.rows, len(table.scope) + 1)

    def has_rows(self, query: str) -> bool:
        with self.cursor() as cursor:
            return bool(cursor.execute(f"FROM {query} LIMIT 1").fetchall())

    def stream(self, query: str, rows: int) -> Iterator[Array]:
        """Batches of so many rows, in the shape (columns, rows). Other statements may run in between."""
        with closing(self._scratch.another_cursor()) as own:
            with self._scratch.cursor(own):
                batches = iter(own.sql(query).to_arrow_reader(rows))
            while True:
                with self._scratch.cursor(own):
                    batch = next(batches, None)
                if batch is None:
                    return
                yield np.array([np.from_dlpack(column) for column in batch.columns])

    def relation(self, table: Table, scope: Scope) -> Relation:
        """The tuples of a table. A far one must be plain."""
        if isinstance(table, FarTable):
            lookups = (len(own.picks) for own in table.codings.values() if isinstance(own, Recoding))
            is_dear = max(lookups, default=0) > _MOST_VALUES_TO_LOOK_UP
            return Scan({None: self.reading(table)}, scope, len(table), table.is_distinct, is_dear)
        if (loaded := self._loaded.get(table)) is None:
            cells = table.expanded().cells
            has_key = any(
                len(column) <= size and np.bincount(column).max(initial=0) < 2
                for column, size in zip(cells, table.sizes, strict=True)
            )
            uploaded = self.upload(dict(enumerate(cells)))
            loaded = self._loaded[table] = Kept(uploaded.name, uploaded.scope, uploaded.rows, has_key)
        renamed = ", ".join(f"loaded.v{column} AS v{variable}" for column, variable in enumerate(scope))
        name = f"(SELECT {renamed} FROM {loaded.name} loaded)"
        return Kept(name, scope, loaded.rows, loaded.is_distinct, source=loaded)

    def reading(self, table: FarTable) -> Reading:
        if (reading := self._readings.get(table)) is None:
            with self.cursor() as cursor:
                reading = self._readings[table] = table.origin.reading(cursor, table.codings)
        return reading

    def keys(self, relation: Relation, scope: Scope, sizes: Sequence[int]) -> Kept:
        """The combinations that some of the relation's variables have."""
        query = f"SELECT {columns(scope)} FROM {relation.sql()} GROUP BY ALL"
        return self.create(query, scope, True, [sizes[variable] for variable in scope], relation.rows)

    def filtered(self, relation: Relation, keys: Sequence[Kept], sizes: Sequence[int]) -> Relation:
        """As a table, unless that might crowd the memory."""
        result = lazily_filtered(relation, keys, sizes)
        size = 4 * len(result.scope) * result.rows * result.share
        if size > _SHARE_TO_KEEP * limits.memory():
            return result
        return self.create(f"FROM {result.sql()}", result.scope, result.is_distinct)

    def coded(self, relation: Relation) -> Relation:
        """For several passes: what is dear to read is made a table, even if that has to spill."""

        def once(part: Relation) -> Relation:
            inner = part.inner if isinstance(part, Filtered) else part
            if isinstance(inner, Projected) or (isinstance(inner, Scan) and inner.is_dear):
                return self.create(f"FROM {part.sql()}", part.scope, part.is_distinct)
            return part

        return _by_parts(relation, once)

    def distinct(self, relation: Relation, sizes: Sequence[int]) -> Relation:
        return _by_parts(self.coded(relation), lambda part: self._distinct(part, sizes))

    def _distinct(self, relation: Relation, sizes: Sequence[int]) -> Relation:
        if relation.is_distinct:
            return relation
        if relation.rows >= repeats.FEWEST_ROWS:
            name, bounds = self._new_name(), {f"v{variable}": sizes[variable] for variable in relation.scope}
            with self.cursor() as cursor:
                found = repeats.find_repeats(cursor, name, relation.sql(), bounds, relation.rows)
            if found is not None:
                return Unrepeated(relation, found, relation.scope, found.distinct_rows)
        return self.keys(relation, relation.scope, sizes)

    def exported(self, relation: Relation, sizes: Sequence[int]) -> Table:
        """The relation outside this database: in memory, or if it is large in a file."""
        own = tuple(sizes[variable] for variable in relation.scope)
        query = f"SELECT {columns(relation.scope)} FROM {relation.sql()}"
        if relation.rows <= MOST_ROWS_TO_FETCH:
            cells = self.fetch(f"{query} ORDER BY ALL", relation.rows, len(own))
            return Table.plain(np.array(cells), own)
        file = Temporary()
        with self.cursor() as cursor:
            [(rows,)] = cursor.execute(
                f"COPY ({query}) TO {literal(str(file.path))} (FORMAT parquet)"
            ).fetchall()
        return FarTable.of_codes(
            FileTable(file.seal(), None, len(own), rows), own, None, relation.is_distinct
        )

    def _new_name(self) -> str:
        drops = []
        while self._unused:
            try:
                drops.append(f"DROP TABLE IF EXISTS {self._unused.popleft()};")
            except IndexError:  # Another thread took the last one.
                break
        if drops:
            with self.cursor() as cursor:
                cursor.execute(" ".join(drops))
        name = _Name(f"r{next(self._numbers)}")
        weakref.finalize(name, self._unused.append, f"{name}").atexit = False
        return name


def _by_parts(relation: Relation, change: Callable[[Relation], Relation]) -> Relation:
    """A join may be far larger than its parts, so it is they that are changed."""
    if isinstance(relation, Joined):
        return replace(relation, parts=tuple(_by_parts(part, change) for part in relation.parts))
    if isinstance(relation, Filtered) and isinstance(relation.inner, Joined):
        inner = _by_parts(relation.inner, change)
        return replace(relation, inner=inner, is_distinct=inner.is_distinct)
    return change(relation)


def lazily_filtered(relation: Relation, keys: Sequence[Kept], sizes: Sequence[int]) -> Filtered:
    def share(key: Kept) -> float:
        return key.rows / math.prod(sizes[variable] for variable in key.scope)

    if isinstance(relation, Filtered):
        keys = [*relation.keys, *keys]
        relation = relation.inner
    ordered = tuple(sorted(keys, key=share))
    # Keys on the same variables tend to lie within each other, so only the fewest count.
    expected = math.prod({key.scope: share(key) for key in reversed(ordered)}.values())
    return Filtered(relation, ordered, expected, relation.scope, relation.rows, relation.is_distinct)


class Home:
    """Gives the database for the process and the limits at hand. A pickled copy starts without one."""

    def __init__(self) -> None:
        self._database: Database | None = None

    def database(self) -> Database:
        if (database := self._database) is None or not database.is_current:
            database = self._database = Database()
        return database

    def release(self) -> None:
        self._database = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Home, ()
