"""TR decomposition: subproblems from the cliques of a binary problem's triangulated micro-structure.

After Chmeiss, Jégou and Keddar. The micro-structure has a vertex for each value of each variable, and joins
the values that can go together, so a solution is a clique. It is dense: sets of vertices are bit sets.
"""

import itertools
from collections.abc import Iterator
from numbers import Integral

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.network import Constraint, Network
from relcsp.structure.bitsets import members, packed, unpacked

MOST_LEVEL = 4


def subproblems(network: Network, level: int = 1, *, disjoint: bool = False) -> Iterator[dict[int, Array]]:
    """Restrictions for `Network.restricted` that between them keep every solution.

    A solution may lie in several, unless `disjoint` is set, which makes more and smaller ones.
    """
    if not isinstance(level, Integral) or not 1 <= level <= MOST_LEVEL:
        raise InputError(f"the level must be a whole number from 1 to {MOST_LEVEL}, not {level!r}")
    graph = MicroStructure(network)
    return map(graph.domains, graph.boxes(graph.vertices, level, disjoint))


class MicroStructure:
    """Variables in no binary constraint are left out, since their values go with all others."""

    def __init__(self, network: Network) -> None:
        for scope, _, _, name in network.constraints:
            # Leaving out a definition only makes cliques larger; each subproblem still obeys it.
            if len(scope) > 2 and name != DEFINITION:
                raise UnsupportedError(
                    f"the method 'tr' is for binary problems, but the constraint {name!r} has a table of "
                    f"{len(scope)} variables: use 'mac' or 'auto'"
                )
        binary = [constraint for constraint in network.constraints if len(constraint.scope) == 2]
        self._sizes = {v: network.sizes[v] for v in sorted({v for c in binary for v in c.scope})}
        self._starts = dict(
            zip(self._sizes, itertools.accumulate(self._sizes.values(), initial=0), strict=False)
        )
        self._order = sum(self._sizes.values())
        limits.reserve(
            self._order**2 / 3 + 4 * max(self._sizes.values(), default=0) ** 2, "the micro-structure"
        )
        self._blocks = [((1 << size) - 1) << self._starts[v] for v, size in self._sizes.items()]
        self._added: list[int] = []
        self.vertices = (1 << self._order) - 1
        self.neighbours = [self.vertices ^ block for block in self._blocks for _ in range(block.bit_count())]
        for done, constraint in enumerate(network.constraints):
            limits.report("building the micro-structure", done, len(network.constraints))
            if len(constraint.scope) <= 2 and constraint.scope[0] in self._sizes:
                self._apply(constraint)

    def _apply(self, constraint: Constraint) -> None:
        table, starts = constraint.table.expanded(), [self._starts[v] for v in constraint.scope]
        clashes = np.full(table.sizes, not constraint.forbidden)
        clashes[tuple(table.cells)] = constraint.forbidden
        if table.arity == 1:
            self.vertices &= ~(packed(clashes) << starts[0])
            return
        for matrix, (own, other) in ((clashes, starts), (clashes.T, starts[::-1])):
            for value in np.flatnonzero(matrix.any(axis=1)).tolist():
                self.neighbours[own + value] &= ~(packed(matrix[value]) << other)

    def domains(self, box: int) -> dict[int, Array]:
        """The codes left to each variable that has lost some."""
        kept = unpacked(box, self._order)
        codes = {v: kept[start : start + self._sizes[v]].nonzero()[0] for v, start in self._starts.items()}
        return {variable: left for variable, left in codes.items() if len(left) < self._sizes[variable]}

    def boxes(self, among: int, level: int, disjoint: bool, fixed: int = 0) -> Iterator[int]:
        """Sets of vertices, each with a value for every variable, that hold every solution within `among`.

        `fixed` vertices are joined to all of `among`, and belong to every box.
        """
        if not self._is_box(among | fixed) or self._is_known(among | fixed):
            return
        if not among:
            yield fixed
        elif level > 1:
            for vertex in self._by_cardinality(among):
                among ^= 1 << vertex
                yield from self.boxes(
                    among & self.neighbours[vertex], level - 1, disjoint, fixed | 1 << vertex
                )
                if not self._is_box(among | fixed):
                    return
        else:
            for clique, separator in self.cliques(among):
                if not self._is_box(box := clique | fixed):
                    continue
                if disjoint:
                    yield from self._beyond(box, separator | fixed)
                elif not self._is_known(box):
                    self._add_clique(box)
                    yield box

    def _is_known(self, vertices: int) -> bool:
        return any(vertices & clique == vertices for clique in reversed(self._added))

    def _add_clique(self, clique: int) -> None:
        """Its new edges make the later cliques larger and fewer. Disjoint boxes must do without them."""
        self._added.append(clique)
        for vertex in members(clique):
            self.neighbours[vertex] |= clique ^ 1 << vertex

    def cliques(self, among: int) -> Iterator[tuple[int, int]]:
        """The maximal cliques of a triangulation, each with the part that it shares with later ones."""
        order = self._by_cardinality(among)
        position = np.zeros(self._order, np.int64)
        position[order] = np.arange(len(order))
        waiting: dict[int, list[tuple[int, int]]] = {}
        for vertex in order:
            limits.check()
            among ^= 1 << vertex
            later, children = self.neighbours[vertex] & among, waiting.pop(vertex, [])
            for _, separator in children:
                later |= separator & among
            clique = bucket = later | 1 << vertex
            for child, separator in children:
                if separator == bucket and clique == bucket:
                    clique = child
                else:
                    yield child, separator
            if later:
                parent = order[position[unpacked(later, self._order)].min()]
                waiting.setdefault(parent, []).append((clique, later))
            else:
                yield clique, 0

    def _by_cardinality(self, among: int) -> list[int]:
        """Maximum cardinality search, reversed."""
        scores = np.where(unpacked(among, self._order), 0, -self._order - 1).astype(np.int32)
        visited = []
        for _ in range(among.bit_count()):
            limits.check()
            visited.append(vertex := int(scores.argmax()))
            scores += unpacked(self.neighbours[vertex], self._order)
            scores[vertex] = -self._order - 1
        return visited[::-1]

    def _is_box(self, vertices: int) -> bool:
        return all(vertices & block for block in self._blocks)

    def _beyond(self, box: int, inner: int) -> Iterator[int]:
        """Disjoint boxes for what `box` holds and `inner` does not."""
        if not self._is_box(inner):
            yield box
            return
        for block in self._blocks:
            if outside := box & block & ~inner:
                yield box & ~block | outside
                box ^= outside
