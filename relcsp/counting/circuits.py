"""The search's trace as a circuit: an AND for each branch, and an OR for each component."""

from array import array
from collections import defaultdict

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.counting.branching import BRANCH, CLOSE, LEAVES, REUSE
from relcsp.counting.simplify import Simplified
from relcsp.counting.tracing import Slice
from relcsp.joins.compiling import Gates
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts

_FAILED = -1
_FOLLOWERS_TO_A_GATE = 32
_BYTES_PER_EDGE = 100


class CircuitReader:
    """The circuit is over the original variables. Branches and components share one numbering."""

    first_only, needs_leaves = False, True

    def __init__(self, problem: Simplified) -> None:
        self.problem = problem
        self.entries: list[int] = []
        self.stack: list[int] = []
        self.is_and = bytearray()
        self.edges = array("i")  # pairs: a gate and its child
        self.leaf_runs = array("i")  # pairs: a branch and how many of the leaves are its own
        self.leaves = array("i")

    def read(self, piece: Slice) -> None:
        entries, stack, is_and, edges = self.entries, self.stack, self.is_and, self.edges
        entries += [_FAILED] * (piece.entries - len(entries))
        self.leaves.frombytes(piece.leaves.tobytes())
        for operation, argument in zip(piece.operations, piece.arguments, strict=True):
            if operation == BRANCH:
                stack.append(len(is_and) if argument else _FAILED)
                is_and.append(True)
            elif operation == LEAVES:
                self.leaf_runs.extend((stack[-1], argument))
            elif operation in (CLOSE, REUSE):
                if operation == CLOSE:
                    entries[argument] = self._either(stack.pop(), stack.pop())
                if entries[argument] == _FAILED:
                    stack[-1] = _FAILED
                elif stack[-1] != _FAILED:
                    edges.extend((stack[-1], entries[argument]))
        limits.reserve(
            _BYTES_PER_EDGE * (len(edges) // 2 + len(self.leaves) + len(is_and)), "the compiled space"
        )

    def _either(self, first: int, second: int) -> int:
        if first == _FAILED or second == _FAILED:
            return max(first, second)
        self.edges.extend((len(self.is_and), first, len(self.is_and), second))
        self.is_and.append(False)
        return len(self.is_and) - 1

    def answer(self) -> Circuit:
        gates = Gates(self.problem.original.sizes)
        if self.stack[-1] == _FAILED:
            return gates.circuit(gates.false)
        branches, lengths = np.array(self.leaf_runs, np.int64).reshape(-1, 2).T
        owners, leaves = self._leaf_nodes(gates, branches.repeat(lengths))
        first = gates.nodes
        parents, children = np.array(self.edges, np.int64).reshape(-1, 2).T
        parents, children = np.append(parents, owners), np.append(children + first, leaves)
        limits.check()
        lengths = np.bincount(parents, minlength=len(self.is_and))
        gates.add(np.array(self.is_and, bool), lengths, children[parents.argsort(kind="stable")])
        return gates.circuit(first + self.stack[-1])

    def _leaf_nodes(self, gates: Gates, owners: Array) -> tuple[Array, Array]:
        """(branch, node) for each variable that a branch has fixed or left free."""
        sizes = np.array(self.problem.core.sizes, np.int64)
        values = _value_nodes(gates, self.problem)
        nodes = np.append(values, gates.add(False, sizes, values))
        leaves = np.array(self.leaves, np.int64)
        partly = leaves < 0
        members, holders = ~leaves[partly], owners[partly]
        starts = run_starts(holders * len(sizes) + np.arange(len(sizes)).repeat(sizes)[members])
        unions = gates.sums(values[members], starts) if len(starts) else starts
        owners, nodes = np.append(owners[~partly], holders[starts]), np.append(nodes[leaves[~partly]], unions)
        return owners, nodes


def lifted(circuit: Circuit, problem: Simplified) -> Circuit:
    """A circuit of the core as one of the original."""
    gates = Gates(problem.original.sizes)
    inputs = np.append(_value_nodes(gates, problem), [gates.true, gates.false])
    nodes = np.append(inputs, gates.nodes + np.arange(circuit.nodes - circuit.inputs))
    is_and = circuit.layer_is_and.repeat(np.diff(circuit.layer_starts))
    gates.add(is_and, np.diff(circuit.starts), nodes[circuit.children])
    return gates.circuit(int(nodes[circuit.root]))


def _value_nodes(gates: Gates, problem: Simplified) -> Array:
    """For each value of the core, the node that gives the original variables what it stands for."""
    following: dict[int, list[int]] = defaultdict(list)
    for variable, follower in problem.followers.items():
        following[follower.leader].append(variable)
    nodes = [np.zeros(0, np.int64)]
    for variable, size in enumerate(problem.core.sizes):
        limits.check()
        parts = []
        if variable < len(problem.original.sizes) and variable not in problem.followers:
            parts.append(gates.offsets[variable] + problem.fixed.get(variable, 0) + np.arange(size))
        # Most values of a group agree on most followers, so they share gates for them.
        for start in range(0, len(following[variable]), _FOLLOWERS_TO_A_GATE):
            limits.check()
            some = following[variable][start : start + _FOLLOWERS_TO_A_GATE]
            literals = np.array([problem.followers[v].codes for v in some]).T + gates.offsets[some]
            distinct, which = np.unique(literals, axis=0, return_inverse=True)
            parts.append(gates.add(True, np.full(len(distinct), len(some)), distinct.ravel())[which])
        nodes.append(gates.add(True, np.full(size, len(parts)), np.array(parts, np.int64).T.ravel()))
    return np.concatenate(nodes)
