"""Decompositions as PACE .htd and .td, GML, DOT and JSON. Files number everything from 1."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relcsp.formats.hypergraphs import Named, pace_lines, portable, positions, whole_numbers
from relcsp.formats.source import read_text
from relcsp.model.errors import InputError, suggestion
from relcsp.structure.decomposition import Decomposition
from relcsp.structure.elimination import covered
from relcsp.structure.reshaping import hung
from relcsp.structure.validation import Names, faults

_DOT_NODE = re.compile(r'^\s*(\d+) \[bag="([\d ]*)", cover="([\d ]*)"', re.MULTILINE)
_DOT_ARC = re.compile(r"^\s*(\d+) -> (\d+)", re.MULTILINE)


def as_htd(named: Named, tree: Decomposition) -> Iterator[str]:
    yield f"s htd {len(tree.bags)} {tree.width} {named.graph.order} {len(named.graph.edges)}"
    for node, bag in enumerate(tree.bags, 1):
        yield f"b {node} {_numbers(bag)}".rstrip()
    yield from (f"{parent} {child}" for parent, child in _arcs(tree))
    yield from (f"w {node} {edge + 1} 1" for node, cover in enumerate(tree.covers, 1) for edge in cover)


def as_gml(named: Named, tree: Decomposition) -> Iterator[str]:
    import networkx

    result = networkx.DiGraph()
    for node, (bag, cover) in enumerate(zip(tree.bags, tree.covers, strict=True)):
        # Labels must differ, and networkx writes each node itself as its label.
        result.add_node(
            f"{node + 1}: {_label(named, tree, node, ' ')}", bag=_numbers(bag), cover=_numbers(cover)
        )
    labels = list(result)
    result.add_edges_from((labels[parent - 1], labels[child - 1]) for parent, child in _arcs(tree))
    return networkx.generate_gml(result)


def as_dot(named: Named, tree: Decomposition) -> Iterator[str]:
    yield "digraph decomposition {"
    yield "  node [shape=box];"
    for node, (bag, cover) in enumerate(zip(tree.bags, tree.covers, strict=True)):
        label = re.sub(r'["\\]', r"\\\g<0>", _label(named, tree, node, "\n")).replace("&", "&amp;")
        label = re.sub(r"[\r\n]", r"\\n", label)
        yield f'  {node + 1} [bag="{_numbers(bag)}", cover="{_numbers(cover)}", label="{label}"];'
    yield from (f"  {parent} -> {child};" for parent, child in _arcs(tree))
    yield "}"


def as_records(named: Named, tree: Decomposition) -> list[dict[str, Any]]:
    return [
        {
            "node": node + 1,
            "parent": parent + 1 or None,
            "bag": [named.vertices[vertex] for vertex in sorted(tree.bags[node])],
            "cover": [named.edges[edge] for edge in tree.covers[node]],
        }
        for node, parent in enumerate(tree.parents)
    ]


def _arcs(tree: Decomposition) -> list[tuple[int, int]]:
    """These formats want one tree, so further roots hang from the first."""
    return [(max(parent, 0) + 1, node + 1) for node, parent in enumerate(tree.parents) if node]


def _numbers(items: Iterable[int]) -> str:
    return " ".join(str(item + 1) for item in sorted(items))


def _label(named: Named, tree: Decomposition, node: int, between: str) -> str:
    cover = ", ".join(named.edges[edge] for edge in tree.covers[node])
    bag = ", ".join(named.vertices[vertex] for vertex in sorted(tree.bags[node]))
    return f"{{{cover}}}{between}{{{bag}}}"


@dataclass
class _Draft:
    """A file's content under its own node numbers. A plain tree decomposition has no `covers`."""

    bags: dict[int, list[int]] = field(default_factory=dict)
    covers: dict[int, list[int]] | None = None
    arcs: list[tuple[int, int]] = field(default_factory=list)

    def add(self, node: int, bag: list[int], where: str, cover: list[int] | None = None) -> None:
        if node in self.bags:
            raise InputError(f"{where}: node {node} is given twice")
        self.bags[node] = bag
        if cover is not None:
            self.covers = self.covers or {}
            self.covers[node] = cover


def read_decomposition(path: str | os.PathLike[str], named: Named) -> Decomposition:
    """The generalized hypertree decomposition in a file, once it has proved to be one of this hypergraph."""
    path = Path(path)
    text = read_text(path)
    readers: dict[str, Callable[[str, Path, Named], _Draft]] = {
        r"\A\s*\{": _read_json,
        r"(?mi)^[ \t]*s[ \t]+h?td\b": _read_pace,
        r"\A\s*digraph decomposition\b": _read_dot,
        r"(?m)^[ \t]*graph\s*\[": _read_gml,
    }
    for pattern, reader in readers.items():
        if re.search(pattern, text):
            return _validated(reader(text, path, named), path, named)
    raise InputError(f"{path} is not a decomposition in PACE .htd or .td, GML, or relcsp's DOT or JSON")


