"""The search: at each node, one tuple from each relation of its cover, then the children depth first.

A tuple is built one value at a time, so that all the tuples which share a failing start go together. A dead
end returns to the latest value that took part in it. That is at the node itself or an ancestor, so the search
never retries the siblings in between. All that is remembered is the current branch, and how often each
relation has failed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.search.hd_dbt.relations import MatrixSupports, Relation, Supports
from relcsp.structure.decomposition import Decomposition
from relcsp.structure.reshaping import rerooted

CHILD_ORDERS = ("given", "static", "dynamic")

_FIRST_ALLOWANCE, _GROWTH = 300, 1.5


class _Waiting(NamedTuple):
    """A stack of siblings still to visit, which every choice can keep its own version of."""

    nodes: tuple[int, ...]
    rest: "_Waiting | None"


@dataclass(slots=True)
class _Choice:
    """The choice of a variable's value from the rows of the relation `source`."""

    variable: int
    source: int
    node: int
    waiting: _Waiting | None
    values: Iterator[int]
    # The relations that the value filters, with their rows before it.
    filtered: list[tuple[int, Supports | MatrixSupports, int]]
    # The depths of the earlier choices that have ruled out values here, as bits.
    culprits: int


class Backtracker:
    def __init__(
        self,
        network: Network,
        relations: list[Relation],
        forward_checking: bool,
        child_order: str,
        stats: dict[str, Any],
    ) -> None:
        self._network, self._relations, self._stats = network, relations, stats
        self._forward, self._child_order = forward_checking, child_order
        self._failures = [0] * len(relations)
        self._values = [0] * len(network.sizes)

    def run(self, tree: Decomposition, restarts: bool) -> Array | None:
        """A restart roots the tree where relations failed most, and takes those relations early."""
        allowance = _FIRST_ALLOWANCE if restarts else math.inf
        while (found := self._attempt(tree, self._stats["failures"] + allowance)) is None:
            self._stats["restarts"] += 1
            allowance *= _GROWTH
            trouble = self._trouble(tree)
            tree = rerooted(tree, sorted(range(len(trouble)), key=lambda node: -trouble[node]))
        return np.array(self._values, np.int64) if found else None

    def _trouble(self, tree: Decomposition) -> list[int]:
        """For each node, the failures of the relations that its bag holds whole."""
        return [
            sum(self._failures[r] for r in cover if bag.issuperset(self._relations[r].supports))
            for bag, cover in zip(tree.bags, tree.covers, strict=True)
        ]

    def _attempt(self, tree: Decomposition, most_failures: float) -> bool | None:
        self._tree = tree
        self._children = list(map(tuple, tree.children))
        if self._child_order == "static":
            widths = _most_below(tree, list(map(len, tree.covers)))
            self._children = [tuple(sorted(nodes, key=lambda node: -widths[node])) for nodes in tree.children]
        self._relation_weights = [1 + count for count in self._failures]
        self._node_weights = [1 + count for count in _most_below(tree, self._trouble(tree))]
        self._rows = [relation.everything for relation in self._relations]
        # Without forward checking, only this node's relations have their rows up to date.
        self._filtered_node = -1
        self._depths = [-1] * len(self._values)
        self._branch: list[_Choice] = []
        for root, parent in enumerate(tree.parents):
            if parent < 0 and not (found := self._solve_tree(root, most_failures)):
                return found
        return True

    def _solve_tree(self, root: int, most_failures: float) -> bool | None:
        culprits = self._advance(root, None, -1)
        while culprits is not None:
            if not self._back_to(culprits):
                return False
            if self._stats["failures"] > most_failures:
                return None
            choice = self._branch[-1]
            if self._assign_next(choice):
                culprits = self._advance(choice.node, choice.waiting, choice.source)
            else:
                culprits = choice.culprits
        return True

    def _advance(self, node: int, waiting: _Waiting | None, source: int) -> int | None:
        """Open the next choice and return its depth's bit, or a dead end's culprits, or None at the end."""
        while True:
            if not self._forward and self._filtered_node != node:
                self._filtered_node = node
                for relation in self._tree.covers[node]:
                    self._rows[relation] = self._agreeing(relation)
                    if not self._rows[relation]:
                        return self._fail(relation)
            if (step := self._next_variable(node, source)) is not None:
                self._open(*step, node, waiting)
                return 1 << len(self._branch) - 1
            if self._children[node]:
                waiting = _Waiting(self._children[node], waiting)
            if waiting is None:
                return None
            node, waiting = self._next_node(waiting)
            source = -1

    def _next_variable(self, node: int, source: int) -> tuple[int, int] | None:
        """(variable, relation): go on with the current tuple, or start on the relation with fewest rows."""
        bag, depths, rows = self._tree.bags[node], self._depths, self._rows
        for relation in [source] * (source >= 0):
            for variable in self._relations[relation].supports:
                if depths[variable] < 0 and variable in bag:
                    return variable, relation
        unset = {variable for variable in bag if depths[variable] < 0}
        if not unset:
            return None
        open_ones = [r for r in self._tree.covers[node] if not unset.isdisjoint(self._relations[r].supports)]
        weights = self._relation_weights
        return self._next_variable(node, min(open_ones, key=lambda r: rows[r].bit_count() / weights[r]))

    def _next_node(self, waiting: _Waiting) -> tuple[int, _Waiting | None]:
        nodes = waiting.nodes
        if self._child_order == "dynamic" and len(nodes) > 1:
            limits.check()
            nodes = tuple(sorted(nodes, key=lambda node: self._rows_left(node) / self._node_weights[node]))
        return nodes[0], _Waiting(nodes[1:], waiting.rest) if len(nodes) > 1 else waiting.rest

    def _rows_left(self, node: int) -> int:
        rows_of = self._rows.__getitem__ if self._forward else self._agreeing
        return sum(rows_of(relation).bit_count() for relation in self._tree.covers[node])

    def _open(self, variable: int, source: int, node: int, waiting: _Waiting | None) -> None:
        relations, rows = self._relations, self._rows
        reached = self._network.constraints_of[variable] if self._forward else self._tree.covers[node]
        filtered = [
            (r, relations[r].supports[variable], rows[r])
            for r in reached
            if variable in relations[r].supports
        ]
        values = relations[source].supports[variable].values_in(rows[source])
        self._branch.append(
            _Choice(variable, source, node, waiting, values, filtered, self._assigned_in(source))
        )

    def _assign_next(self, choice: _Choice) -> bool:
        stats, rows = self._stats, self._rows
        self._depths[choice.variable] = -1
        for value in choice.values:
            stats["assignments"] += 1
            if stats["assignments"] % 128 == 0:
                limits.report("searching", stats["assignments"])
            for relation, supports, before in choice.filtered:
                rows[relation] = before & supports[value]
                if not rows[relation]:
                    choice.culprits |= self._fail(relation)
                    break
            else:
                self._values[choice.variable], self._depths[choice.variable] = value, len(self._branch) - 1
                return True
        return False

    def _back_to(self, culprits: int) -> bool:
        """Undo every choice after the latest culprit, which inherits the others."""
        if not culprits:
            return False
        depth = culprits.bit_length() - 1
        while len(self._branch) > depth + 1:
            choice = self._branch.pop()
            self._depths[choice.variable] = -1
            for relation, _, before in choice.filtered:
                self._rows[relation] = before
        self._branch[depth].culprits |= culprits ^ (1 << depth)
        return True

    def _fail(self, relation: int) -> int:
        self._stats["failures"] += 1
        self._failures[relation] += 1
        return self._assigned_in(relation)

    def _assigned_in(self, relation: int) -> int:
        mask = 0
        for variable in self._relations[relation].supports:
            if (depth := self._depths[variable]) >= 0:
                mask |= 1 << depth
        return mask

    def _agreeing(self, relation: int) -> int:
        rows, supports = self._relations[relation]
        for variable, column in supports.items():
            if self._depths[variable] >= 0:
                rows &= column[self._values[variable]]
        return rows


def _most_below(tree: Decomposition, amounts: list[int]) -> list[int]:
    """The largest amount in each node's subtree."""
    for node in reversed(range(len(amounts))):
        if (parent := tree.parents[node]) >= 0:
            amounts[parent] = max(amounts[parent], amounts[node])
    return amounts
