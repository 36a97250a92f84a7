"""Parquet files, Arrow files and DuckDB databases, whose cells have types and are read literally."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from relcsp.formats.columns import as_numpy, coded_together, from_arrow, is_text, without_views
from relcsp.formats.source import plain_name, read_bytes
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.model import limits
from relcsp.model.errors import InputError, UnsupportedError, note
from relcsp.tabulation.bounds import InputLimits

_MANY_ROWS, _CELLS_AT_ONCE = 50_000, 2**20


def read_parquet(path: Path, bounds: InputLimits) -> Sheet:
    import pyarrow.parquet as pq

    with _arrow_file(path, bounds, "Parquet") as file:
        parquet = pq.ParquetFile(file)
        limits.reserve(parquet.metadata.num_rows * (parquet.metadata.num_columns + 24), f"reading {path}")
        names = parquet.schema_arrow.names
        if len(set(names)) < len(names):
            return _sheet(parquet.read(), str(path))
        if parquet.metadata.num_rows > _MANY_ROWS:
            parquet = pq.ParquetFile(file, metadata=parquet.metadata, read_dictionary=_repetitive(parquet))
        # A few columns at a time, since their codes take far less room than their values.
        header, columns = [name for name in names if not is_row_index(name)], list[Cells]()
        step = _CELLS_AT_ONCE // (parquet.metadata.num_rows + 100) + 1
        for start in range(0, len(header), step):
            some = parquet.read(own := header[start : start + step], use_threads=False)
            by_name = dict(zip(some.column_names, some.columns, strict=True))
            columns += _columns(own, [by_name[name] for name in own], str(path))
        return _checked(Sheet(str(path), header, columns, range(1, parquet.metadata.num_rows + 1), False))


def _repetitive(parquet: Any) -> list[str]:
    """The columns of text that the file itself keeps as small dictionaries."""
    group, texts = parquet.metadata.row_group(0), {f.name for f in parquet.schema_arrow if is_text(f.type)}
    chunks = map(group.column, range(group.num_columns))
    small = (c for c in chunks if c.has_dictionary_page and c.total_uncompressed_size < 4 * c.num_values)
    return [chunk.path_in_schema for chunk in small if chunk.path_in_schema in texts]


def read_arrow(path: Path, bounds: InputLimits) -> Sheet:
    import pyarrow as pa

    with _arrow_file(path, bounds, "Arrow") as file:
        is_file = file.read(6) == b"ARROW1"
        file.seek(0)
        return _sheet((pa.ipc.open_file if is_file else pa.ipc.open_stream)(file).read_all(), str(path))


@contextmanager
def _arrow_file(path: Path, bounds: InputLimits, kind: str) -> Iterator[Any]:
    import pyarrow as pa

    try:
        plain = plain_name(path) == path
        with pa.OSFile(str(path)) if plain else pa.BufferReader(read_bytes(path, bounds)) as file:
            yield file
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"cannot read {path} as {kind}: {error}") from None


def database_tables(path: Path) -> list[tuple[str, str]]:
    """Each table's schema and name."""
    with attached(path) as connection:
        here = "database_name = current_database() AND NOT internal"
        for (view,) in connection.execute(f"SELECT view_name FROM duckdb_views() WHERE {here}").fetchall():
            note(f"{path}: the view {view!r} is left out, since only tables are constraints")
        listing = f"SELECT schema_name, table_name FROM duckdb_tables() WHERE {here} ORDER BY ALL"
        return connection.execute(listing).fetchall()


def relation(connection: Any, schema: str, table: str) -> Any:
    """A table of the database that `attached` opened."""
    from relcsp.engines.connection import quoted

    [(catalog,)] = connection.execute("SELECT current_database()").fetchall()
    return connection.sql(f"FROM {'.'.join(map(quoted, (catalog, schema, table)))}")


def read_database_table(path: Path, schema: str, table: str, where: str) -> Sheet:
    import pyarrow as pa

    with attached(path) as connection:
        reader = relation(connection, schema, table).to_arrow_reader(2**18)
        batches, size = [], 0
        for batch in reader:
            batches.append(batch)
            size += batch.nbytes
            limits.report("reading", size)
            limits.reserve(2 * size, f"reading {where}")
        return _sheet(pa.Table.from_batches(batches, reader.schema), where)


@contextmanager
def attached(path: Path) -> Iterator[Any]:
    """A connection for reading the database."""
    import duckdb

    from relcsp.engines.connection import read_only

    try:
        with open(path, "rb") as file:
            head = file.read(16)
        if head.startswith(b"SQLite"):
            raise UnsupportedError(f"{path} is an SQLite database: export its tables to CSV, or to DuckDB")
        if head[8:12] != b"DUCK":
            raise InputError(f"{path} is not a DuckDB database")
        with read_only(path) as connection:
            yield connection
    except (duckdb.Error, OSError, UnicodeError) as error:
        raise InputError(f"cannot read the database {path}: {error}") from None


def is_row_index(name: str) -> bool:
    """pandas saves the row labels of a filtered frame under this name."""
    return re.fullmatch(r"__index_level_\d+__", name) is not None


def _sheet(table: Any, where: str) -> Sheet:
    kept = {i: name for i, name in enumerate(table.column_names) if not is_row_index(name)}
    header, arrays = list(kept.values()), list(map(table.column, kept))
    return _checked(Sheet(where, header, _columns(header, arrays, where), range(1, len(table) + 1), False))


def _columns(names: list[str], arrays: list[Any], where: str) -> list[Cells]:
    known = coded_together(arrays)
    return [
        Cells(known[i]) if i in known else cells_of(arrays[i], where, name) for i, name in enumerate(names)
    ]


def _checked(sheet: Sheet) -> Sheet:
    if not sheet.header or not all(sheet.header):
        raise InputError(f"{sheet.where}: a table needs columns, and each column a name")
    if any(len(cells.codes()) != len(sheet.numbers) for cells in sheet.columns):
        raise InputError(f"{sheet.where} is damaged: its columns differ in length")
    return sheet


def _is_full(array: Any) -> bool:
    """Whether a column without nulls surely has no other empty cell: a NaN, or a null in its dictionary."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
        return is_text(array.type) and not any(chunk.dictionary.null_count for chunk in chunks)
    return pa.types.is_integer(array.type) or is_text(array.type)


def cells_of(array: Any, where: str, name: str) -> Cells:
    limits.check()
    array.validate(full=True)
    place = f"{where}, column {name!r}"
    may_be_empty = len(array) and (array.null_count or not _is_full(array))
    empty = as_numpy(array.is_null(nan_is_null=True)) if may_be_empty else np.zeros(0, bool)
    if not empty.any():
        return Cells(from_arrow(array, place))
    import pyarrow.compute as pc

    filled = without_views(array).filter(pc.invert(array.is_null(nan_is_null=True)))
    return Cells(from_arrow(filled, place), empty)
