"""Streams of solutions, to the terminal or to a file."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from relcsp.cli.printing import rows_of, say, say_json, say_table
from relcsp.model.errors import InputError
from relcsp.model.files import replacing

if TYPE_CHECKING:
    import pyarrow as pa

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = r"^([=+\-@\t\r])"


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write a .parquet, .csv or .jsonl file"
    )


def emit(args: argparse.Namespace, make: Callable[[], "pa.RecordBatchReader"]) -> None:
    if args.output is None:
        reader = make()
        say_table(reader.schema.names, rows_of(reader), args.json)
        return
    writers = {".parquet": _parquet, ".csv": _csv, ".jsonl": _json_lines, ".ndjson": _json_lines}
    if (write := writers.get(args.output.suffix.lower())) is None:
        raise InputError(f"cannot tell the format for {args.output}: name it .parquet, .csv or .jsonl")
    with replacing(args.output, source=args.input) as draft:
        rows = write(make(), draft)
    if args.json:
        say_json({"output": str(args.output), "rows": rows})
    else:
        say(f"wrote {rows:,} rows to {args.output}")


def _parquet(reader: "pa.RecordBatchReader", path: Path) -> int:
    import pyarrow.parquet as pq

    rows = 0
    with pq.ParquetWriter(path, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def _csv(reader: "pa.RecordBatchReader", path: Path) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    schema = pa.schema([field.with_name(re.sub(_FORMULA, r"'\1", field.name)) for field in reader.schema])
    rows = 0
    with pyarrow.csv.CSVWriter(str(path), schema) as writer:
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
