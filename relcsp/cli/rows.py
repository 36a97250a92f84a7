"""Streams of solutions, to the terminal or to a file."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from relcsp.cli.printing import rows_of, say, say_json, say_table
from relcsp.formats.row_files import writer_for
from relcsp.model.files import replacing

if TYPE_CHECKING:
    import pyarrow as pa


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write a .parquet, .csv or .jsonl file"
    )


def emit(args: argparse.Namespace, make: Callable[[], "pa.RecordBatchReader"]) -> None:
    if args.output is None:
        reader = make()
        say_table(reader.schema.names, rows_of(reader), args.json)
        return
    write = writer_for(args.output)
    with replacing(args.output, source=args.input) as draft:
        rows = write(make(), draft)
    if args.json:
        say_json({"output": str(args.output), "rows": rows})
    else:
        say(f"wrote {rows:,} rows to {args.output}")
