"""What is possible, and how often. `on` is a Boolean array over the circuit's inputs."""

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts


def possible(circuit: Circuit, on: Array) -> Array:
    """Which nodes have a solution."""
    return circuit.evaluate(np.logical_or, np.logical_and, on)


def counts(circuit: Circuit, on: Array) -> Array:
    """How many solutions each node has, exactly. One that is in no solution of the root may have 0."""
    # Python's integers are many times slower than int64, and floats tell where they are needed.
    with np.errstate(over="ignore", invalid="ignore"):
        rough = circuit.evaluate(np.add, np.multiply, on.astype(float))
    is_exact = rough < 2**52
    exact = np.where(is_exact, rough, 0).astype(np.int64)
    if is_exact[circuit.root]:
        return exact
    if rough[circuit.root] < 2**62:
        return np.where(rough < 2**62, circuit.evaluate(np.add, np.multiply, on.astype(np.int64)), 0)
    exact, edges = exact.astype(object), np.flatnonzero(~is_exact.take(circuit.parents))
    children, parents = circuit.children[edges], circuit.parents[edges]
    for layer, own in reversed(list(circuit.downward(edges))):
        limits.check()
        starts, operation = run_starts(parents[own]), np.multiply if layer.is_and else np.add
        exact[parents[own][starts]] = operation.reduceat(exact[children[own]], starts)
    return exact


def used(circuit: Circuit, alive: Array) -> Array:
    """Which inputs are in some solution, given which nodes are `possible`."""
    return _reached(circuit, circuit.live(alive)) & alive[: circuit.inputs]


def alternatives(circuit: Circuit, alive: Array) -> Array:
    """Which inputs would be in some solution if they were switched on: the circuit's derivative."""
    return _reached(circuit, circuit.deciding(alive))


def _reached(circuit: Circuit, edges: Array) -> Array:
    reached, children, parents = (
        np.zeros(circuit.nodes, bool),
        circuit.children[edges],
        circuit.parents[edges],
    )
    reached[circuit.root] = True
    for _, own in circuit.downward(edges):
        reached[children[own][reached[parents[own]]]] = True
    return reached[: circuit.inputs]


def uses(circuit: Circuit, below: Array, through: Array | None = None) -> Array:
    """In how many solutions each input is, given each node's count.

    Solutions set out from the root, or else as many from each node as `through` says.
    """
    if through is None:
        through = np.zeros(circuit.nodes, below.dtype)
        through[circuit.root] = below[circuit.root]
    edges = circuit.live(below != 0)
    children, parents = circuit.children[edges], circuit.parents[edges]
    for (is_and, first, stop, *_), own in circuit.downward(edges):
        if is_and:
            np.add.at(through, children[own], through[parents[own]])
        else:
            contexts = through[first:stop] // np.maximum(below[first:stop], 1)
            np.add.at(through, children[own], contexts[parents[own] - first] * below[children[own]])
    return through[: circuit.inputs]
