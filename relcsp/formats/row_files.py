"""Writes a stream of rows as Parquet, CSV or JSON lines. Each writer returns the number of rows."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from relcsp.formats.columns import without_views
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = r"^([=+\-@\t\r])"
# Marks the columns of a CSV file that is passing through. They are text, but their negative numbers are not.
TYPED_IN = {b"relcsp": b"typed in"}
_NEGATIVE = r"^'(-[0-9.,]+)$"


def writer_for(path: Path) -> Callable[["pa.RecordBatchReader", Path], int]:
    writers: dict[str, Callable[[pa.RecordBatchReader, Path], int]] = {
        ".parquet": _parquet,
        ".csv": write_csv,
        ".tsv": partial(write_csv, delimiter="\t"),
        ".jsonl": _json_lines,
        ".ndjson": _json_lines,
    }
    if path.suffix.lower() not in writers:
        raise InputError(f"cannot tell the format for {path}: name it .tsv, .parquet, .csv or .jsonl")
    return writers[path.suffix.lower()]


def _parquet(reader: "pa.RecordBatchReader", path: Path) -> int:
    import pyarrow.parquet as pq

    rows = 0
    with pq.ParquetWriter(path, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def write_csv(reader: "pa.RecordBatchReader", sink: Path | BinaryIO, delimiter: str = ",") -> int:
    import pyarrow as pa
    import pyarrow.csv

    for field in reader.schema:
        if pa.types.is_nested(field.type):
            raise InputError(f"the column {field.name!r} does not fit in CSV: write .parquet or .jsonl")
    names = [re.sub(_FORMULA, r"'\1", name) for name in reader.schema.names]
    kinds = [_inert(pa.nulls(0, field.type), field).type for field in reader.schema]
    schema = pa.schema(zip(names, kinds, strict=True))
    rows, target = 0, str(sink) if isinstance(sink, Path) else sink
    with pyarrow.csv.CSVWriter(
        target, schema, write_options=pyarrow.csv.WriteOptions(delimiter=delimiter)
    ) as writer:
        for batch in reader:
            columns = list(map(_inert, batch.columns, reader.schema))
            writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema))
            rows += len(batch)
    return rows


def _inert(column: "pa.Array", field: "pa.Field") -> "pa.Array":
    import pyarrow as pa
    import pyarrow.compute as pc

    column = without_views(column)
    column = column.dictionary_decode() if isinstance(column, pa.DictionaryArray) else column
    if column.type not in (pa.string(), pa.large_string()) or not (size := column.buffers()[2].size):
        return column
    # Few cells start like a formula, and their first bytes show that much sooner than a pattern does.
    offsets: Array = np.frombuffer(column.buffers()[1], np.int32 if column.type == pa.string() else np.int64)
    starts = offsets[column.offset :][: len(column)]
    firsts = np.frombuffer(column.buffers()[2], np.uint8, size).take(starts, mode="clip").tobytes()
    if not any(sign in firsts for sign in b"=+-@\t\r"):
        return column
    column = pc.replace_substring_regex(column, _FORMULA, r"'\1")
    return pc.replace_substring_regex(column, _NEGATIVE, r"\1") if field.metadata == TYPED_IN else column


def _json_lines(reader: "pa.RecordBatchReader", path: Path) -> int:
    import polars as pl

    rows = 0
    with open(path, "wb") as file:
        for batch in reader:
            pl.DataFrame(batch).write_ndjson(file)
            rows += len(batch)
    return rows
