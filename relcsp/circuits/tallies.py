"""What is possible, and how often. `on` is a Boolean array over the circuit's inputs."""

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.table import Table

_WORDS_PER_PASS = 2**21


def possible(circuit: Circuit, on: Array) -> Array:
    """Which nodes have a solution."""
    return circuit.evaluate(np.logical_or, np.logical_and, on)


def counts(circuit: Circuit, on: Array) -> Array:
    """How many solutions each node has, exactly."""
    # Floats only choose the type: Python's integers are many times slower than int64.
    with np.errstate(over="ignore", invalid="ignore"):
        fits = (circuit.evaluate(np.add, np.multiply, on.astype(float)) < 2**62).all()
    inputs = on.astype(np.int64)
    return circuit.evaluate(np.add, np.multiply, inputs if fits else inputs.astype(object))


def used(circuit: Circuit, on: Array) -> Array:
    """Which inputs are in some solution."""
    alive = possible(circuit, on)
    reached = np.zeros(circuit.nodes, bool)
    reached[circuit.root] = alive[circuit.root]
    for layer in reversed(circuit.layers):
        limits.check()
        children = layer.children[reached.take(layer.parents)]
        reached[children] = alive.take(children)
    return reached[: circuit.inputs]


def alternatives(circuit: Circuit, on: Array) -> Array:
    """Which inputs would be in some solution if they were switched on: the circuit's derivative."""
    dead = ~possible(circuit, on)
    reached = np.zeros(circuit.nodes, bool)
    reached[circuit.root] = True
    for is_and, first, _, children, starts, parents in reversed(circuit.layers):
        limits.check()
        passing = reached.take(parents)
        if is_and:
            own = dead.take(children)
            passing &= np.add.reduceat(own, starts, dtype=np.int32).take(parents - first) == own
        reached[children[passing]] = True
    return reached[: circuit.inputs]


def uses(circuit: Circuit, below: Array, through: Array | None = None) -> Array:
    """In how many solutions each input is, given each node's count.

    Solutions set out from the root, or else as many from each node as `through` says.
    """
    if through is None:
        through = np.zeros(circuit.nodes, below.dtype)
        through[circuit.root] = below[circuit.root]
    for is_and, first, stop, children, _, parents in reversed(circuit.layers):
        limits.check()
        share = through[first:stop]
        busy = (share != 0)[parents - first]
        children, parents = children[busy], parents[busy] - first
        if is_and:
            np.add.at(through, children, share[parents])
        else:
            contexts = share // np.maximum(below[first:stop], 1)
            np.add.at(through, children, contexts[parents] * below[children])
    return through[: circuit.inputs]


def rows_in_use(circuit: Circuit, on: Array, scope: tuple[int, ...], table: Table) -> Array:
    """Which of the table's rows hold part of some solution. Each bit of a word tries one row."""
    step = 64 * max(1, _WORDS_PER_PASS // (len(circuit.children) + circuit.nodes))
    found = [np.zeros(0, bool)]
    for start in range(0, len(table), step):
        rows = table.take(np.arange(start, min(start + step, len(table))))
        inputs = np.zeros((circuit.inputs, -(-len(rows) // 64)), np.uint64)
        inputs[on] = ~np.uint64(0)
        for column, variable in enumerate(scope):
            numbers, codes = rows.pairs(column)
            holding = np.zeros_like(inputs[circuit.literals(variable)])
            np.bitwise_or.at(holding, (codes, numbers // 64), 1 << (numbers % 64).astype(np.uint64))
            inputs[circuit.literals(variable)] &= holding
        words = circuit.evaluate(np.bitwise_or, np.bitwise_and, inputs)[circuit.root].astype("<u8")
        found.append(np.unpackbits(words.view(np.uint8), count=len(rows), bitorder="little").view(bool))
    return np.concatenate(found)
