"""A Parquet file or a DuckDB table as the origin of a table that stays on disk."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.engines.connection import Cursor, Scratch, create_from, literal, quoted, stamp
from relcsp.engines.statements import lane_type
from relcsp.engines.temporary import Temporary
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.far import Codings, Recoding

_INTEGERS = re.compile("U?(TINYINT|SMALLINT|INTEGER|BIGINT)")
_TEXT = re.compile(r"VARCHAR|UUID|ENUM\(.*\)", re.DOTALL)
# The types whose values come back from Arrow as they went.
_EXACT = re.compile(
    rf"{_INTEGERS.pattern}|HUGEINT|BOOLEAN|VARCHAR|FLOAT|DOUBLE|DECIMAL\([\d, ]*\)|DATE|TIME"
    "|TIMESTAMP(_N?M?S| WITH TIME ZONE)?"
)
_numbers = itertools.count()


def exactly(path: str | Path) -> str:
    """A literal for DuckDB's readers, which take patterns."""
    return literal(re.sub(r"[*?\[]", r"[\g<0>]", str(path)))


@dataclass(frozen=True)
class Reading:
    """A source, and for each of its columns to read, an integer to subtract or a table of (raw, code)."""

    source: str
    codings: Mapping[int, str | int]

    def query(self, names: Sequence[str], types: Sequence[str], keys: Sequence[tuple[str, str]] = ()) -> str:
        """`keys` are pairs of a name and a relation whose column of that name has the codes to keep, once.

        They are applied in their order, to the stored values, so only the rows that they leave are coded.
        """
        columns = dict(zip(names, self.codings, strict=True))
        lookups = {name: coding for name in names if isinstance(coding := self.codings[columns[name]], str)}
        joins = {}
        for number, (name, relation) in enumerate(keys):
            if name in lookups:
                lookups[name] = f"(SELECT raw, code FROM {lookups[name]} JOIN {relation} ON code = {name})"
                joins[name] = ""
            else:
                offset = self.codings[columns[name]]
                raw = f"(SELECT {f'{name}::BIGINT + ({offset})' if offset else name} AS raw FROM {relation})"
                joins[f"#{number}"] = f" JOIN {raw} k{number} ON s{columns[name]} = k{number}.raw"
        for name, lookup in lookups.items():
            joins[name] = f" JOIN {lookup} d{name} ON s{columns[name]} IS NOT DISTINCT FROM d{name}.raw"
        lanes = []
        for (name, column), kind in zip(columns.items(), types, strict=True):
            offset = self.codings[column]
            shifted = f"(s{column}::BIGINT - ({offset}))" if offset else f"s{column}"
            lanes.append(f"{f'd{name}.code' if name in lookups else shifted}::{kind} AS {name}")
        return f"SELECT {', '.join(lanes)} FROM {self.source}{''.join(joins.values())}"


