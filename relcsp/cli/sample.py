import argparse

from relcsp.cli import arguments, rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    parser.add_argument("-n", "--count", type=int, default=10, metavar="N", help="how many (default: 10)")
    parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same sample")
    rows.add_output(parser)


def run(args: argparse.Namespace) -> None:
    rows.emit_solutions(args, lambda space: space.samples(args.count, args.seed))
