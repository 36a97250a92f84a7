import argparse
from pathlib import Path

from relcsp.cli import arguments
from relcsp.cli.printing import say_json
from relcsp.formats.writing import FORMATS, format_of
from relcsp.model.files import keep_apart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="a file named .xml, or a new or empty folder"
    )
    parser.add_argument(
        "--format",
        choices=FORMATS,
        help="(default: what the output's extension says, and csv if it has none)",
    )


def run(args: argparse.Namespace) -> None:
    kind = format_of(args.output, args.format)
    keep_apart(args.output, args.input)
    arguments.problem_of(args).write(args.output, kind)
    if args.json:
        say_json({"output": str(args.output), "format": kind})