class FileTable:
    """`table` is (schema, name) in a DuckDB database, or None for Parquet. Column i is called `si`."""

    def __init__(
        self, file: Path | Temporary, table: tuple[str, str] | None, width: int, length: int
    ) -> None:
        self.file = file.resolve() if isinstance(file, Path) else file
        self.table, self.width, self.length = table, width, length
        self._stamp = self._current_stamp()
        self._texts: frozenset[int] = frozenset()

    @property
    def path(self) -> Path:
        return self.file if isinstance(self.file, Path) else self.file.path

    def survey(self, columns: Sequence[int], most_listed: int) -> list[tuple[int, int] | pa.Array] | None:
        """Each column's distinct cells; or if it is full of integers that lie further apart, just their ends.

        None if a column has a type that only the ordinary reader knows. Call this first.
        """
        with self._opened() as (cursor, source):
            types = [str(kind) for kind in cursor.sql(f"FROM {source}").types]
            if self.table is not None:
                self._texts = frozenset(c for c, kind in enumerate(types) if _TEXT.fullmatch(kind))
            # In a database, the texts of a list may have a collation.
            kinds = (
                types[c] if self.table else types[c].removesuffix("[]")
                for c in columns
                if c not in self._texts
            )
            if not all(map(_EXACT.fullmatch, kinds)):
                return None
            source, found = self._source(cursor), []
            for column in columns:
                count = least = most = 0
                if _INTEGERS.fullmatch(types[column]):
                    ends = f"SELECT count(s{column}), min(s{column}), max(s{column}) FROM {source}"
                    [(count, least, most)] = cursor.execute(ends).fetchall()
                are_ids = count == self.length and least + most_listed <= most < 2**63
                found.append((least, most) if are_ids else self._distinct(cursor, source, column))
            return found

    def distinct(self, column: int) -> pa.Array:
        with self._opened() as (cursor, source):
            return self._distinct(cursor, source, column)

    def _distinct(self, cursor: Cursor, source: str, column: int) -> pa.Array:
        cursor.execute(
            f"CREATE OR REPLACE TABLE found AS SELECT s{column} AS value FROM {source} GROUP BY ALL"
        )
        [(count, kind)] = cursor.execute("SELECT count(*), typeof(any_value(value)) FROM found").fetchall()
        size = count * (80 if _INTEGERS.fullmatch(kind) else 400)
        limits.reserve(size, f"listing {count:,} values of {self.path}")
        return cursor.sql("FROM found ORDER BY value").to_arrow_table().column(0).combine_chunks()

    def contains(self, codings: Codings) -> bool:
        with self._opened() as (cursor, _):
            return bool(cursor.execute(f"{self.coded(cursor, codings)} LIMIT 1").fetchall())

    def count(self, codings: Codings) -> int:
        """Each stored value is coded by how many codes it has, so that no set is written out."""
        multiples: dict[int, Recoding | int] = {}
        for column, coding in codings.items():
            if isinstance(coding, Recoding):
                multiples[column] = Recoding(coding.raw, *np.unique(coding.picks, return_counts=True))
        if not multiples:
            return self.length
        with self._opened() as (cursor, _):
            product = " * ".join(f"c{lane}::DOUBLE" for lane in range(len(multiples)))
            total = f"SELECT least(coalesce(sum({product}), 0), 1e18) FROM ({self.coded(cursor, multiples)})"
            return int(cursor.execute(total).fetchall()[0][0])

    def cells(self, codings: Codings, size: int, length: int) -> Array:
        kind = code_type(size)
        limits.reserve(length * len(codings) * kind.itemsize * 3, f"loading {self.path}")
        with self._opened() as (cursor, source):
            reading, order = self.reading(cursor, codings), ""
            if len(codings) == 1:
                cursor.execute("SET preserve_insertion_order = true")
                placed = f"(SELECT *, row_number() OVER () AS place FROM {source}) stored"
                reading, order = Reading(placed, reading.codings), " ORDER BY place"
            names = [f"c{lane}" for lane in range(len(codings))]
            query = reading.query(names, [lane_type(8 * kind.itemsize)] * len(names)) + order
            return np.array(list(cursor.execute(query).fetchnumpy().values()))

    def coded(self, cursor: Cursor, codings: Codings, types: Sequence[str] = ()) -> str:
        """A query for the codes, in the columns c0, c1, ..."""
        names = [f"c{lane}" for lane in range(len(codings))]
        return self.reading(cursor, codings).query(names, types or ["BIGINT"] * len(names))

    def reading(self, cursor: Cursor, codings: Codings) -> Reading:
        """Makes the cursor's database ready to read this table."""
        ready: dict[int, str | int] = {}
        for column, coding in codings.items():
            if isinstance(coding, int):
                ready[column] = coding
                continue
            raw = arrow_array(coding.raw) if isinstance(coding.raw, np.ndarray) else coding.raw
            if not np.array_equal(coding.picks, np.arange(len(raw))):
                raw = raw.take(arrow_array(coding.picks))
            ready[column] = name = f"codes{next(_numbers)}"
            create_from(cursor, name, pa.table({"raw": raw, "code": arrow_array(coding.codes)}))
        return Reading(self._source(cursor), ready)

    def require_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise InputError(f"{self.path} has changed since it was read: read it again")

    def _source(self, cursor: Cursor) -> str:
        self.require_unchanged()
        path = str(self.path)
        if self.table is None:
            source = f"read_parquet({exactly(path)}, hive_partitioning = false)"
        else:
            alias = quoted(f"source {self._stamp or stamp(path)}")
            cursor.execute(f"ATTACH IF NOT EXISTS {literal(path)} AS {alias} (TYPE duckdb, READ_ONLY)")
            source = ".".join([alias, *map(quoted, self.table)])
        source += f" stored({', '.join(f's{column}' for column in range(self.width))})"
        if not self._texts:
            return source
        # A column's own collation could make different texts equal.
        exact = ", ".join(f's{column}::VARCHAR COLLATE "binary" AS s{column}' for column in self._texts)
        return f"(SELECT * REPLACE ({exact}) FROM {source}) stored"

    def _current_stamp(self) -> tuple[int, ...] | None:
        return stamp(self.file) if isinstance(self.file, Path) else None

    @contextmanager
    def _opened(self) -> Iterator[tuple[Cursor, str]]:
        try:
            with closing(Scratch()) as scratch, scratch.cursor() as cursor:
                yield cursor, self._source(cursor)
        except (duckdb.Error, UnicodeError) as error:
            raise InputError(f"cannot read {self.path}: {str(error).splitlines()[0]}") from None
