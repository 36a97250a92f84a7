"""One self-contained HTML page about a space."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from html import escape
from importlib.resources import files
from typing import Any

from relcsp.model.errors import LimitError
from relcsp.model.values import counted, rounded
from relcsp.space import counting, values
from relcsp.space.choices import as_text, as_values
from relcsp.space.selection import Selection
from relcsp.space.views import Inspection

_ROW, _LANE, _BAR = 24, 14, 220
_MOST_TABLE_ROWS = 15
_MOST_VALUES_SHOWN = 12
_MOST_VARIABLES_SHOWN = 30
_MOST_BAG_CHARACTERS = 58


def summary(selection: Selection) -> str:
    """For a notebook: the choices, and the values that are left to the first variables."""
    codebook, chosen = selection.codebook, as_values(selection.codebook, selection.choices)
    numbers = [n for n in codebook.visible.values() if codebook.variables[n].rest is None]
    rows = []
    for name, own in values.valid(selection, numbers[:_MOST_VARIABLES_SHOWN]).items():
        shown = escape(", ".join(map(as_text, own[:_MOST_VALUES_SHOWN])))
        shown += _more(len(own) - _MOST_VALUES_SHOWN)
        rows.append((escape(name), f"<b>{shown}</b>" if name in chosen else shown))
    heading = f"{counted(len(codebook.visible), 'variable')}, {counting.in_words(selection)}"
    rest = _more(len(codebook.visible) - len(rows))
    table = _html_table(["variable", "values left"], rows + [(rest, "")] * bool(rest))
    return f"<p><b>Space</b>: {heading}</p>{_demands(selection)}{table}"


def _more(count: int) -> str:
    return f" and {count:,} more" * (count > 0)


def _demands(selection: Selection) -> str:
    given = as_values(selection.codebook, selection.choices)
    lines = [f"Given {given}"] * bool(given) + [
        f"Where {condition.name}" for condition in selection.conditions
    ]
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def report(selection: Selection, inspection: Inspection, title: str) -> str:
    def rows(query: str) -> list[dict[str, Any]]:
        return list(inspection.query(query).to_pylist())

    nodes, tables, total = rows("FROM nodes"), rows("FROM compression"), selection.answers.count()
    tuples, ctuples = (sum(int(table[column] or 0) for table in tables) for column in ("tuples", "ctuples"))
    facts = {
        "solutions": rounded(total),
        "variables": f"{len(selection.codebook.visible):,}",
        "tables": f"{len(tables):,}",
        "nodes": f"{len(nodes):,}",
        "width": max((len(node["cover"]) for node in nodes), default=0),
    }
    style = (files("relcsp.space") / "report.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}: relcsp report</title><style>{style}</style></head><body>
<h1>{escape(title)}</h1>{_demands(selection)}
<div class="facts">{"".join(f"<div><b>{value}</b>{name}</div>" for name, value in facts.items())}</div>
<h2>Join tree</h2>
<p>Each line is a node, below its parent. The pale bar is its rows before reduction and the dark one after,
on a logarithmic scale. Point at a node for its tables. A red one is where the join went empty.</p>
<div class="tree">{_tree(nodes)}</div>
<h2>Compression</h2>
<p>{rounded(tuples)} tuples are held as {rounded(ctuples)} ctuples. The largest tables:</p>
{_compression(tables)}
<h2>Time by step</h2>{_times(rows("FROM time_by_operation"))}
<h2>Value shares</h2><p>The share of all solutions that have each value. Impossible values are left out.</p>
<div class="shares">{"".join(_shares(selection, total))}</div>
</body></html>
"""


def _places(parents: Sequence[int | None]) -> dict[int, tuple[int, int]]:
    """Each node's (line, lane). The heaviest child keeps its parent's lane, so lanes stay few."""
    sizes, children = [1] * len(parents), {node: list[int]() for node in (None, *range(len(parents)))}
    for node, parent in reversed(list(enumerate(parents))):
        children[parent].append(node)
        if parent is not None:
            sizes[parent] += sizes[node]
    places: dict[int, tuple[int, int]] = {}
    stack = [(root, 0) for root in sorted(children[None], key=sizes.__getitem__)]
    while stack:
        node, lane = stack.pop()
        places[node] = len(places), lane
        ordered = sorted(children[node], key=sizes.__getitem__, reverse=True)
        stack += [(child, lane + (rank > 0)) for rank, child in enumerate(ordered)]
    return places


