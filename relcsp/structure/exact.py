"""det-k-decomp: exact search for a hypertree decomposition of a given width.

After Gottlob and Samer, "A backtracking-based algorithm for hypertree decomposition". A part is a connected
set of vertices that the bags above have cut off, and its border is their share of its neighbours. A cover
of the border with at most one edge more is enough to try: any other winning cover can follow it one level
down.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

from relcsp.model import limits
from relcsp.structure.bitsets import mask_of, members
from relcsp.structure.decomposition import Decomposition, Hypergraph


class _Part(NamedTuple):
    inside: int
    border: int


class _Node(NamedTuple):
    bag: int
    cover: tuple[int, ...]
    parts: list[_Part]


class WidthSearch:
    """A search that can be paused. Once `finished`, `found` is the decomposition, if there is one."""

    def __init__(self, graph: Hypergraph, width: int) -> None:
        limits.reserve((graph.order + len(graph.edges)) * graph.order / 7, "exact search")
        self.width = width
        self.finished = False
        self.found: Decomposition | None = None
        self._graph = graph
        self._edges = [mask_of(edge) for edge in graph.edges]
        self._reach = [0] * graph.order
        for edge, mask in zip(graph.edges, self._edges, strict=True):
            for vertex in edge:
                self._reach[vertex] |= mask
        self._known: dict[int, _Node | None] = {}
        self._most_known = limits.memory() // (4000 + 4 * graph.order)
        self._roots = self._split(mask_of(v for v, edges in enumerate(graph.edges_of) if edges))
        self._stack = [self._attempt_all(self._roots)]

    def run(self, steps: int) -> None:
        """Go on for a number of steps, or to the end."""
        for _ in range(steps):
            if self.finished:
                return
            limits.check()
            try:
                if (part := next(self._stack[-1])) is not None:
                    self._stack.append(self._attempt(part))
            except StopIteration as end:
                self._stack.pop()
                if not self._stack:
                    self.finished, self.found = True, self._tree() if end.value else None

    def _attempt_all(self, parts: list[_Part]) -> Generator[_Part | None, None, bool]:
        """Yields each part that must be settled before it can go on."""
        if any(self._known.get(part.inside, True) is None for part in parts):
            return False
        for part in parts:
            if part.inside not in self._known:
                yield part
            if self._known[part.inside] is None:
                return False
        return True

    def _attempt(self, part: _Part) -> Generator[_Part | None, None, bool]:
        if len(self._known) > self._most_known:  # Failures can be found again; successes are the answer.
            self._known = {inside: node for inside, node in self._known.items() if node is not None}
            self._most_known = max(self._most_known, 2 * len(self._known))
        tried: set[int] = set()
        for label in self._labels(part):
            yield None
            if label is None or label[0] in tried:
                continue
            if len(tried) > self._most_known:
                tried.clear()
            bag, cover = label
            tried.add(bag)
            parts = self._split(part.inside & ~bag)
            if (yield from self._attempt_all(parts)):
                self._known[part.inside] = _Node(bag, cover, parts)
                return True
        self._known[part.inside] = None
        return False

    def _labels(self, part: _Part) -> Iterator[tuple[int, tuple[int, ...]] | None]:
        """Each (bag, cover) that holds the border and enters the part, with a None now and then."""
        inside, border = part
        pieces = self._pieces(border, inside | border)
        ranked = sorted(pieces, key=lambda piece: ((piece & border).bit_count(), piece.bit_count()))
        most = (ranked[-1] & border).bit_count() if ranked else 0
        groups = [(1 << v, [piece for piece in ranked if piece >> v & 1]) for v in members(border)]
        groups.sort(key=lambda item: len(item[1]))
        entering: dict[int, int] = {}
        pending: list[tuple[int, tuple[int, ...], frozenset[int]]] = [(0, (), frozenset())]
        while pending:
            bag, cover, barred = pending.pop()
            spare = self.width - len(cover)
            if left := border & ~bag:
                group = next(group for bit, group in groups if bit & left)
                choices = [piece for piece in group if piece not in barred]
                choices.sort(key=lambda piece: (piece & left).bit_count())
                for index, piece in enumerate(choices):
                    if (left & ~piece).bit_count() <= most * (spare - 1):
                        pending.append((bag | piece, (*cover, pieces[piece]), barred.union(choices[index:])))
                yield None
            elif bag & inside:
                yield bag, cover
            elif spare:
                entering = entering or self._pieces(inside, inside | border)
                for piece in sorted(entering, key=lambda p: (-(p & border).bit_count(), -p.bit_count())):
                    yield bag | piece, (*cover, entering[piece])

    def _pieces(self, touching: int, within: int) -> dict[int, int]:
        edges_of = self._graph.edges_of
        return {self._edges[edge] & within: edge for v in members(touching) for edge in edges_of[v]}

    def _split(self, vertices: int) -> list[_Part]:
        """The connected parts of a set of vertices, those with the longest borders first."""
        parts, reach = [], self._reach
        while vertices:
            inside = reached = 0
            fresh = vertices & -vertices
            while fresh:
                inside |= fresh
                while fresh:
                    vertex = fresh.bit_length() - 1
                    reached |= reach[vertex]
                    fresh ^= 1 << vertex
                fresh = reached & vertices & ~inside
            parts.append(_Part(inside, reached & ~inside))
            vertices ^= inside
        return sorted(parts, key=lambda part: -part.border.bit_count())

    def _tree(self) -> Decomposition:
        parents: list[int] = []
        bags, covers = [], []
        pending = [(part, -1) for part in self._roots]
        while pending:
            part, parent = pending.pop()
            node = self._known[part.inside]
            assert node is not None
            pending += [(child, len(parents)) for child in node.parts]
            parents.append(parent)
            bags.append(frozenset(members(node.bag)))
            covers.append(tuple(sorted(node.cover)))
        return Decomposition(tuple(parents), tuple(bags), tuple(covers))
