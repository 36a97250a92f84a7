"""Many rows through a circuit at once. Each bit of a word stands for one row."""

import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.table import Table

_WORDS_PER_PASS = 2**21
# With fewer words for each node, the calls cost more than NumPy's slow `reduceat` does.
_FEWEST_WORDS_BY_STEPS = 8
_MOST_CHILDREN_BY_STEPS = 48
_MOST_CELLS_TO_COMPARE = 32


class _Step(NamedTuple):
    """`children[j]` has the j-th child of as many of the `gates` as have one, which are the first."""

    combine: np.ufunc
    gates: Array
    children: list[Array]


_steps: weakref.WeakKeyDictionary[Circuit, list[_Step]] = weakref.WeakKeyDictionary()


def rows_in_use(circuit: Circuit, on: Array, scope: tuple[int, ...], table: Table) -> Array:
    """Which of the table's rows hold part of some solution."""
    width = max(1, _WORDS_PER_PASS // (circuit.nodes + len(circuit.children) // 8))
    # The inputs are far fewer than the nodes, so they are made for several passes at a time.
    step, found = 64 * width * max(1, _WORDS_PER_PASS // (circuit.inputs * width)), [np.zeros(0, bool)]
    for start in range(0, len(table), step):
        rows = Table(table.cells[:, start : start + step], table.sizes, table.sets)
        inputs = np.zeros((circuit.inputs, -(-len(rows) // 64)), np.uint64)
        inputs[on] = ~np.uint64(0)
        for column, variable in enumerate(scope):
            inputs[circuit.literals(variable)] &= holders(rows, column)
        passes = range(0, inputs.shape[1], width)
        roots = [
            evaluated(circuit, inputs[:, first : first + width])[circuit.root].copy() for first in passes
        ]
        found.append(flags(np.concatenate(roots), len(rows)))
    return np.concatenate(found)


def holders(table: Table, column: int) -> Array:
    """For each of the column's codes, the rows that hold it, in the shape (codes, words)."""
    cells, size, sets = table.cells[column], table.sizes[column], table.sets[column]
    result = np.zeros((size + len(sets), 8 * -(-len(cells) // 64)), np.uint8)
    if len(result) <= _MOST_CELLS_TO_COMPARE:
        equal = cells == np.arange(len(result), dtype=cells.dtype)[:, None]
        result[:, : -(-len(cells) // 8)] = np.packbits(equal, axis=1, bitorder="little")
    else:
        for bit in range(8):
            result[cells[bit::8], np.arange(len(cells[bit::8]))] |= 1 << bit
    for number in np.flatnonzero(result[size:].any(axis=1)).tolist():
        result[sets[number]] |= result[size + number]
    return result[:size].view(np.uint64)


def flags(words: Array, count: int) -> Array:
    return np.unpackbits(words.view(np.uint8), count=count, bitorder="little").view(bool)


def evaluated(circuit: Circuit, inputs: Array) -> Array:
    """Every node's words, given the inputs', in the shape (nodes, words)."""
    if inputs.shape[1] < _FEWEST_WORDS_BY_STEPS:
        return circuit.evaluate(np.bitwise_or, np.bitwise_and, inputs)
    if (steps := _steps.get(circuit)) is None:
        steps = _steps[circuit] = list(_planned(circuit))
    values = np.empty((circuit.nodes, inputs.shape[1]), np.uint64)
    values[: circuit.inputs] = inputs
    for number, (combine, gates, children) in enumerate(steps):
        if number % 32 == 0:
            limits.check()
        result = values.take(children[0], axis=0)
        if len(result) > len(gates):
            result = combine.reduce(result, axis=0)
        for further in children[1:]:
            combine(result[: len(further)], values.take(further, axis=0), out=result[: len(further)])
        values[gates] = result
    return values


def _planned(circuit: Circuit) -> Iterator[_Step]:
    """A gate with very many children is a step of its own, which has them all in `children[0]`."""
    for is_and, first, _, children, starts, _ in circuit.layers:
        limits.check()
        combine = np.bitwise_and if is_and else np.bitwise_or
        lengths = np.diff(starts, append=len(children))
        for gate in (lengths > _MOST_CHILDREN_BY_STEPS).nonzero()[0].tolist():
            yield _Step(combine, np.array([first + gate]), [children[starts[gate] :][: lengths[gate]]])
        gates = (-lengths).argsort(kind="stable")
        if len(gates := gates[lengths[gates] <= _MOST_CHILDREN_BY_STEPS]):
            places = range(lengths[gates[0]])
            yield _Step(
                combine, first + gates, [children[starts[gates[lengths[gates] > j]] + j] for j in places]
            )
