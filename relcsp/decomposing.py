"""`decompose`: a narrow hypertree decomposition of a problem or a hypergraph."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

from relcsp.formats import decompositions, hypergraphs
from relcsp.formats.hypergraphs import Named
from relcsp.formats.saved import is_saved_space
from relcsp.model import limits
from relcsp.model.errors import InputError, require_one_of
from relcsp.model.files import keep_apart, replacing, require_path
from relcsp.model.options import ReadingOptions, spelled_out
from relcsp.problem import Problem, bounds_of, read
from relcsp.space.space import load
from relcsp.structure import narrowest
from relcsp.structure.decomposition import Decomposition
from relcsp.structure.reshaping import COMPLETIONS, completed
from relcsp.structure.validation import conditions

_TREE_WRITERS = {"htd": decompositions.as_htd, "gml": decompositions.as_gml, "dot": decompositions.as_dot}
_GRAPH_WRITERS = {"hgr": hypergraphs.as_pace, "hg": hypergraphs.as_hyperbench}
FORMATS = (*_TREE_WRITERS, "json", *_GRAPH_WRITERS)


@spelled_out
def decompose(
    source: Problem | str | os.PathLike[str],
    *,
    heuristic: str | None = None,
    improve: float | None = None,
    width: int | None = None,
    exact: bool = False,
    check: str | os.PathLike[str] | None = None,
    complete: str | None = None,
    output: str | os.PathLike[str] | None = None,
    format: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    **options: Unpack[ReadingOptions],
) -> dict[str, Any]:
    """What `relcsp decompose --json` prints, for the flags of the same names.

    With a `format` and no `output`, what would be written is under the key `text`.
    """
    if (improve is not None) + (width is not None) + bool(exact) + (check is not None) > 1:
        raise InputError("choose one of improve, width, exact and check")
    if heuristic and (check or exact or width is not None):
        raise InputError("--heuristic does not go with --check, --exact or --width")
    require_one_of("heuristic", heuristic or next(iter(narrowest.ORDERINGS)), narrowest.ORDERINGS)
    require_one_of("completion", complete or next(iter(COMPLETIONS)), COMPLETIONS)
    require_one_of("format", format or "json", FORMATS)
    kind = format if output is None else _output_format(output, format, source)
    with limits.within(time_limit):
        named = _hypergraph(source, options)
        summary: dict[str, Any] = {"vertices": named.graph.order, "edges": len(named.graph.edges)}
        lines: Iterable[str] | None = None
        if kind in _GRAPH_WRITERS:
            lines = _GRAPH_WRITERS[kind](named)
        else:
            if check is None:
                tree, facts = _find(named, heuristic, improve, width, exact, seed)
            else:
                tree, facts = decompositions.read_decomposition(check, named), {}
            if tree is not None and complete:
                tree = completed(named.graph, tree, complete)
            summary |= facts | _described(named, tree)
            if kind == "json":
                lines = [json.dumps(summary)]
            elif kind and tree is not None:
                lines = _TREE_WRITERS[kind](named, tree)
        if lines is None:
            return summary
        text = "".join(f"{line}\n" for line in lines)
    if output is None:
        return summary | {"text": text}
    with replacing(output) as draft:
        draft.write_text(text, encoding="utf-8")
    return summary


def _output_format(output: str | os.PathLike[str], format: str | None, source: object) -> str:
    require_path(output, "the output")
    path = Path(output)
    kind = format or {"gv": "dot"}.get(suffix := path.suffix.lower()[1:], suffix)
    if kind not in FORMATS:
        raise InputError(f"cannot tell what to write to {path}: choose --format {', '.join(FORMATS)}")
    if isinstance(source, str | os.PathLike):
        keep_apart(path, source)
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    return kind


def _hypergraph(source: Problem | str | os.PathLike[str], options: ReadingOptions) -> Named:
    if not isinstance(source, Problem):
        require_path(source, "what to decompose")
        path = Path(source)
        if is_saved_space(path):
            source = Problem.from_space(load(path))
        elif hypergraphs.may_be_hypergraph(path) and (
            named := hypergraphs.read_hypergraph(path, bounds_of(options), options.get("encoding"))
        ):
            return named
        else:
            source = read(source, **options)
    return hypergraphs.of_problem(*source._coded())


def _find(
    named: Named, heuristic: str | None, improve: float | None, width: int | None, exact: bool, seed: int
) -> tuple[Decomposition | None, dict[str, Any]]:
    if width is not None:
        if width < 1:
            raise InputError(f"--width must be 1 or more, not {width}")
        tree = narrowest.of_width(named.graph, width)
        return tree, {"lower_bound": width + 1} if tree is None else {}
    if exact:
        bounds, proved = narrowest.least_width(named.graph, seed)
        return bounds.best, {"lower_bound": bounds.least, "optimal": proved}
    if improve is not None and not improve >= 0:
        raise InputError(f"--improve takes a number of seconds, 0 or more, not {improve}")
    bounds = narrowest.narrowed(named.graph, heuristic, improve, seed)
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
