"""The inspection views in a DuckDB database. Only here do users' names appear in SQL, always quoted."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.engines.connection import Cursor, Scratch, create_from, quoted
from relcsp.formats.streams import batches_of
from relcsp.joins.far.relations import CODE
from relcsp.model import limits
from relcsp.model.errors import InputError
from relcsp.model.far import FarTable
from relcsp.model.table import Table

STORE = "relcsp_store"
TABLES = {
    "variables": "id name type size constraints hidden",
    "labels": "variable code value",
    "constraints": "id name scope forbidden rows tuples ctuples view",
    "nodes": "node parent bag cover constraints rows_before ctuples_before rows_after ctuples_after "
    "estimated_rows empty view",
    "steps": "step node operation engine result sql rows_in rows seconds",
    "cells": "storage position ctuple code",
    "relations": "view storage scope",
}
SQL_TYPES = {"b": "BOOLEAN", "i": "BIGINT", "f": "DOUBLE", "O": "VARCHAR"}
# Each view takes a millisecond to make. The view `cells` has every relation in any case.
MOST_RELATION_VIEWS = 2000
# Each column is an aggregate and a join: DuckDB is slow with many, and limits their depth.
_MOST_VIEW_COLUMNS = 200
_UNPORTABLE = r"\b(INTERVAL|UNION|BIGNUM|BIT|VARIANT)\b"


class Flat(NamedTuple):
    """A large relation, which is left as the plain table that it is."""

    table: Table
    is_distinct: bool


def codes_query(cursor: Cursor, table: Table) -> str:
    """For a table's cell codes, in the columns c0, c1, ..."""
    if isinstance(table, FarTable):
        return str(table.origin.coded(cursor, table.codings, [CODE] * table.arity))
    name, columns = f"uploaded_{id(table)}", {f"c{i}": arrow_array(c) for i, c in enumerate(table.cells)}
    create_from(cursor, name, pa.table(columns), f"COLUMNS(*)::{CODE}")
    return f"FROM {name}"


@dataclass(frozen=True)
class Inspection:
    """The relations that are `flat`, by their storage number, have no rows in the table `cells`."""

    tables: dict[str, pa.Table]
    flat: dict[int, Flat] = field(default_factory=dict)

    @staticmethod
    def checked(tables: dict[str, pa.Table]) -> "Inspection":
        """From a file. Types and numbers go into SQL unquoted, so anything else there is a ValueError."""
        variables, relations = tables["variables"], tables["relations"]
        scopes = relations["scope"].to_pylist()
        if not (
            all(tables[name].column_names == columns.split() for name, columns in TABLES.items())
            and set(variables["type"].to_pylist()) <= set(SQL_TYPES.values())
            and all(
                type(name) is str for name in variables["name"].to_pylist() + relations["view"].to_pylist()
            )
            and all(type(storage) is int for storage in relations["storage"].to_pylist())
            and all(type(v) is int and 0 <= v < len(variables) for scope in scopes for v in scope)
        ):
            raise ValueError("these are not the tables behind the views")
        return Inspection(tables)

    def query(self, query: str, frames: Mapping[str, Any] | None = None) -> pa.Table:
        """Each query gets a database of its own, so none can change what another sees."""
        if not isinstance(query, str) or not query.strip():
            raise InputError("give a SQL query, such as FROM nodes")
        text = query.casefold()
        lists_views = re.search(r"\b(show|information_schema|duckdb_\w+)\b", text)
        views = self.tables["relations"]["view"].to_pylist()
        wanted = [i for i, view in enumerate(views) if lists_views or quoted(view)[1:-1].casefold() in text]
        with closing(Scratch()) as scratch, scratch.cursor() as cursor:
            try:
                cursor.execute("SET GLOBAL preserve_insertion_order = true")
                cursor.execute(f"CREATE SCHEMA {STORE}")
                sources = {table: f"({codes_query(cursor, table)})" for table, _ in self.flat.values()}
                self.install(cursor, "VIEW", sources)
                self.show_relations(cursor, wanted[:MOST_RELATION_VIEWS])
                _register(cursor, frames or {})
                result = cursor.sql(query)
                return pa.table({}) if result is None else _portable(result).to_arrow_table()
            except (duckdb.InterruptException, duckdb.OutOfMemoryException):
                raise
            except duckdb.Error as error:
                raise InputError(f"the query failed: {error}") from None

    def install(self, cursor: Cursor, kind: str, sources: Mapping[Table, str]) -> None:
        """Put the tables in the store as a TABLE or VIEW each, and the views over them.

        `sources` says where the database has the codes of each flat table.
        """
        cursor.execute(f"USE {STORE}")
        for name, table in self.tables.items():
            rows = cursor.from_arrow(table)
            (rows.create_view if kind == "VIEW" else rows.create)(
                "listed_cells" if self.flat and name == "cells" else name
            )
        cursor.execute("USE main")
        for statement in self._flat_views(sources):
            cursor.execute(statement)
        for file in ("views.sql", "queries.sql"):
            cursor.execute((files("relcsp") / "sql" / file).read_text(encoding="utf-8"))

    def show_relations(self, cursor: Cursor, relations: Sequence[int]) -> None:
        for done, statement in enumerate(self._relation_views(relations)):
            limits.report("making views", done)
            cursor.execute(statement)

    def _flat_views(self, sources: Mapping[Table, str]) -> Iterator[str]:
        cells = [f"FROM {STORE}.listed_cells"]
        for storage, (table, is_distinct) in self.flat.items():
            selected = "*" if is_distinct else "DISTINCT *"
            yield f"CREATE VIEW {STORE}.flat_{storage} AS SELECT {selected} FROM {sources[table]}"
            codes = ", ".join(f"c{position}" for position in range(table.arity))
            cells.append(
                f"SELECT {storage}, unnest(range({table.arity})), ctuple, unnest([{codes}]) FROM (SELECT *, "
                f"row_number() OVER (ORDER BY {codes}) - 1 AS ctuple FROM {STORE}.flat_{storage})"
            )
        if self.flat:
            yield f"CREATE VIEW {STORE}.cells AS {' UNION ALL '.join(cells)}"

    def _relation_views(self, relations: Sequence[int]) -> Iterator[str]:
        names, types = (self.tables["variables"][column].to_pylist() for column in ("name", "type"))
        for view, storage, scope in (
            self.tables["relations"].slice(i, 1).to_pylist()[0].values() for i in relations
        ):
            if len(scope) > _MOST_VIEW_COLUMNS:
                continue
            columns = [quoted(name) for name in distinct_names(names[variable] for variable in scope)]
            if storage in self.flat:
                yield from _decoding_views(quoted(view), storage, scope, columns, types)
                continue
            sets = ", ".join(
                f"list(l.value ORDER BY l.code) FILTER (l.variable = {v})::{types[v]}[] AS {column}"
                for v, column in zip(scope, columns, strict=True)
            )
            yield (
                f"CREATE VIEW ctuples.{quoted(view)} AS SELECT {sets} FROM {STORE}.cells c "
                f'JOIN {STORE}.labels l ON l.variable = {scope}[c."position" + 1] AND l.code = c.code '
                f"WHERE c.storage = {storage} GROUP BY c.ctuple ORDER BY c.ctuple"
            )
            # Columns go by position here, so that no user's name can meet one of ours.
            source = f"ctuples.{quoted(view)} t({', '.join(f'c{i}' for i in range(len(scope)))})"
            unnested = "".join(f", unnest(t.c{i}) u{i}(v)" for i in range(len(scope)))
            values = ", ".join(f"u{i}.v AS {column}" for i, column in enumerate(columns))
            yield f"CREATE VIEW tuples.{quoted(view)} AS SELECT {values} FROM {source}{unnested}"


