import argparse
import os
from pathlib import Path

from relcsp.cli import arguments
from relcsp.cli.printing import say_json
from relcsp.formats.source import plain_name
from relcsp.model.errors import InputError

_BY_SUFFIX = {
    "": "csv",
    ".csv": "csv",
    ".parquet": "parquet",
    ".xml": "xcsp3",
    ".xcsp": "xcsp3",
    ".xcsp3": "xcsp3",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="a file named .xml, or a new or empty folder"
    )
    parser.add_argument(
        "--format",
        choices=("xcsp3", "csv", "parquet"),
        help="(default: what the output's extension says, and csv if it has none)",
    )


def run(args: argparse.Namespace) -> None:
    output = args.output
    kind = args.format or _BY_SUFFIX.get("" if os.path.isdir(output) else plain_name(output).suffix.lower())
    if kind is None:
        raise InputError(f"cannot tell what to write to {output}: choose --format xcsp3, csv or parquet")
    if os.path.exists(output) and os.path.exists(args.input) and os.path.samefile(output, args.input):
        raise InputError(f"{output} is the input: name another output")
    model = arguments.problem_of(args)._stated()
    if kind == "xcsp3":
        from relcsp.formats.xcsp.writer import write_xcsp3

        write_xcsp3(model, output)
    else:
        from relcsp.formats.tables.writing import write_tables

        write_tables(model, output, parquet=kind == "parquet")
    if args.json:
        say_json({"output": str(output), "format": kind})
