import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import rows_of, say_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("query", metavar="QUERY", help="such as 'FROM nodes'; 'SHOW TABLES' lists the views")


def run(args: argparse.Namespace) -> None:
    table = arguments.space_of(args)._inspection.query(args.query)
    if table.num_columns or args.json:
        say_table(table.column_names, rows_of(table.to_batches()), args.json)