def _decoding_views(
    view: str, storage: int, scope: list[int], columns: list[str], types: list[str]
) -> Iterator[str]:
    source = f"{STORE}.flat_{storage}" + "".join(
        f" JOIN (SELECT code, try_cast(value AS {types[v]}) AS value FROM {STORE}.labels "
        f"WHERE variable = {v}) l{position} ON l{position}.code = c{position}"
        for position, v in enumerate(scope)
    )
    for schema, cell in (("tuples", "l{}.value"), ("ctuples", "[l{}.value]")):
        cells = ", ".join(f"{cell.format(position)} AS {column}" for position, column in enumerate(columns))
        yield f"CREATE VIEW {schema}.{view} AS SELECT {cells} FROM {source}"


def _register(cursor: Cursor, frames: Mapping[str, Any]) -> None:
    """The ready-made views refer to each other by name, so a frame may not hide one."""
    listed = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"
    taken = {name for (name,) in cursor.execute(listed).fetchall()} if frames else set()
    for name, frame in frames.items():
        if name.casefold() in taken:
            raise InputError(f"there is already a view or frame called {name!r}: give the frame another name")
        taken.add(name.casefold())
        # A query may read a frame twice, and a stream can be read only once.
        create_from(cursor, quoted(name), batches_of(frame, f"the frame {name!r}"))


def _portable(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """A frame needs distinct names, and gets as text the types that it lacks."""
    names = (
        result.columns if len(set(result.columns)) == len(result.columns) else distinct_names(result.columns)
    )
    casts = ["::VARCHAR" * bool(re.search(_UNPORTABLE, str(kind))) for kind in result.types]
    if names == result.columns and not any(casts):
        return result
    columns = enumerate(zip(casts, names, strict=True), 1)
    return result.project(", ".join(f"#{place}{cast} AS {quoted(name)}" for place, (cast, name) in columns))


def distinct_names(names: Iterable[str]) -> list[str]:
    """DuckDB ignores case even in quoted names, so later names that would clash get a number."""
    copies, taken, result = Counter[str](), set[str](), []
    for name in names:
        unique = name
        while unique.casefold() in taken:
            copies[name.casefold()] += 1
            unique = f"{name}_{copies[name.casefold()] + 1}"
        taken.add(unique.casefold())
        result.append(unique)
    return result
