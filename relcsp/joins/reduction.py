"""The full reducer, keeping every node's relation and every step for inspection."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from relcsp.compression.ctuples import disjoint
from relcsp.engines.block import to_table
from relcsp.joins.algebra import Part, Step
from relcsp.joins.node import Job, NodeJoin
from relcsp.joins.passes import Prepared, Settings, join_tree
from relcsp.joins.tree import JoinTree
from relcsp.model import limits
from relcsp.model.table import Table


class Size(NamedTuple):
    tuples: int
    ctuples: int


@dataclass
class Reduction:
    """A node is missing from a dict if the pass ended before reaching it. Relations have disjoint rows."""

    prepared: Prepared
    before: dict[int, Size] = field(default_factory=dict)
    relations: dict[int, tuple[tuple[int, ...], Table]] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    stats: dict[str, Any] = field(default_factory=dict)


def reduce(prepared: Prepared, settings: Settings) -> Reduction:
    result = Reduction(prepared)
    with join_tree(prepared, settings, result.stats, steps=result.steps) as tree:
        _Reducer(tree, result).run()
    return result


def size_of(table: Table) -> Size:
    """The size of a table whose rows are disjoint."""
    if table.is_plain:
        return Size(len(table), len(table))
    tuples = np.ones(len(table), np.int64 if math.prod(table.sizes) < 2**63 else object)
    for column, cells in enumerate(table.cells):
        tuples *= np.diff(table.members(column)[0])[cells]
    return Size(int(tuples.sum()), len(table))


class _Reducer:
    def __init__(self, tree: JoinTree, result: Reduction) -> None:
        self.tree, self.result, self.algebra = tree, result, tree.inputs.algebra
        self.parts: dict[int, Part] = {}

    def run(self) -> None:
        tree = self.tree
        tree.upward(self._gather)
        for node, parent in enumerate(tree.plan.parents):
            limits.report("reducing nodes", node, len(self.parts))
            if parent >= 0:
                self.algebra.working_on.node = node
                self._keep(node, self._join(node, [self.parts[node], self._message(parent, node)]))

    def _gather(self, node: int, received: list[Part]) -> Part:
        tree, bag = self.tree, self.tree.plan.bags[node]
        constraints = [tree.network.constraints[index] for index in tree.assigned[node]]
        # Where one table spans the bag, the children's messages only reduce it. Elsewhere they help build it.
        spanned = any(len(c.scope) == len(bag) and not c.forbidden for c in constraints)
        self._keep(node, tree.join(node, [] if spanned else received, bag))
        self.result.before[node] = size_of(self.result.relations[node][1])
        if spanned and received:
            self._keep(node, self._join(node, [self.parts[node], *received]))
        return self._message(node, node)

    def _join(self, node: int, parts: list[Part]) -> Part:
        return NodeJoin(self.tree.inputs, Job(parts, [], self.tree.plan.bags[node])).run()

    def _message(self, source: int, edge: int) -> Part:
        return NodeJoin(self.tree.inputs, Job([self.parts[source]], [], self.tree.separator(edge))).run()

    def _keep(self, node: int, part: Part) -> None:
        self.parts[node] = part
        scope = tuple(part.variables)
        if scope:
            table = to_table(self.algebra.fetch(part))
            self.result.relations[node] = scope, disjoint(table) if part.layout.masked else table
        else:
            self.result.relations[node] = scope, Table(np.zeros((0, part.rows), np.uint8), (), ())
