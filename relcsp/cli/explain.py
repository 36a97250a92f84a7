import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import cell, say, say_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser, task=None)


def run(args: argparse.Namespace) -> None:
    explanation = arguments.space_of(args).explain()
    if args.json:
        nothing: dict[str, object] = {
            "choices": {},
            "constraints": [],
            "give_up": {},
            "rules": [],
            "details": {},
        }
        say_json(
            {"status": "UNSAT" if explanation else "SAT"} | (vars(explanation) if explanation else nothing)
        )
    elif explanation:
        say("\n".join(map(cell, str(explanation).split("\n"))))
    else:
        say("Nothing conflicts: there is a solution.")
