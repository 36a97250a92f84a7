"""Large Parquet files and database tables stay on disk. A small sheet of their values stands in for them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from relcsp.formats.source import plain_name
from relcsp.formats.tables import stored
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.sources import Source
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.far import FarColumn, FarRows, Origin
from relcsp.model.rows import Column

MOST_ROWS_TO_LOAD = 1_000_000
_MOST_BYTES_TO_LOAD = 10**9
_BYTES_PER_LOADED_CELL = 40


@dataclass(frozen=True, eq=False)
class StandIn(Sheet):
    """A row for each distinct value of a column; for integers, just the least and the greatest."""

    origin: Origin | None = None
    indexes: Sequence[int] = ()
    raw: Sequence[Array] = ()

    def place(self, row: int, column: int) -> str:
        return f"{self.where}, column {self.header[column]!r}"

    def rows(self, matched: Sequence[Column]) -> FarRows:
        """The real table, given what matching with the other tables made of this sheet's columns."""
        assert self.origin is not None
        columns = []
        for index, raw, column in zip(self.indexes, self.raw, matched, strict=True):
            if raw.dtype.kind != "i":
                columns.append(FarColumn(self.origin, index, None, (raw, column)))
            elif column.kind == "numbers":
                columns.append(FarColumn(self.origin, index, (int(raw[0]), int(raw[-1])), None))
            else:
                raise NeedsLoadingError
        return FarRows(tuple(columns), self.origin.length)


class NeedsLoadingError(Exception):
    """Other tables make a column's integers into something else, so each of them has to be looked at."""


def stand_in(source: Source, tables: int) -> StandIn | None:
    """None if the source, one of so many tables, is better loaded or has to be."""
    if source.role == "domains" or (shape := _shape(source)) is None:
        return None
    names, length = shape
    share = min(limits.memory(), _MOST_BYTES_TO_LOAD) // tables
    if not length or (length <= MOST_ROWS_TO_LOAD and length * len(names) * _BYTES_PER_LOADED_CELL <= share):
        return None
    from relcsp.engines.files import FileTable

    origin = FileTable(source.path, source.table, len(names), length)
    indexes = [index for index, name in enumerate(names) if not stored.is_row_index(name)]
    if not indexes or not all(names) or (bounds := origin.survey(indexes)) is None:
        return None
    raw = [np.unique(ends) if ends else origin.distinct(i) for i, ends in zip(indexes, bounds, strict=True)]
    columns = [Cells(Column(values, np.arange(len(values)))) for values in raw]
    header = [names[index] for index in indexes]
    return StandIn(source.where, header, columns, range(length), False, "", origin, indexes, raw)


def _shape(source: Source) -> tuple[list[str], int] | None:
    """The column names and the number of rows, if DuckDB can read the source in place."""
    if source.table is not None:
        from relcsp.engines.connection import ATTACHED

        with stored.attached(source.path) as connection:
            if connection.execute("SELECT current_database()").fetchall() != [(ATTACHED,)]:
                return None  # This program has it open for writing, so the engine could not attach it.
            table = stored.relation(connection, *source.table)
            return table.columns, table.aggregate("count(*)").fetchall()[0][0]
    if source.format == "parquet" and plain_name(source.path) == source.path:
        import pyarrow as pa
        import pyarrow.parquet as pq

        # The ordinary reader says what is wrong with a file that does not open.
        with suppress(pa.ArrowException, OSError, ValueError), pa.OSFile(str(source.path)) as file:
            parquet = pq.ParquetFile(file)
            return parquet.schema_arrow.names, parquet.metadata.num_rows
    return None
