import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import cell, say, say_json
from relcsp.space.explaining import Explanation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser, task=None)


def run(args: argparse.Namespace) -> None:
    explanation = arguments.space_of(args).explain()
    if args.json:
        say_json({"status": "UNSAT" if explanation else "SAT"} | vars(explanation or Explanation({}, [], {})))
    elif explanation:
        say("\n".join(map(cell, str(explanation).split("\n"))))
    else:
        say("Nothing conflicts: there is a solution.")
