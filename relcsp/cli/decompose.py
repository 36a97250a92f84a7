import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.main import LIMIT_REACHED
from relcsp.cli.printing import as_json, say, say_json
from relcsp.formats import decompositions, hypergraphs
from relcsp.formats.hypergraphs import Named
from relcsp.formats.saved import is_saved_space
from relcsp.model.errors import InputError
from relcsp.model.files import replacing
from relcsp.structure import narrowest
from relcsp.structure.decomposition import Decomposition
from relcsp.structure.reshaping import COMPLETIONS, completed
from relcsp.structure.validation import conditions

_TREE_WRITERS = {"htd": decompositions.as_htd, "gml": decompositions.as_gml, "dot": decompositions.as_dot}
_GRAPH_WRITERS = {"hgr": hypergraphs.as_pace, "hg": hypergraphs.as_hyperbench}
_FORMATS = (*_TREE_WRITERS, "json", *_GRAPH_WRITERS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser, "a problem, or a hypergraph in the HyperBench or PACE .hgr format")
    arguments.add_seed(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the result here")
    hint = "hgr and hg write the hypergraph itself (default: the output's extension)"
    parser.add_argument("--format", choices=_FORMATS, help=hint)
    parser.add_argument("--heuristic", choices=narrowest.ORDERINGS, help="(default: the best of them all)")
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
    kind = _output_format(args)
    named = _read(args)
    summary: dict[str, Any] = {"vertices": named.graph.order, "edges": len(named.graph.edges)}
    lines: Iterable[str] | None = None
    if kind in _GRAPH_WRITERS:
        lines = _GRAPH_WRITERS[kind](named)
    else:
        tree, facts = _find(args, named)
        if tree is not None and args.complete:
            tree = completed(named.graph, tree, args.complete)
        summary |= facts | _described(named, tree)
        if kind == "json":
            lines = [as_json(summary)]
        elif kind and tree is not None:
            lines = _TREE_WRITERS[kind](named, tree)
    if lines is not None and args.output:
        with replacing(args.output) as draft:
            draft.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    if lines is not None and not args.output:
        say("\n".join(lines))
    elif args.json:
        say_json(summary)
    else:
        say("\n".join(_report(summary)))
    return LIMIT_REACHED if summary.get("optimal") is False else 0


def _output_format(args: argparse.Namespace) -> str | None:
    if (output := args.output) is None:
        if args.json and args.format not in (None, "json"):
            raise InputError(f"--json and --format {args.format} both want standard output: add -o FILE")
        return args.format
    kind = args.format or {"gv": "dot"}.get(suffix := output.suffix.lower()[1:], suffix)
    if kind not in _FORMATS:
        raise InputError(f"cannot tell what to write to {output}: choose --format {', '.join(_FORMATS)}")
    if os.path.exists(output) and os.path.exists(args.input) and os.path.samefile(output, args.input):
        raise InputError(f"{output} is the input: name another output")
    if not os.path.isdir(output.parent):
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    return kind


def _read(args: argparse.Namespace) -> Named:
    path = Path(args.input)
    if hypergraphs.may_be_hypergraph(path) and not is_saved_space(path):
        named = hypergraphs.read_hypergraph(path, arguments.bounds_of(args), args.encoding)
        if named is not None:
            return named
    return hypergraphs.of_problem(*arguments.problem_of(args)._coded())


def _find(args: argparse.Namespace, named: Named) -> tuple[Decomposition | None, dict[str, Any]]:
    if args.heuristic and (args.check or args.exact or args.width is not None):
        raise InputError("--heuristic does not go with --check, --exact or --width")
    if args.check:
        return decompositions.read_decomposition(args.check, named), {}
    if args.width is not None:
        if args.width < 1:
            raise InputError(f"--width must be 1 or more, not {args.width}")
        tree = narrowest.of_width(named.graph, args.width)
        return tree, {"lower_bound": args.width + 1} if tree is None else {}
    if args.exact:
        bounds, proved = narrowest.least_width(named.graph, args.seed)
        return bounds.best, {"lower_bound": bounds.least, "optimal": proved}
    if args.improve is not None and not args.improve >= 0:
        raise InputError(f"--improve takes a number of seconds, 0 or more, not {args.improve}")
    bounds = narrowest.narrowed(named.graph, args.heuristic, args.improve, args.seed)
    return bounds.best, {"lower_bound": bounds.least}


def _described(named: Named, tree: Decomposition | None) -> dict[str, Any]:
    if tree is None:
        return {"width": None}
    return {
        "width": tree.width,
        "largest_bag": max(map(len, tree.bags), default=0),
        "conditions": conditions(named.graph, tree),
        "nodes": decompositions.as_records(named, tree),
    }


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
