"""Compiling: the counting pass, with gates of a circuit in place of numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcsp.circuits.circuit import Circuit, literal_offsets
from relcsp.engines.block import Block, members_of
from relcsp.engines.grouping import lengths_of, numbered, numbered_sets
from relcsp.engines.layout import WORD
from relcsp.joins.passes import AUTOMATIC, Prepared, Settings, join_tree
from relcsp.model import limits
from relcsp.model.arrays import Array, spans


class Gates:
    """The semiring whose weights are nodes of a circuit, which it builds as it goes."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = sizes
        self.offsets = literal_offsets(sizes)
        self.nodes = int(self.offsets[-1])
        self.true, self.false = self.nodes - 2, self.nodes - 1
        self.edges = 0
        self._batches: list[tuple[Array, Array, Array]] = []

    def add(self, is_and: bool | Array, lengths: Array, children: Array) -> Array:
        """New gates, each with the next of the children."""
        self.edges += len(children)
        limits.reserve(100 * self.edges, "the compiled space")
        self._batches.append((np.full(len(lengths), is_and), lengths, children))
        self.nodes += len(lengths)
        return np.arange(self.nodes - len(lengths), self.nodes)

    def gate(self, is_and: bool, children: Sequence[int] | Array) -> int:
        return int(self.add(is_and, np.array([len(children)]), np.asarray(children, np.int64))[0])

    def circuit(self, root: int) -> Circuit:
        nothing = (np.zeros(0, bool), np.zeros(0, np.int64), np.zeros(0, np.int64))
        is_and, lengths, children = map(np.concatenate, zip(nothing, *self._batches, strict=True))
        return Circuit.of(self.sizes, is_and, np.concatenate([[0], lengths.cumsum()]), children, root)

    def ones(self, count: int) -> Array:
        return np.full(count, self.true)

    def times(self, left: Array, right: Array) -> Array:
        pairs, which = np.unique(left * self.nodes + right, return_inverse=True)
        children = np.array(np.divmod(pairs, self.nodes)).T.ravel()
        return self.add(True, np.full(len(pairs), 2), children)[which]

    def sums(self, weights: Array, starts: Array) -> Array:
        firsts, which = numbered_sets(weights, starts)
        return self._unions(weights, starts[firsts], lengths_of(starts, len(weights))[firsts])[which]

    def of_column(self, block: Block, variable: int) -> Array:
        column, offset = block.column(variable), self.offsets[variable]
        if variable not in block.layout.masked:
            return column[0].astype(np.int64) + offset
        firsts, which = numbered(column, [WORD] * len(column))
        rows, codes = members_of(column[:, firsts])
        lengths = np.bincount(rows)
        return self._unions(codes + offset, lengths.cumsum() - lengths, lengths)[which]

    def keys(self, weights: Array) -> Array:
        return weights

    def _unions(self, nodes: Array, starts: Array, lengths: Array) -> Array:
        result, many = nodes[starts], lengths > 1
        result[many] = self.add(False, lengths[many], nodes[spans(starts[many], lengths[many])[1]])
        return result


def compile_circuit(prepared: Prepared, stats: dict[str, Any], settings: Settings = AUTOMATIC) -> Circuit:
    problem = prepared.problem
    gates = Gates(problem.network.sizes)
    with join_tree(prepared, settings, stats, gates) as tree:
        roots = tree.upward(lambda node, received: tree.join(node, received, tree.separator(node)))
        factors = [gates.gate(False, root.relation.weights) for root in roots if root.weighted]
        factors += [
            gates.gate(False, gates.offsets[v] + problem.domains[v].nonzero()[0]) for v in problem.loose
        ]
        return gates.circuit(gates.gate(True, factors))
    return gates.circuit(gates.false)
