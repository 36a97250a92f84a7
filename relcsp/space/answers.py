"""The few questions that all others are made of, and their answers from a circuit."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Protocol

import numpy as np

from relcsp.circuits import tallies, words
from relcsp.circuits.cheapest import cheapest, lowest
from relcsp.circuits.circuit import Circuit
from relcsp.circuits.drawing import Lister, Sampler
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.space.lazy import once

# For some variables, the codes that remain, ascending. There may be none.
Held = Mapping[int, Array]
# For some variables, an integer of any size and sign for each code.
Prices = Mapping[int, Array]


class Answers(Protocol):
    """The solutions of one network in which some variables are held to some codes. Threads may share one.

    An array "by literal" has the entry for (variable, code) at `literal_offsets(sizes)[variable] + code`.
    A batch holds codes, in the shape (variables, solutions).
    """

    def exists(self) -> bool: ...

    def count(self) -> int: ...

    def possible(self) -> Array:
        """By literal: whether some solution has it."""

    def uses(self) -> Array:
        """By literal: how many solutions have it, as int64 or as Python's integers."""

    def alternatives(self) -> Array | None:
        """By literal: whether it would be possible if its own variable were not held.

        None if that is no quicker than letting go of each variable in turn.
        """

    def lowest(self, prices: Prices) -> Array:
        """By literal: the least total of a solution that has it, or infinity. Exact floats, or objects."""

    def cheapest(self, prices: Prices, count: int) -> Iterator[tuple[int, Array]]:
        """At most `count` different solutions with the least totals, as (total, codes), by rising total."""

    def sampled(self, count: int, seed: int | None) -> Iterator[Array]:
        """Batches of independent and exactly uniform solutions; none if there are none."""

    def listed(self, limit: int | None) -> Iterator[Array]:
        """Batches with each solution once, or the first `limit`."""

    def rows_in_use(self, scope: tuple[int, ...], table: Table) -> Array:
        """Which of the table's rows hold part of some solution."""

    def unused_rows(self, scope: tuple[int, ...], table: Table) -> Table:
        """The others, of one of the network's own tables."""


class CircuitAnswers:
    """Holding a variable only switches some of the circuit's inputs off."""

    def __init__(self, circuit: Circuit, held: Held) -> None:
        self.circuit, self.on = circuit, circuit.everything()
        for variable, codes in held.items():
            literals = self.on[circuit.literals(variable)]
            literals[:] = False
            literals[codes] = True

    @once
    def alive(self) -> Array:
        """Which nodes have a solution."""
        return tallies.possible(self.circuit, self.on)

    @once
    def counts(self) -> Array:
        return tallies.counts(self.circuit, self.on)

    def exists(self) -> bool:
        return bool(self.alive[self.circuit.root])

    def count(self) -> int:
        return int(self.counts[self.circuit.root])

    def possible(self) -> Array:
        return tallies.used(self.circuit, self.alive)

    def uses(self) -> Array:
        return tallies.uses(self.circuit, self.counts)

    def alternatives(self) -> Array | None:
        return tallies.alternatives(self.circuit, self.alive)

    def lowest(self, prices: Prices) -> Array:
        return lowest(self.circuit, self.on, prices)

    def cheapest(self, prices: Prices, count: int) -> Iterator[tuple[int, Array]]:
        return islice(cheapest(self.circuit, self.on, prices), count)

    def sampled(self, count: int, seed: int | None) -> Iterator[Array]:
        return Sampler(self.circuit, self.counts).batches(count, seed)

    def listed(self, limit: int | None) -> Iterator[Array]:
        return Lister(self.circuit, self.counts).batches(limit)

    def rows_in_use(self, scope: tuple[int, ...], table: Table) -> Array:
        return words.rows_in_use(self.circuit, self.on, scope, table)

    def unused_rows(self, scope: tuple[int, ...], table: Table) -> Table:
        return table.take(~self.rows_in_use(scope, table))


def combinations(answers: Answers, sizes: Sequence[int], variables: Sequence[int]) -> Network:
    """What some variables take, as a network over them, without joins: extend by each value, and test."""
    cells: Array = np.zeros((0, 1), np.uint8)
    for count, variable in enumerate(variables, 1):
        size = sizes[variable]
        limits.reserve(40 * count * size * cells.shape[1], "listing the combinations")
        cells = np.vstack([cells.repeat(size, axis=1), np.tile(np.arange(size), cells.shape[1])])
        table = Table.plain(cells, [sizes[v] for v in variables[:count]])
        table = table.take(answers.rows_in_use(tuple(variables[:count]), table))
        cells = table.cells
    return Network(table.sizes, (Constraint(tuple(range(len(variables))), table),))
