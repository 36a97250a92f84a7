"""Large tables stay on disk. A small sheet of their values stands in for them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcsp.formats.source import plain_name
from relcsp.formats.tables import stored
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.sources import Source
from relcsp.model import far
from relcsp.model.errors import InputError
from relcsp.model.far import FarColumn, FarRows, Origin
from relcsp.model.rows import Column

MOST_ROWS_TO_LOAD = far.MOST_ROWS_TO_LOAD
_MOST_PACKING = 20


@dataclass(frozen=True, eq=False)
class StandIn(Sheet):
    """A row for each distinct cell of a column; for integer ids, just the least and the greatest."""

    origin: Origin | None = None
    indexes: Sequence[int] = ()
    contents: Sequence[Any] = ()

    def place(self, row: int, column: int) -> str:
        return f"{self.where}, column {self.header[column]!r}"

    def rows(self, matched: Sequence[Column]) -> FarRows:
        """The real table, given what matching with the other tables made of this sheet's columns."""
        assert self.origin is not None
        columns = []
        for index, (bounds, raw, _), column in zip(self.indexes, self.contents, matched, strict=True):
            if bounds is None:
                columns.append(FarColumn(self.origin, index, None, (raw, column)))
            elif column.kind == "numbers" and column.values.tolist() == sorted(set(bounds)):
                columns.append(FarColumn(self.origin, index, bounds, None))
            else:
                raise NeedsLoadingError
        return FarRows(tuple(columns), self.origin.length)


class NeedsLoadingError(Exception):
    """Other tables make a column's integers into something else, so each of them has to be looked at."""


def stand_in(source: Source, tables: int, options: Options) -> StandIn | None:
    """None if the source, one of so many tables, is better loaded or has to be."""
    if source.format == "text":
        return _text_stand_in(source, tables, options)
    if (shape := _shape(source)) is None or _is_small(shape[1], len(shape[0]), tables):
        return None
    from relcsp.engines.files import FileTable
    from relcsp.formats.far_sources import surveyed

    (schema, length), names = shape, shape[0].names
    indexes = [index for index, name in enumerate(names) if not stored.is_row_index(name)]
    if not indexes or not all(names):
        return None
    if source.table is None:
        origin = FileTable(source.path, None, len(names), length)
    elif (origin := _database_table(source, len(names), length)) is None:
        return None
    if (contents := surveyed(origin, indexes, None if origin.table else schema)) is None:
        return None
    header = [names[index] for index in indexes]
    try:
        columns = [_cells(own, source.where, name) for name, own in zip(header, contents, strict=True)]
    except InputError:
        return None  # The ordinary reader knows the row.
    return StandIn(source.where, header, columns, range(length), False, "", origin, indexes, contents)


def _is_small(rows: int, width: int, tables: int) -> bool:
    return not rows or (rows <= MOST_ROWS_TO_LOAD and far.fits_memory(rows * width, tables))


def _cells(contents: Any, where: str, name: str) -> Cells:
    if contents.bounds:
        return Cells(Column.of(np.unique(contents.bounds)))
    return stored.cells_of(contents.cells, where, name)


def _text_stand_in(source: Source, tables: int, options: Options) -> StandIn | None:
    path = source.path
    most_cells = (
        path.stat().st_size * (_MOST_PACKING if path.suffix.lower() == ".gz" else 1) // 2
        if path.is_file()
        else 0
    )
    if _is_small(most_cells, 1, tables):
        return None
    from relcsp.formats.tables import large_text

    if (head := large_text.head_of(path, options)) is None or _is_small(
        head.lines - 1, len(head.names), tables
    ):
        return None
    from relcsp.formats.far_sources import surveyed

    indexes, origin = range(len(head.names)), large_text.copied(path, head, options)
    if origin is None or not origin.length or (contents := surveyed(origin, indexes, None)) is None:
        return None
    columns, has_padded_blanks = [], False
    for name, own in zip(head.names, contents, strict=True):
        if own.bounds or own.cells.type == "int64":
            columns.append(_cells(own, source.where, name))
        elif (texts := large_text.texts_of(own.cells.to_pylist())) is None:
            return None
        else:
            columns.append(Cells.of_texts(texts))
            has_padded_blanks |= texts.count("") > own.cells.null_count
    # Then a row might be blank, which is no row.
    if has_padded_blanks and all(cells.empty is not None for cells in columns):
        return None
    rows = range(2, origin.length + 2)
    return StandIn(source.where, head.names, columns, rows, True, head.delimiter, origin, indexes, contents)


def _database_table(source: Source, width: int, length: int) -> Any:
    """A database that this program has open for writing cannot be attached again, so its table is copied."""
    from relcsp.engines.connection import ATTACHED
    from relcsp.engines.files import FileTable
    from relcsp.formats.far_sources import spilled, stays_exact
    from relcsp.formats.streams import batches_of

    assert source.table is not None
    with stored.attached(source.path) as connection:
        if connection.execute("SELECT current_database()").fetchall() == [(ATTACHED,)]:
            return FileTable(source.path, source.table, width, length)
        stream = batches_of(stored.relation(connection, *source.table), source.where)
        return spilled(stream, stream.schema) if all(map(stays_exact, stream.schema.types)) else None


def _shape(source: Source) -> tuple[Any, int] | None:
    """The Arrow schema and the number of rows, if DuckDB can read the source in place."""
    if source.table is not None:
        with stored.attached(source.path) as connection:
            table = stored.relation(connection, *source.table)
            return table.limit(0).to_arrow_table().schema, table.aggregate("count(*)").fetchall()[0][0]
    if source.format == "parquet" and plain_name(source.path) == source.path:
        import pyarrow as pa
        import pyarrow.parquet as pq

        # The ordinary reader says what is wrong with a file that does not open.
        with suppress(pa.ArrowException, OSError, ValueError), pa.OSFile(str(source.path)) as file:
            parquet = pq.ParquetFile(file)
            return parquet.schema_arrow, parquet.metadata.num_rows
    return None
