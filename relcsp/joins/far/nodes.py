"""The nodes' relations under some choices, narrowed by semi-joins up and down the tree."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from relcsp.joins.far.database import MOST_ROWS_TO_FETCH, Database, lazily_filtered
from relcsp.joins.far.relations import Joined, Kept, Relation, columns, projected
from relcsp.joins.far.tree import Tree
from relcsp.model import limits
from relcsp.model.arrays import Array


class NoSolutionError(Exception):
    """A node has no rows."""

    def __init__(self, node: int) -> None:
        self.node = node


@dataclass(frozen=True, eq=False)
class Nodes:
    """The solutions are the join of the relations. Once they are reduced, every row is in some solution."""

    database: Database
    tree: Tree
    relations: tuple[Relation, ...]
    is_reduced: bool = False

    @property
    def rows(self) -> int:
        return sum(relation.rows for relation in self.relations)

    def narrowed(self, held: Mapping[int, Array]) -> "Nodes":
        """With variables held to some codes. That spreads outward, and what it does not reach is not read."""
        sweep = _Sweep(self, everywhere=False)
        for variable, codes in held.items():
            keys = self.database.upload({variable: codes})
            for node in self.tree.nodes_of[variable]:
                sweep.send(keys, node)
        return replace(self, relations=sweep.upward().downward())

    def reduced(self) -> "Nodes":
        if self.is_reduced:
            return self
        return replace(
            self, relations=_Sweep(self.coded(), everywhere=True).upward().downward(), is_reduced=True
        )

    def require_solution(self) -> None:
        if not self.is_reduced:
            _Sweep(self, everywhere=True, keeps_rows=False).upward()

    def coded(self) -> "Nodes":
        return replace(self, relations=tuple(map(self.database.coded, self.relations)))

    def distinct(self) -> "Nodes":
        return replace(
            self, relations=tuple(self.database.distinct(r, self.tree.sizes) for r in self.relations)
        )

    def from_the_largest(self) -> dict[int, int]:
        """Rooted so that the largest relation is streamed once, past what all the others have to say."""
        return self.tree.rooted(lambda node: -self.relations[node].rows)

    def codes(self) -> Iterator[tuple[int, Array]]:
        """The codes that each variable has in its smallest node, perhaps with repeats."""
        homes: dict[int, list[int]] = {}
        for variable, holders in enumerate(self.tree.nodes_of):
            homes.setdefault(min(holders, key=lambda node: self.relations[node].rows), []).append(variable)
        for node, variables in homes.items():
            parts = [(self.relations[node], variables)]
            if self.relations[node].rows > MOST_ROWS_TO_FETCH:
                parts = [
                    (self.database.keys(self.relations[node], (v,), self.tree.sizes), [v]) for v in variables
                ]
            for part, own in parts:
                found = self.database.fetch(f"SELECT {columns(own)} FROM {part.sql()}", part.rows, len(own))
                yield from zip(own, found, strict=True)

    def projection(self, kept: Collection[int]) -> Iterator[Relation]:
        """Relations whose join has the combinations that the variables take. The nodes must be reduced."""
        tree, kept, parents = self.tree, set(kept), self.from_the_largest()
        needed = self._needed(kept)
        received: dict[int, list[Relation]] = {node: [] for node in needed}
        for node, parent in reversed(parents.items()):
            if node in needed:
                relation = self.relations[node]
                if received[node]:
                    relation = Joined(
                        (relation, *received[node]), (), max(r.rows for r in received[node]) + relation.rows
                    )
                separator = tree.separator(node, parent) if parent in needed else ()
                if kept.issuperset(separator):
                    yield projected(relation, kept)
                else:
                    received[parent].append(projected(relation, kept.union(separator)))

    def _needed(self, kept: set[int]) -> set[int]:
        """All nodes but the leaves, one after another, that have no kept variable of their own."""
        tree, needed = self.tree, set(range(len(self.relations)))
        waiting = sorted(needed, key=lambda node: self.relations[node].rows)
        while waiting:
            node = waiting.pop()
            near = [other for other in tree.neighbours[node] if other in needed]
            elsewhere = tree.bags[near[0]] if near else ()
            if node in needed and len(near) < 2 and kept.intersection(tree.bags[node]) <= set(elsewhere):
                needed.remove(node)
                waiting += near
        return needed


class _Sweep:
    """Semi-joins along every edge, or else only away from the nodes that have lost rows."""

    def __init__(self, nodes: Nodes, everywhere: bool, keeps_rows: bool = True) -> None:
        self.database, self.tree, self.relations = nodes.database, nodes.tree, list(nodes.relations)
        self.parents = nodes.from_the_largest()
        self.keeps_rows, self.checks_roots = keeps_rows, everywhere or nodes.is_reduced
        self.changed = set(self.parents) if everywhere else set()
        self.received: list[list[Kept]] = [[] for _ in self.relations]

    def send(self, keys: Kept, node: int) -> None:
        if not keys.rows:
            raise NoSolutionError(node)
        if keys.rows < math.prod(self.tree.sizes[variable] for variable in keys.scope):
            self.received[node].append(keys)

    def upward(self) -> "_Sweep":
        for done, (node, parent) in enumerate(reversed(self.parents.items())):
            limits.report("reducing nodes", done, len(self.parents))
            self._settle(node)
            if node in self.changed and parent >= 0:
                self._pass(node, parent)
            elif node in self.changed and self.checks_roots and not self._has_rows(self.relations[node]):
                raise NoSolutionError(node)
        return self

    def downward(self) -> tuple[Relation, ...]:
        for node, parent in self.parents.items():
            if parent in self.changed:
                self._pass(parent, node)
                self._settle(node)
        return tuple(self.relations)

    def _pass(self, source: int, target: int) -> None:
        separator = self.tree.separator(source, target)
        self.send(self.database.keys(self.relations[source], separator, self.tree.sizes), target)

    def _settle(self, node: int) -> None:
        before, keys, self.received[node] = self.relations[node], self.received[node], []
        if not keys:
            return
        narrow = self.database.filtered if self.keeps_rows else lazily_filtered
        after = narrow(before, keys, self.tree.sizes)
        if isinstance(after, Kept) and not after.rows:
            raise NoSolutionError(node)
        if not (isinstance(before, Kept) and isinstance(after, Kept) and before.rows == after.rows):
            self.relations[node] = after
            self.changed.add(node)

    def _has_rows(self, relation: Relation) -> bool:
        return bool(relation.rows) if isinstance(relation, Kept) else self.database.has_rows(relation.sql())
