import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json
from relcsp.cli.statuses import LIMIT_REACHED
from relcsp.decomposing import FORMATS, decompose
from relcsp.model.errors import InputError
from relcsp.structure.narrowest import ORDERINGS
from relcsp.structure.reshaping import COMPLETIONS

_PASSED_ON = ("heuristic", "improve", "width", "exact", "check", "complete", "output", "format", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser, "a problem, or a hypergraph in the HyperBench or PACE .hgr format")
    arguments.add_seed(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the result here")
    hint = "hgr and hg write the hypergraph itself (default: the output's extension)"
    parser.add_argument("--format", choices=FORMATS, help=hint)
    parser.add_argument("--heuristic", choices=ORDERINGS, help="(default: the best of them all)")
    parser.add_argument(
        "--complete", choices=COMPLETIONS, help="put every edge in a cover, by new leaves or wider covers"
    )
    goal = parser.add_mutually_exclusive_group()
    goal.add_argument(
        "--improve",
        type=float,
        metavar="SECONDS",
        help="look this long for a smaller width (default: up to 3)",
    )
    goal.add_argument(
        "--width", type=int, metavar="K", help="decide whether the hypertree width is K or less"
    )
    goal.add_argument("--exact", action="store_true", help="find the least hypertree width, and prove it")
    goal.add_argument("--check", type=Path, metavar="FILE", help="validate this decomposition instead")


def run(args: argparse.Namespace) -> int:
    if args.json and args.output is None and args.format not in (None, "json"):
        raise InputError(f"--json and --format {args.format} both want standard output: add -o FILE")
    options = {name: getattr(args, name) for name in _PASSED_ON} | arguments.reading_options(args)
    summary = decompose(args.input, **options)
    if "text" in summary:
        say(summary["text"].removesuffix("\n"))
    elif args.json:
        say_json(summary)
    else:
        say("\n".join(_report(summary)))
    return LIMIT_REACHED if summary.get("optimal") is False else 0


def _report(summary: dict[str, Any]) -> Iterable[str]:
    yield f"hypergraph: {summary['vertices']:,} vertices, {summary['edges']:,} edges"
    if summary.get("width") is not None:
        met = summary["conditions"]
        kind = "hypertree decomposition" if met["special"] else "generalized hypertree decomposition"
        yield f"width: {summary['width']}"
        yield f"{kind}: {len(summary['nodes']):,} nodes, up to {summary['largest_bag']:,} vertices in a bag"
        yield "conditions: " + ", ".join(f"{name} {'yes' if holds else 'no'}" for name, holds in met.items())
    if "lower_bound" in summary:
        bound = summary["lower_bound"]
        if summary["width"] is None:
            yield f"there is no hypertree decomposition of width {bound - 1} or less"
        elif summary.get("optimal") or (bound == summary["width"] and met["special"]):
            yield f"hypertree width: exactly {bound}"
        else:
            yield f"hypertree width: at least {bound}" + " (the time limit was reached)" * (
                "optimal" in summary
            )
