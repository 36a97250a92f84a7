"""The answers about a problem whose large tables stay in DuckDB."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from relcsp.circuits.circuit import literal_offsets
from relcsp.engines.engine import WeightOverflowError
from relcsp.joins.far import matching, picking
from relcsp.joins.far.nodes import NoSolutionError
from relcsp.joins.far.solutions import FarSolutions, State
from relcsp.joins.far.weighing import Weighing
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.space.answers import Answers, Held, Prices

_CIRCUIT_BYTES_PER_CELL = 150


class FarAnswers:
    """DuckDB's integers have 127 bits. Beyond them, `by_circuit` and `count_exactly` take over."""

    def __init__(
        self,
        solutions: FarSolutions,
        held: Held,
        by_circuit: Callable[[Held], Answers],
        count_exactly: Callable[[Held], int],
    ) -> None:
        self.solutions, self.held = solutions, held
        self.by_circuit, self.count_exactly = by_circuit, count_exactly
        self.sizes = solutions.layout.tree.sizes
        self.offsets = literal_offsets(self.sizes)
        self._count: int | None = None

    def exists(self) -> bool:
        if self._count is not None:
            return self._count > 0
        try:
            self._state().require_solution()
        except NoSolutionError:
            self._count = 0
        return self._count is None

    def count(self) -> int:
        if self._count is None:
            try:
                self._count = self._state().counts().total
            except NoSolutionError:
                self._count = 0
            except WeightOverflowError:
                self._count = self.count_exactly(self.held)
        return self._count

    def possible(self) -> Array:
        flags = np.zeros(self.offsets[-1], bool)
        with suppress(NoSolutionError):
            for variable, codes in self._state().reduced().codes():
                flags[self.offsets[variable] :][codes] = True
        return flags

    def uses(self) -> Array:
        try:
            counts = self._state().counts()
            self._count = counts.total
            return self._by_literal(counts, 0, np.int64 if counts.total < 2**63 else object)
        except NoSolutionError:
            return np.zeros(self.offsets[-1], np.int64)
        except WeightOverflowError:
            return self.by_circuit(self.held).uses()

    def alternatives(self) -> None:
        return None

    def lowest(self, prices: Prices) -> Array:
        exact_as_floats = sum(int(np.abs(by_code).max()) for by_code in prices.values()) < 2**53
        try:
            weighing = Weighing(self._state().coded(), prices)
            return self._by_literal(weighing, math.inf, float if exact_as_floats else object)
        except NoSolutionError:
            return np.full(self.offsets[-1], math.inf)
        except WeightOverflowError:
            return self.by_circuit(self.held).lowest(prices)

    def cheapest(self, prices: Prices, count: int) -> Iterator[tuple[int, Array]]:
        try:
            nodes = self._state().distinct() if count > 1 else self._state().coded()
            return iter(picking.cheapest(Weighing(nodes, prices), count))
        except NoSolutionError:
            return iter(())
        except WeightOverflowError:
            return self.by_circuit(self.held).cheapest(prices, count)

    def sampled(self, count: int, seed: int | None) -> Iterator[Array]:
        try:
            return picking.sampled(self._state().counts(), count, seed)
        except NoSolutionError:
            return iter(())
        except WeightOverflowError:
            return self.by_circuit(self.held).sampled(count, seed)

    def listed(self, limit: int | None) -> Iterator[Array]:
        try:
            (state := self._state()).reduced()
            return picking.listed(state.distinct(), limit)
        except NoSolutionError:
            return iter(())

    def rows_in_use(self, scope: tuple[int, ...], table: Table) -> Array:
        try:
            return matching.rows_in_use(self._state().reduced(), scope, table)
        except NoSolutionError:
            return np.zeros(len(table), bool)

    def unused_rows(self, scope: tuple[int, ...], table: Table) -> Table:
        try:
            return matching.unused_rows(self._state().reduced(), scope, table)
        except NoSolutionError:
            return table

    def projected(self, variables: Sequence[int]) -> Network:
        """A network whose variable i is `variables[i]`, with the combinations that they take."""
        sizes = tuple(self.sizes[variable] for variable in variables)
        numbers = {variable: number for number, variable in enumerate(variables)}
        try:
            nodes = self._state().reduced()
        except NoSolutionError:
            return _impossible(sizes)
        constraints = (
            Constraint(tuple(numbers[v] for v in part.scope), nodes.database.exported(part, self.sizes))
            for part in nodes.projection(variables)
        )
        return Network(sizes, tuple(constraints))

    def in_memory(self) -> Network:
        """A network with just these solutions, of the rows that they use, if a circuit of those would fit."""
        network = self.projected(range(len(self.sizes)))
        size = _CIRCUIT_BYTES_PER_CELL * sum(c.table.cell_count for c in network.constraints)
        if size > limits.memory():
            raise TooLargeError(
                "this question cannot be answered inside DuckDB, and the rows that remain would need about "
                f"{limits.show_size(size)} of memory: make some choices first"
            )
        return network

    def _state(self) -> State:
        return self.solutions.state(self.held)

    def _by_literal(self, weighing: Weighing, otherwise: float, kind: type) -> Array:
        result: Array = np.full(self.offsets[-1], otherwise, kind)
        for variable, (codes, totals) in weighing.by_code().items():
            result[self.offsets[variable] :][codes] = totals
        return result


def _impossible(sizes: tuple[int, ...]) -> Network:
    return Network(sizes, (Constraint((0,), Table.of([], sizes[:1])),))
