import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import rows_of, say_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("query", metavar="QUERY", help="such as 'FROM nodes'; 'SHOW TABLES' lists the views")


def run(args: argparse.Namespace) -> None:
    batches = arguments.space_of(args).sql_batches(args.query)
    if batches.schema.names or args.json:
        say_table(batches.schema.names, rows_of(batches), args.json)
