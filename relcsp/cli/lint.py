import argparse

from relcsp.cli import arguments
from relcsp.cli.printing import cell, say, say_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    findings, solvable = space.lint(), space.explain(constraints=False) is None
    if args.json:
        say_json({"status": "SAT" if solvable else "UNSAT"} | vars(findings))
    elif not solvable:
        say("There is no solution, so no value can be chosen: `relcsp explain` says why.")
    else:
        say("\n".join(map(cell, str(findings).split("\n"))))
