import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import say_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("query", metavar="QUERY", help="such as 'FROM nodes'; 'SHOW TABLES' lists the views")


def run(args: argparse.Namespace) -> None:
    table = arguments.space_of(args)._inspection.query(args.query)
    if table.num_columns or args.json:
        say_table(
            table.column_names, zip(*(column.to_pylist() for column in table.columns), strict=True), args.json
        )
