import argparse
import os
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.printing import say_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument(
        "--cost",
        action="append",
        metavar="NAME",
        help="a cost column of the domains table, a numeric variable, or a table file with a column `cost`; "
        "several add up (default: the problem's objective)",
    )
    parser.add_argument("-k", "--k", type=int, default=1, metavar="K", help="how many solutions (default: 1)")
    parser.add_argument("--maximize", action="store_true", help="the dearest instead of the cheapest")


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    costs = args.cost and [_costs(name, args) for name in args.cost]
    best = space.best(costs, args.k, maximize=args.maximize)
    say_table(best.columns, best.rows(), args.json)


def _costs(name: str, args: argparse.Namespace) -> Any:
    if not os.path.isfile(name) or "." not in name:
        return name
    return arguments.problem_of(argparse.Namespace(**vars(args) | {"input": name}))._stated().listings
