import argparse

from relcsp.cli import arguments, costs, rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    costs.add_costs(parser, "in place of the problem's objective:")
    parser.add_argument("-k", "--k", type=int, default=1, metavar="K", help="how many solutions (default: 1)")
    parser.add_argument("--maximize", action="store_true", help="the dearest instead of the cheapest")


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    best = space.best(costs.costs_of(args), args.k, maximize=args.maximize)
    rows.say_solutions(args, space, best.columns, best.rows())
