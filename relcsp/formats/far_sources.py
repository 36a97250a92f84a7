"""Large tables from any source: what their columns hold, and copies on disk of those that are in no file."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from relcsp.engines.files import FileTable
from relcsp.engines.temporary import Temporary
from relcsp.formats.columns import as_numpy, from_arrow, without_views
from relcsp.model.errors import InputError, LimitError
from relcsp.model.far import FarColumn, FarRows

MOST_INTEGERS_TO_LIST = 2**17


class Contents(NamedTuple):
    """A column's distinct cells as DuckDB gives them and in their own type; of ids, just the ends."""

    bounds: tuple[int, int] | None
    raw: Any = None
    cells: pa.Array = None


def stays_exact(kind: pa.DataType, in_list: bool = False) -> bool:
    """Whether DuckDB reads a Parquet column of this type as Arrow does."""
    types = pa.types
    if types.is_dictionary(kind):
        return stays_exact(kind.value_type, in_list)
    if types.is_list(kind) or types.is_large_list(kind):
        return not in_list and stays_exact(kind.value_type, True)
    if types.is_timestamp(kind) or types.is_time(kind):
        return not in_list and (kind.unit != "ns" or (types.is_timestamp(kind) and kind.tz is None))
    if types.is_decimal(kind):
        return bool(kind.precision <= 38)
    texts = (pa.string(), pa.large_string(), pa.string_view())
    return types.is_integer(kind) or kind in (pa.bool_(), pa.float32(), pa.float64(), pa.date32(), *texts)


def surveyed(origin: FileTable, indexes: Sequence[int], schema: pa.Schema | None) -> list[Contents] | None:
    """None if the table has to be loaded. A Parquet file comes with its schema."""
    if schema is not None and not all(stays_exact(schema.field(index).type) for index in indexes):
        return None
    if schema is not None and (ends := _recorded_ends(origin, schema)):
        return [Contents(ends[index]) for index in indexes]
    if (cells := origin.survey(indexes, MOST_INTEGERS_TO_LIST)) is None:
        return None
    found = []
    for index, raw in zip(indexes, cells, strict=True):
        if isinstance(raw, tuple):
            found.append(Contents(raw))
        elif pa.types.is_signed_integer(raw.type) and not raw.null_count:
            found.append(Contents(None, as_numpy(raw).astype(np.int64), raw))
        elif schema is not None and pa.types.is_timestamp(raw.type):
            # DuckDB forgets the time zone that the file names.
            found.append(Contents(None, raw, raw.cast(schema.field(index).type)))
        else:
            found.append(Contents(None, raw, raw))
    return found


def _recorded_ends(origin: FileTable, schema: pa.Schema) -> list[tuple[int, int]] | None:
    """Of a Parquet file of nothing but ids, from its footer, which is much sooner than DuckDB starts."""
    if not all(map(pa.types.is_signed_integer, schema.types)):
        return None
    with pa.OSFile(str(origin.path)) as file:
        footer, found = pq.read_metadata(file), []
    for column in range(len(schema)):
        facts = [footer.row_group(group).column(column).statistics for group in range(footer.num_row_groups)]
        if not all(own is not None and own.has_min_max and own.null_count == 0 for own in facts):
            return None
        found.append((min(own.min for own in facts), max(own.max for own in facts)))
    return found if all(most - least >= MOST_INTEGERS_TO_LIST for least, most in found) else None


def spilled(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> FileTable:
    """A copy of the rows in a Parquet file of our own."""
    file, rows = Temporary(), 0
    empty = [without_views(pa.nulls(0, field.type)) for field in schema]
    plain = pa.schema([(f"s{index}", column.type) for index, column in enumerate(empty)])
    try:
        with pq.ParquetWriter(file.path, plain) as writer:
            for batch in batches:
                writer.write_batch(pa.record_batch(list(map(without_views, batch.columns)), schema=plain))
                rows += len(batch)
    except OSError as error:
        raise LimitError(f"cannot keep a large table in {file.path.parent}: {error}") from None
    return FileTable(file.seal(), None, len(schema), rows)


def far_rows(batches: Iterable[pa.RecordBatch], schema: pa.Schema, where: str) -> FarRows:
    """A frame whose types all stay exact. Its values are taken as they are."""
    origin, columns = spilled(batches, schema), []
    found = surveyed(origin, range(len(schema)), schema)
    assert found is not None
    for index, (name, (bounds, raw, cells)) in enumerate(zip(schema.names, found, strict=True)):
        try:
            stored = None if bounds else (raw, from_arrow(cells, f"{where}, column {name!r}"))
        except InputError as error:
            # The place among the distinct values would mislead.
            raise InputError(re.sub(r", row \d+:", ":", str(error))) from None
        columns.append(FarColumn(origin, index, bounds, stored))
    return FarRows(tuple(columns), origin.length)
