import argparse

from relcsp.cli import arguments, rows
from relcsp.model.files import keep_apart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    hint = "a CSV, Parquet, Arrow or JSON lines file with a column for some or all of the variables"
    parser.add_argument("orders", metavar="ORDERS", help=hint)
    rows.add_output(parser)


def run(args: argparse.Namespace) -> None:
    if args.output is not None:
        keep_apart(args.output, args.orders)
    rows.emit(args, lambda: arguments.space_of(args).validate_batches(args.orders))
