import argparse
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relcsp.cli import arguments, rows
from relcsp.model import limits
from relcsp.model.values import counted, rounded

if TYPE_CHECKING:
    import pyarrow as pa


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With --time-limit, it looks for a smaller plan until the time is up."
    arguments.add_question(parser, None)
    parser.add_argument(
        "--strength",
        type=int,
        default=2,
        metavar="N",
        help="cover the tuples of N values (default: 2, pairs)",
    )
    parser.add_argument(
        "--variables", action="extend", nargs="+", metavar="VAR", help="cover the tuples of these only"
    )
    parser.add_argument("--keep", type=Path, metavar="FILE", help="start from the rows of an earlier plan")
    arguments.add_seed(parser)
    rows.add_output(parser)


def run(args: argparse.Namespace) -> None:
    stats: dict[str, Any] = {}

    def make() -> "pa.RecordBatchReader":
        space = arguments.space_of(args)
        variables = arguments.variables_of(args, space)
        plan = space.cover(args.strength, variables, args.keep, args.time_limit, args.seed, stats=stats)
        # The search has used up the time, and its answer is still to be written.
        stack.enter_context(limits.lifted())
        return plan.to_arrow().to_reader()

    with ExitStack() as stack:
        rows.emit(args, make)
    print(_summary(**stats), file=sys.stderr)


def _summary(rows: int, strength: int, covered: int, impossible: int, lower_bound: int) -> str:
    if not rows:
        return "there is no solution, so the plan is empty"
    noun = {1: "value", 2: "pair", 3: "triple"}.get(strength, f"{strength}-tuple")
    least = "fewer rows" if lower_bound == rows else f"fewer than {counted(lower_bound, 'row')}"
    return (
        f"{counted(rows, 'row')}, {counted(covered, noun)} covered, {rounded(impossible)} impossible; "
        f"no plan has {least}"
    )
