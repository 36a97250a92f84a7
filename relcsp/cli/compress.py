import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json, say_table
from relcsp.compression.compressors import COMPRESSORS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    hint = f"{', '.join(COMPRESSORS)}, or all to compare them (default: merge)"
    parser.add_argument(
        "--compressor", choices=(*COMPRESSORS, "all"), default="merge", metavar="C", help=hint
    )
    parser.add_argument("--tables", action="store_true", help="also list each table")


def run(args: argparse.Namespace) -> None:
    summary = arguments.problem_of(args).compression(args.compressor, tables=args.tables)
    if args.json:
        say_json(summary)
        return
    for records in filter(None, (summary.get("tables"), summary["compressors"])):
        rows = [[float(f"{v:.3g}") if isinstance(v, float) else v for v in r.values()] for r in records]
        say_table(list(records[0]), rows)
        say("")
    say_table(
        ["form", "values stored"],
        [(form, "too many" if n is None else n) for form, n in summary["sizes"].items()],
    )