def _validated(draft: _Draft, path: Path, named: Named) -> Decomposition:
    links: dict[int, set[int]] = {node: set() for node in draft.bags}
    for node in (*(end for arc in draft.arcs for end in arc), *(draft.covers or ())):
        if node not in links:
            raise InputError(f"{path}: node {node} has no bag")
    for parent, child in draft.arcs:
        links[parent].add(child)
        links[child].add(parent)
    children = {child for _, child in draft.arcs}
    nodes, parents = hung({n: sorted(links[n]) for n in links}, sorted(links, key=children.__contains__))
    if len(set(map(frozenset, draft.arcs))) != len(nodes) - parents.count(-1):
        raise InputError(f"{path}: the nodes form a cycle, not a tree")
    graph = named.graph
    bags = tuple(frozenset(v for v in draft.bags[node] if graph.edges_of[v]) for node in nodes)
    parents = tuple(p if p >= 0 and bags[p] & bags[n] else -1 for n, p in enumerate(parents))
    if draft.covers is None:
        tree = covered(graph, parents, bags)
    else:
        tree = Decomposition(parents, bags, tuple(tuple(sorted({*draft.covers.get(n, ())})) for n in nodes))
    if found := faults(
        graph, tree, Names(named.vertices.__getitem__, named.edges.__getitem__, nodes.__getitem__)
    ):
        raise InputError(f"{path} is not a decomposition of this input: {'; '.join(found)}")
    return tree


def _read_pace(text: str, path: Path, named: Named) -> _Draft:
    lines = pace_lines(text, path)
    where, words = next(lines)
    if (*words[:2], len(words)) not in (("s", "htd", 6), ("s", "td", 5)):
        raise InputError(
            f"{where}: expected 's htd NODES WIDTH VERTICES EDGES' or 's td NODES SIZE VERTICES'"
        )
    order, count = named.graph.order, len(named.graph.edges)
    for stated, actual, what in zip(
        whole_numbers(words[2:], where)[2:], (order, count), ("vertices", "edges"), strict=False
    ):
        if stated != actual:
            raise InputError(
                f"{where}: this decomposition is for {stated} {what}, but the input has {actual}"
            )
    draft = _Draft(covers={} if words[1] == "htd" else None)
    for where, words in lines:
        if words[0] == "b" and len(words) > 1:
            node, *bag = whole_numbers(words[1:], where)
            draft.add(node, positions(bag, order, "vertex", where), where)
        elif words[0] == "w" and len(words) == 4 and draft.covers is not None:
            node, edge = whole_numbers(words[1:3], where)
            if not re.fullmatch(r"[01](\.0*)?", words[3]):
                raise InputError(f"{where}: a weight must be 0 or 1, not {words[3][:40]}")
            if words[3][0] == "1":
                draft.covers.setdefault(node, []).extend(positions([edge], count, "edge", where))
        elif len(words) == 2:
            parent, child = whole_numbers(words, where)
            draft.arcs.append((parent, child))
        else:
            raise InputError(f"{where}: expected 'b NODE VERTEX...', 'PARENT CHILD' or 'w NODE EDGE 1'")
    return draft


def _read_dot(text: str, path: Path, named: Named) -> _Draft:
    draft = _Draft()
    for node, bag, cover in _DOT_NODE.findall(text):
        _add_numbered(draft, whole_numbers([node], str(path))[0], bag, cover, path, named)
    for ends in _DOT_ARC.findall(text):
        parent, child = whole_numbers(ends, str(path))
        draft.arcs.append((parent, child))
    return draft


def _read_gml(text: str, path: Path, named: Named) -> _Draft:
    """Ours has numbers beside the labels; other tools give only a label, "{edges} {vertices}"."""
    import networkx

    try:
        parsed = networkx.parse_gml(text, label="id")
    except (networkx.NetworkXError, RecursionError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not valid GML: {str(error)[:200]}") from None
    draft = _Draft(arcs=list(parsed.edges()))
    vertices, edges = _Lookup(named.vertices, "vertex"), _Lookup(named.edges, "edge")
    for node, data in parsed.nodes(data=True):
        where = f"{path}, node {node}"
        if not isinstance(node, int):
            raise InputError(f"{where}: an id must be a number")
        if "bag" in data and "cover" in data:
            _add_numbered(draft, node, str(data["bag"]), str(data["cover"]), path, named)
        elif len(groups := re.findall(r"\{([^{}]*)\}", str(data.get("label")))) == 2:
            cover, bag = (re.findall(r"[^\s,]+", group) for group in groups)
            draft.add(node, vertices.find(bag, where), where, edges.find(cover, where))
        else:
            raise InputError(f"{where}: expected a label like {{e1, e2}} {{a, b, c}}")
    return draft


def _add_numbered(draft: _Draft, node: int, bag: str, cover: str, path: Path, named: Named) -> None:
    where = f"{path}, node {node}"
    vertices = positions(whole_numbers(bag.split(), where), len(named.vertices), "vertex", where)
    draft.add(
        node, vertices, where, positions(whole_numbers(cover.split(), where), len(named.edges), "edge", where)
    )


def _read_json(text: str, path: Path, named: Named) -> _Draft:
    draft = _Draft()
    vertices, edges = _Lookup(named.vertices, "vertex"), _Lookup(named.edges, "edge")
    try:
        for record in json.loads(text)["nodes"]:
            node = int(record["node"])
            where = f"{path}, node {node}"
            draft.add(node, vertices.find(record["bag"], where), where, edges.find(record["cover"], where))
            if record["parent"] is not None:
                draft.arcs.append((int(record["parent"]), node))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            f'{path} needs "nodes": a list of objects with node, parent, bag and cover'
        ) from None
    return draft


class _Lookup:
    """Finds vertices or edges by their own names, or by those that an exported hypergraph gives them."""

    def __init__(self, names: Sequence[str], what: str) -> None:
        self._what = what
        self._known = {name: i for spelling in (portable(names), names) for i, name in enumerate(spelling)}

    def find(self, wanted: Sequence[str], where: str) -> list[int]:
        for name in wanted:
            if name not in self._known:
                raise InputError(f"{where}: there is no {self._what} {name!r}{suggestion(name, self._known)}")
        return [self._known[name] for name in wanted]
