"""The flag `--cost`."""

import argparse
import os
from typing import Any

from relcsp.cli import arguments
from relcsp.problem import read


def add_costs(parser: argparse.ArgumentParser, purpose: str) -> None:
    hint = (
        f"{purpose} a price column, a numeric variable, or a table file with a column `cost`; several add up"
    )
    parser.add_argument("--cost", action="append", metavar="NAME", help=hint)


def costs_of(args: argparse.Namespace) -> list[Any] | None:
    options: dict[str, Any] = arguments.reading_options(args) | {"settings": None}
    return args.cost and [read(n, **options) if os.path.isfile(n) and "." in n else n for n in args.cost]
