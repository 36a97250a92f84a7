"""A Parquet file or a DuckDB table as the origin of a table that stays on disk."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.engines.connection import Scratch, literal, quoted
from relcsp.engines.statements import lane_type
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.far import Recoding
from relcsp.model.values import Value

Cursor = duckdb.DuckDBPyConnection

_INTEGERS = re.compile("U?(TINYINT|SMALLINT|INTEGER|BIGINT)")
_numbers = itertools.count()


class FileTable:
    """`table` is (schema, name) in a DuckDB database, or None for Parquet. Column i is called `si`."""

    def __init__(self, path: Path, table: tuple[str, str] | None, width: int, length: int) -> None:
        self.path, self.table, self.width, self.length = path.resolve(), table, width, length
        self._stamp = self._current_stamp()

    def survey(self, columns: Sequence[int]) -> list[tuple[int, int] | None] | None:
        """The least and greatest value of each integer column, and None for text and Booleans.

        None at all if a column has another type or an empty cell: such a table needs the ordinary reader.
        """
        with self._opened() as (cursor, source):
            types = [str(kind) for kind in cursor.sql(f"FROM {source}").types]
            integers = [column for column in columns if _INTEGERS.fullmatch(types[column])]
            if any(
                column not in integers and types[column] not in ("VARCHAR", "BOOLEAN") for column in columns
            ):
                return None
            facts = [f"count(s{c})" for c in columns] + [
                f"{end}(s{c})" for c in integers for end in ("min", "max")
            ]
            [found] = cursor.execute(f"SELECT {', '.join(facts)} FROM {source}").fetchall()
        counts, ends = found[: len(columns)], found[len(columns) :]
        if min(counts) < self.length or max(ends, default=0) >= 2**63:
            return None
        bounds = dict(zip(integers, zip(ends[::2], ends[1::2], strict=True), strict=True))
        return [bounds.get(column) for column in columns]

    def distinct(self, column: int) -> Array:
        with self._opened() as (cursor, source):
            cursor.execute(f"CREATE TABLE found AS SELECT DISTINCT s{column} AS value FROM {source}")
            [(count, kind)] = cursor.execute(
                "SELECT count(*), typeof(any_value(value)) FROM found"
            ).fetchall()
            limits.reserve(
                count * (400 if kind == "VARCHAR" else 80), f"listing {count:,} values of {self.path}"
            )
            values = np.asarray(cursor.execute("FROM found ORDER BY value").fetchnumpy()["value"])
        return values.astype(np.int64) if values.dtype.kind in "iu" else values

    def contains(self, row: dict[int, list[Value]]) -> bool:
        tests = (f"s{c} IN ({', '.join(map(_constant, values))})" for c, values in row.items())
        with self._opened() as (cursor, source):
            return bool(
                cursor.execute(f"SELECT 1 FROM {source} WHERE {' AND '.join(tests)} LIMIT 1").fetchall()
            )

    def count(self, codings: dict[int, Recoding | int]) -> int:
        with self._opened() as (cursor, _):
            query = self.coded(cursor, codings, ["BIGINT"] * len(codings))
            return int(cursor.execute(f"SELECT count(*) FROM ({query})").fetchall()[0][0])

    def cells(self, codings: dict[int, Recoding | int], size: int) -> Array:
        kind = code_type(size)
        limits.reserve(self.length * len(codings) * kind.itemsize * 3, f"loading {self.path}")
        # Joins may reorder rows. That matters only where columns are loaded one at a time.
        in_order = len(codings) == 1
        with self._opened() as (cursor, _):
            query = self.coded(cursor, codings, [lane_type(8 * kind.itemsize)] * len(codings), in_order)
            return np.array(list(cursor.execute(query).fetchnumpy().values()))

    def coded(
        self, cursor: Cursor, codings: dict[int, Recoding | int], types: Sequence[str], in_order: bool = False
    ) -> str:
        """A query for the codes, in the columns c0, c1, ..."""
        source, lanes = self._source(cursor), []
        if in_order:
            cursor.execute("SET preserve_insertion_order = true")
            source = f"(SELECT *, row_number() OVER () AS place FROM {source}) stored"
        for (column, coding), kind in zip(codings.items(), types, strict=True):
            if isinstance(coding, int):
                lanes.append(f"(s{column}::BIGINT - ({coding}))::{kind}" if coding else f"s{column}::{kind}")
                continue
            codes = f"codes{next(_numbers)}"
            cursor.register(
                "input", pa.table({"raw": arrow_array(coding.raw), "code": arrow_array(coding.codes)})
            )
            cursor.execute(f"CREATE TABLE {codes} AS SELECT raw, code::{kind} AS code FROM input")
            source += f" JOIN {codes} ON {codes}.raw = s{column}"
            lanes.append(f"{codes}.code")
        selected = ", ".join(f"{lane} AS c{number}" for number, lane in enumerate(lanes))
        return f"SELECT {selected} FROM {source}" + " ORDER BY place" * in_order

    def _source(self, cursor: Cursor) -> str:
        if self._current_stamp() != self._stamp:
            raise InputError(f"{self.path} has changed since it was read: read it again")
        if self.table is None:
            pattern = re.sub(r"[*?\[]", r"[\g<0>]", str(self.path))
            source = f"read_parquet({literal(pattern)}, hive_partitioning = false)"
        else:
            alias = quoted(f"source {self._stamp}")
            cursor.execute(
                f"ATTACH IF NOT EXISTS {literal(str(self.path))} AS {alias} (TYPE duckdb, READ_ONLY)"
            )
            source = ".".join([alias, *map(quoted, self.table)])
        return f"{source} stored({', '.join(f's{column}' for column in range(self.width))})"

    def _current_stamp(self) -> tuple[int, ...] | None:
        try:
            status = os.stat(self.path)
        except OSError:
            return None
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns

    @contextmanager
    def _opened(self) -> Iterator[tuple[Cursor, str]]:
        try:
            with closing(Scratch()) as scratch, scratch.cursor() as cursor:
                yield cursor, self._source(cursor)
        except (duckdb.Error, UnicodeError) as error:
            raise InputError(f"cannot read {self.path}: {str(error).splitlines()[0]}") from None


def _constant(value: Value) -> str:
    return literal(value) if isinstance(value, str) else str(value)
