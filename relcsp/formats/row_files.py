"""Writes a stream of rows as Parquet, CSV or JSON lines. Each writer returns the number of rows."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from relcsp.model.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = r"^([=+\-@\t\r])"


def writer_for(path: Path) -> Callable[["pa.RecordBatchReader", Path], int]:
    writers = {".parquet": _parquet, ".csv": write_csv, ".jsonl": _json_lines, ".ndjson": _json_lines}
    if path.suffix.lower() not in writers:
        raise InputError(f"cannot tell the format for {path}: name it .parquet, .csv or .jsonl")
    return writers[path.suffix.lower()]


def _parquet(reader: "pa.RecordBatchReader", path: Path) -> int:
    import pyarrow.parquet as pq

    rows = 0
    with pq.ParquetWriter(path, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def write_csv(reader: "pa.RecordBatchReader", sink: Path | BinaryIO) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    schema = pa.schema([field.with_name(re.sub(_FORMULA, r"'\1", field.name)) for field in reader.schema])
    rows = 0
    with pyarrow.csv.CSVWriter(str(sink) if isinstance(sink, Path) else sink, schema) as writer:
        for batch in reader:
            columns = [
                column
                if pa.types.is_primitive(column.type)
                else pc.replace_substring_regex(column, _FORMULA, r"'\1")
                for column in batch.columns
            ]
            writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema))
            rows += len(batch)
    return rows


def _json_lines(reader: "pa.RecordBatchReader", path: Path) -> int:
    import polars as pl

    rows = 0
    with open(path, "wb") as file:
        for batch in reader:
            pl.DataFrame(batch).write_ndjson(file)
            rows += len(batch)
    return rows
