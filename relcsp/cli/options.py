import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_table
from relcsp.model.values import digits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    rows = [
        (name, value, digits(count) if args.json else count)
        for name, (values, counts) in space._options().items()
        for value, count in zip(values.tolist(), counts.tolist(), strict=True)
    ]
    if args.json or space.count():
        say_table(["variable", "value", "count"], rows, args.json)
    else:
        say("There is no solution: `relcsp explain` says why.")
