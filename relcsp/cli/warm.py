import argparse

import relcsp
from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_limits(parser)


def run(args: argparse.Namespace) -> None:
    relcsp.warm()
    if args.json:
        say_json({"status": "ready"})
    else:
        say("The compiled code is ready.")
