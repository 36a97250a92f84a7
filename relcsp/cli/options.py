import argparse

from relcsp.cli import arguments, costs
from relcsp.cli.printing import say, say_table
from relcsp.model.values import digits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    costs.add_costs(parser, "add each value's lowest and highest total of")


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    counts, ranges = space.counts(), args.cost and space.ranges(costs.costs_of(args))
    rows = (
        (name, value, digits(count) if args.json else count, *(ranges[name][value] if ranges else ()))
        for name, own in counts.items()
        for value, count in own.items()
    )
    if args.json or any(counts.values()) or (not counts and space.closest() is not None):
        say_table(
            ["variable", "value", "count", *(["lowest", "highest"] if args.cost else [])], rows, args.json
        )
    else:
        say("There is no solution: `relcsp explain` says why.")
