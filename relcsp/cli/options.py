import argparse
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

from relcsp.cli import arguments, costs
from relcsp.cli.printing import say, say_table
from relcsp.model.values import digits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)
    costs.add_costs(parser, "add each value's lowest and highest total of")


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    counts, ranges = space.counts(), args.cost and space.ranges(costs.costs_of(args))
    spellings = {} if args.json else space.spellings

    def rows(name: str) -> Iterator[tuple[Any, ...]]:
        own = counts[name]
        values = (spellings[name].get(value, value) for value in own) if name in spellings else own
        numbers = map(digits, own.values()) if args.json else own.values()
        return zip(
            repeat(name), values, numbers, *(zip(*ranges[name].values(), strict=True) if ranges else ())
        )

    if args.json or any(counts.values()) or (not counts and space.closest() is not None):
        header = ["variable", "value", "count", *(["lowest", "highest"] if args.cost else [])]
        say_table(header, chain.from_iterable(map(rows, counts)), args.json)
    else:
        say("There is no solution: `relcsp explain` says why.")