def _tree(nodes: list[dict[str, Any]]) -> str:
    places = _places([node["parent"] for node in nodes])
    centres = {node: (16 + _LANE * lane, _ROW * line + _ROW // 2) for node, (line, lane) in places.items()}
    left = max((x for x, _ in centres.values()), default=0) + 16
    scale = _BAR / max([math.log1p(node["rows_before"] or 0) for node in nodes] + [1])
    width, shapes, edges = left + 960, [], []

    def bar(kind: str, rows: int | None, y: int, height: int) -> str:
        size = f'width="{math.log1p(rows or 0) * scale:.0f}" height="{height}"'
        return f'<rect class="{kind}" x="{left + 480}" y="{y - height // 2}" {size}/>'

    for node in nodes:
        x, y = centres[node["node"]]
        if node["parent"] is not None:
            edges.append("M{} {}V{}H{}".format(*centres[node["parent"]], y, x))
        before, after, bag = node["rows_before"], node["rows_after"], ", ".join(node["bag"])
        hint = f"variables: {bag}\ncover: {', '.join(node['cover'])}\njoins: {', '.join(node['constraints'])}"
        bag = bag if len(bag) <= _MOST_BAG_CHARACTERS else f"{bag[: _MOST_BAG_CHARACTERS - 1]}…"
        shapes.append(
            f'<g class="{"empty" * node["empty"]}"><title>{escape(hint)}</title>'
            f'<rect class="row" x="{left - 6}" y="{y - _ROW // 2}" width="960" height="{_ROW}"/>'
            f'<circle cx="{x}" cy="{y}" r="4"/><text x="{left}" y="{y + 4}">{node["node"]}</text>'
            f'<text x="{left + 44}" y="{y + 4}">{escape(bag)}</text>'
            f"{bar('before', before, y, 16)}{bar('after', after, y, 8)}"
            f'<text x="{left + 490 + _BAR}" y="{y + 4}">{_number(before)} → {_number(after)}</text></g>'
        )
    drawing = f'<path d="{"".join(edges)}"/>{"".join(shapes)}'
    return f'<svg width="{width}" height="{_ROW * len(nodes)}">{drawing}</svg>'


def _number(count: int | Decimal | None) -> str:
    return "?" if count is None else rounded(int(count))


def _bar(share: float) -> str:
    return f'<div class="bar"><i style="width:{100 * share:.1f}%"></i></div>'


def _html_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{name}</th>" for name in header)] * bool(header)
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in rows]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _compression(tables: list[dict[str, Any]]) -> str:
    rows = [
        (
            escape(t["name"]),
            _number(t["tuples"]),
            _number(t["ctuples"]),
            f"{t['ratio'] or 0:.2g}",
            _bar(t["ratio"] or 0),
        )
        for t in tables[:_MOST_TABLE_ROWS]
    ]
    return _html_table(["table", "tuples", "ctuples", "ratio", ""], rows)


def _times(times: list[dict[str, Any]]) -> str:
    total = sum(time["seconds"] for time in times) or 1
    rows = [
        (
            t["operation"],
            t["engine"],
            f"{t['steps']:,}",
            f"{t['rows']:,}",
            f"{1000 * t['seconds']:,.1f}",
            _bar(t["seconds"] / total),
        )
        for t in times
    ]
    return _html_table(["operation", "engine", "steps", "rows made", "ms", ""], rows)


def _shares(selection: Selection, total: int) -> Iterator[str]:
    try:
        options = values.counts(selection) if total else {}
    except LimitError as error:
        yield escape(str(error))
        return
    for name, (own, counts) in options.items():
        shares = [(as_text(v), float(Fraction(n, total))) for v, n in zip(own, counts, strict=True)]
        if len(shares) > _MOST_VALUES_SHOWN:
            shares.sort(key=lambda share: -share[1])
            rest = shares[_MOST_VALUES_SHOWN - 1 :]
            shares[_MOST_VALUES_SHOWN - 1 :] = [(f"{len(rest):,} others", sum(share for _, share in rest))]
        rows = [(escape(v), _bar(s), f"{s:.1%}" if s >= 0.001 else "&lt;0.1%") for v, s in shares]
        yield f"<section><h3>{escape(name)}</h3>{_html_table([], rows)}</section>"
