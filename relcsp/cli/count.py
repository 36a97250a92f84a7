import argparse
import sys
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.printing import as_json, say, say_json
from relcsp.model.values import digits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser, "count")
    arguments.add_variables(parser)
    arguments.add_cluster(parser)
    parser.add_argument("--skip-free", action="store_true", help="leave out the variables in no constraint")
    hint = "count whole solutions, though a DIMACS file names variables to project on"
    parser.add_argument("--ignore-projection", action="store_true", help=hint)
    parser.add_argument(
        "--ignore-weights", action="store_true", help="count a weighted DIMACS file's solutions"
    )
    parser.add_argument("--stats", action="store_true", help="print what the method did, on standard error")


def run(args: argparse.Namespace) -> None:
    space, stats = arguments.space_of(args), dict[str, Any]()
    ignored = {"ignore_projection": args.ignore_projection, "ignore_weights": args.ignore_weights}
    count = digits(
        space.count(arguments.variables_of(args, space), free=not args.skip_free, stats=stats, **ignored)
    )
    if args.json:
        say_json({"count": count})
    else:
        say(count)
    if args.stats:
        print(as_json(stats), file=sys.stderr)
