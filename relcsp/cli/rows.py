"""Streams of solutions, to the terminal or to a file."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relcsp.cli import arguments
from relcsp.cli.printing import rows_of, say, say_json, say_table
from relcsp.formats.row_files import writer_for
from relcsp.model.files import replacing
from relcsp.space.space import Space

if TYPE_CHECKING:
    import pyarrow as pa


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write a .parquet, .csv or .jsonl file"
    )


def say_solutions(
    args: argparse.Namespace, space: Space, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """People see numbers as they were typed, such as the version 3.10."""
    spellings = {} if args.json else space.spellings
    if spellings.keys() & header:
        columns = [spellings.get(name, {}) for name in header]
        rows = ([own.get(value, value) for own, value in zip(columns, row, strict=True)] for row in rows)
    say_table(header, rows, args.json)


def emit_solutions(args: argparse.Namespace, make: Callable[[Space], "pa.RecordBatchReader"]) -> None:
    if args.output is None:
        reader = make(space := arguments.space_of(args))
        say_solutions(args, space, reader.schema.names, rows_of(reader))
    else:
        emit(args, lambda: make(arguments.space_of(args)))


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
