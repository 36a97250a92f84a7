"""Streams of solutions, to the terminal or to a file."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from relcsp.cli.printing import Columns, as_json, end_progress, say, say_json
from relcsp.model.errors import InputError
from relcsp.model.files import replacing

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_TO_PRINT_AT_ONCE = 2000
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = r"^([=+\-@\t\r])"


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write a .parquet, .csv or .jsonl file"
    )


def emit(args: argparse.Namespace, make: Callable[[], "pa.RecordBatchReader"]) -> None:
    if args.output is None:
        (_print_json if args.json else _print_table)(make())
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


def _print_table(reader: "pa.RecordBatchReader") -> None:
    columns = Columns(reader.schema.names)
    for batch in reader:
        for start in range(0, len(batch), _ROWS_TO_PRINT_AT_ONCE):
            piece = batch.slice(start, _ROWS_TO_PRINT_AT_ONCE)
            columns.say(zip(*(column.to_pylist() for column in piece.columns), strict=True))
    columns.say([])


def _print_json(reader: "pa.RecordBatchReader") -> None:
    opening = "["
    for batch in reader:
        end_progress()
        print(opening + as_json(batch.to_pylist())[1:-1], end="")
        opening = ", "
    say("[]" if opening == "[" else "]")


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
