"""Hypergraphs in the HyperBench and PACE 2019 formats, and those of problems."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relcsp.formats.reading import TABLE_SUFFIXES
from relcsp.formats.source import plain_name, read_text
from relcsp.model import limits
from relcsp.model.codebook import Codebook
from relcsp.model.errors import InputError, note
from relcsp.model.network import Network
from relcsp.structure.decomposition import Hypergraph
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits

_SUFFIXES = (".hg", ".hgr", ".dtl")
_COMMENT = re.compile(r"%.*|//.*|^[ \t]*#.*", re.MULTILINE)
_EDGE = re.compile(r"([^\s(),]+)\s*\(([^()]*)\)[\s,.]*")


class Named(NamedTuple):
    """A hypergraph with distinct names for its vertices and for its edges."""

    graph: Hypergraph
    vertices: Sequence[str]
    edges: Sequence[str]


def of_problem(network: Network, codebook: Codebook) -> Named:
    """The variables in order of declaration, and one edge for each table in order."""
    edges = _distinct([constraint.name or "definition" for constraint in network.constraints])
    return Named(Hypergraph.of(network), [variable.name for variable in codebook.variables], edges)


def may_be_hypergraph(path: Path) -> bool:
    """Published hypergraphs have any suffix, but none of a problem's."""
    return os.path.isfile(path) and plain_name(path).suffix.lower() not in (*TABLE_SUFFIXES, ".xml", ".cnf")


def read_hypergraph(
    path: Path, bounds: InputLimits = DEFAULT_LIMITS, encoding: str | None = None
) -> Named | None:
    """None if the file is neither named nor written like a hypergraph."""
    text = read_text(path, bounds, encoding)
    if re.search(r"(?mi)^[ \t]*p[ \t]+htd\b", text):
        return _read_pace(text, path, bounds)
    bare = _COMMENT.sub("", text)
    if _EDGE.match(bare.lstrip()) and not re.match(r"\s*<", bare):
        return _read_hyperbench(bare, path, bounds)
    if plain_name(path).suffix.lower() in _SUFFIXES:
        raise InputError(
            f"{path} has no hypergraph: it needs edges like e1(a,b,c), or a line 'p htd VERTICES EDGES'"
        )
    return None


def as_pace(named: Named) -> Iterator[str]:
    graph = named.graph
    yield f"p htd {graph.order} {len(graph.edges)}"
    for number, edge in enumerate(graph.edges, 1):
        yield " ".join(map(str, [number, *(vertex + 1 for vertex in edge)]))


def as_hyperbench(named: Named) -> Iterator[str]:
    vertices = portable(named.vertices)
    for number, (name, edge) in enumerate(zip(portable(named.edges), named.graph.edges, strict=True), 1):
        end = "." if number == len(named.edges) else ","
        yield f"{name}({','.join(vertices[vertex] for vertex in edge)}){end}"


def portable(names: Sequence[str]) -> list[str]:
    """Distinct names in the few characters that other tools accept. A name that has only those stays.

    >>> portable(["x[0]", "x_0_", "wheel size"])
    ['x_0__1', 'x_0_', 'wheel_size']
    """
    taken, result = set(names), []
    for number, name in enumerate(names, 1):
        if (safe := re.sub(r"[^A-Za-z0-9_:]", "_", name) or "_") != name:
            while safe in taken:
                safe += f"_{number}"
            taken.add(safe)
        result.append(safe)
    return result


def pace_lines(text: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    """The place and words of each line that is neither blank nor a comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if number % 1024 == 0:
            limits.check()
        if (words := line.lower().split()) and not words[0].startswith("c"):
            yield f"{path}, line {number}", words


def whole_numbers(words: Iterable[str], where: str) -> list[int]:
    numbers = []
    for word in words:
        if not (word.isascii() and word.isdigit() and len(word) < 19):
            raise InputError(f"{where}: expected a whole number, not {word[:40]!r}")
        numbers.append(int(word))
    return numbers


def positions(numbers: Sequence[int], count: int, what: str, where: str) -> list[int]:
    """From numbers that start at 1."""
    for number in numbers:
        if not 1 <= number <= count:
            raise InputError(f"{where}: there is no {what} {number}; they run from 1 to {count}")
    return [number - 1 for number in numbers]


def _read_pace(text: str, path: Path, bounds: InputLimits) -> Named:
    lines = pace_lines(text, path)
    where, words = next(lines)
    if words[:2] != ["p", "htd"] or len(words) != 4:
        raise InputError(f"{where}: expected 'p htd VERTICES EDGES'")
    order, count = whole_numbers(words[2:], where)
    bounds.enforce("max_array", order, f"vertices in {path}")
    edges: dict[int, tuple[int, ...]] = {}
    for where, words in lines:
        number, *vertices = whole_numbers(words, where)
        if positions([number], count, "edge", where)[0] in edges:
            raise InputError(f"{where}: edge {number} is given twice")
        edges[number - 1] = tuple(dict.fromkeys(positions(vertices, order, "vertex", where)))
    if len(edges) < count:
        raise InputError(f"{path} declares {count} edges but has {len(edges)}: it may be cut short")
    graph = Hypergraph(order, tuple(edges[edge] for edge in range(count)))
    return Named(graph, [str(v + 1) for v in range(order)], [str(e + 1) for e in range(count)])


def _read_hyperbench(text: str, path: Path, bounds: InputLimits) -> Named:
    def fail(cause: str) -> InputError:
        line = text.count("\n", 0, position) + 1
        return InputError(f"{path}, line {line}: {cause}")

    numbers: dict[str, int] = {}
    names, edges = [], []
    position = len(text) - len(text.lstrip())
    while position < len(text):
        limits.check()
        if (match := _EDGE.match(text, position)) is None:
            raise fail(f"expected an edge like e1(a,b,c), not {text[position : position + 30]!r}")
        vertices = [vertex.strip() for vertex in match[2].split(",")] if match[2].strip() else []
        if any(len(vertex.split()) != 1 for vertex in vertices):
            raise fail(f"the vertices of {match[1]} must be single names with commas between them")
        names.append(match[1])
        edges.append(tuple(dict.fromkeys(numbers.setdefault(vertex, len(numbers)) for vertex in vertices)))
        bounds.enforce("max_array", len(numbers), f"vertices in {path}")
        position = match.end()
    if text.rstrip().endswith(","):
        note(f"{path} ends with a comma, not a full stop: it may be cut short")
    return Named(Hypergraph(len(numbers), tuple(edges)), list(numbers), _distinct(names))


def _distinct(names: list[str]) -> list[str]:
    """
    >>> _distinct(["a", "b", "a", "a#2"])
    ['a', 'b', 'a#3', 'a#2']
    """
    taken, uses, result = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while (numbered := f"{name}#{uses[name]}") in taken:
                uses[name] += 1
            taken.add(name := numbered)
        result.append(name)
    return result
