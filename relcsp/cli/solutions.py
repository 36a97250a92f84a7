import argparse
import sys
from typing import TYPE_CHECKING

from relcsp.cli import arguments, rows
from relcsp.model.errors import note
from relcsp.space.space import Space

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_ROWS_ON_A_TERMINAL = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser, "list")
    arguments.add_variables(parser)
    parser.add_argument(
        "--limit", type=int, metavar="N", help="at most this many (default: all; on a terminal, 100)"
    )
    rows.add_output(parser)


def run(args: argparse.Namespace) -> None:
    def make(space: Space) -> "pa.RecordBatchReader":
        variables, limit = arguments.variables_of(args, space), args.limit
        if limit is None and args.output is None and sys.stdout.isatty():
            limit = _MOST_ROWS_ON_A_TERMINAL
            if len(space.solutions(variables, limit + 1).read_all()) > limit:
                note(f"at most {limit} are shown: for more, use --limit or --output")
        return space.solutions(variables, limit)

    rows.emit_solutions(args, make)
