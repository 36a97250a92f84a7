"""What all the Spaces that come from one compilation share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcsp.circuits import tallies
from relcsp.circuits.circuit import Circuit
from relcsp.joins.passes import Settings
from relcsp.joins.projection import projected
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Goal
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.model.turns import Turns
from relcsp.solving import methods
from relcsp.space.answers import Answers, CircuitAnswers, Held
from relcsp.space.extras import Extras

_MOST_ROWS_TO_PROJECT = 3_000_000


@dataclass(eq=False)
class Compiled:
    network: Network
    codebook: Codebook
    costs: dict[str, Any] = field(default_factory=dict)
    goal: Goal | None = None
    method: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    stats: dict[str, Any] = field(default_factory=dict)
    built: Circuit | None = None
    extras: Extras = field(default_factory=Extras)
    _lock: Turns = field(default_factory=Turns, init=False)

    def answers(self, held: Held) -> Answers:
        return CircuitAnswers(self.circuit, held)

    def build(self) -> None:
        """Do the work that all questions share."""
        self.circuit  # noqa: B018

    @property
    def is_ready(self) -> bool:
        """Whether `answers` is the quickest way even to count or to decide."""
        return self.built is not None

    def circuit_state(self, held: Held) -> tuple[Circuit, Array]:
        """A circuit and the inputs that are on, for the questions that only a circuit answers."""
        answers = CircuitAnswers(self.circuit, held)
        return answers.circuit, answers.on

    @property
    def circuit(self) -> Circuit:
        with self._lock:
            if self.built is None:
                self.built = methods.bound(self.method, "compile", self.options)(self.network, self.stats)
            return self.built

    def count(self, network: Network, stats: dict[str, Any]) -> int:
        return int(methods.bound(self.method, "count", self.options)(network, stats))

    @property
    def lists_by_search(self) -> bool:
        return "list" in methods.METHODS.get(self.method, ())

    def searched(self, chosen: Sequence[Constraint], limit: int | None) -> Iterator[Array]:
        """Solutions as the search finds them, in batches of shape (variables, solutions)."""
        # A method that takes the limit stops there, instead of filling a batch.
        options = self.options | {"limit": limit if self.method == "mac" else None}
        batches = methods.bound(self.method, "list", options)(self.network.plus(chosen), self.stats)
        return _first(batches, limit)

    def free_variables(self) -> list[int]:
        """The visible variables that are in no constraint."""
        uses, variables = self.network.constraints_of, self.codebook.variables
        # A very large domain has one table of its own, which ties it to its digits.
        return [n for n in self.codebook.visible.values() if len(uses[n]) == (variables[n].rest is not None)]

    def of(self, network: Network) -> "Compiled":
        """The same settings for another network, which a given decomposition would not fit."""
        options = self.options | {"decomposition": None}
        return replace(self, network=network, options=options, stats={}, built=None)

    def projected(self, chosen: Sequence[Constraint], variables: Sequence[int]) -> Network:
        """The combinations that the variables take under the chosen constraints, as a network over them."""
        network = self.network.plus(chosen)
        most_rows = _MOST_ROWS_TO_PROJECT + 4 * max((len(c.table) for c in network.constraints), default=0)
        try:
            return projected(
                network, variables, {}, Settings(self.options.get("engine") or "auto", "merge", most_rows)
            )
        except TooLargeError:
            table = _listed((self.of(network) if chosen else self).circuit, variables)
            return Network(table.sizes, (Constraint(tuple(range(len(variables))), table),))


def _first(batches: Iterator[Array], limit: int | None) -> Iterator[Array]:
    while limit != 0 and (batch := next(batches, None)) is not None:
        yield batch[:limit].T
        limit = None if limit is None else max(limit - len(batch), 0)


def _listed(circuit: Circuit, variables: Sequence[int]) -> Table:
    """The combinations one by one, for a problem too wide to join: extend each by every value, and test."""
    cells: Array = np.zeros((0, 1), np.uint8)
    for count, variable in enumerate(variables, 1):
        size = circuit.sizes[variable]
        limits.reserve(40 * count * size * cells.shape[1], "listing the combinations")
        cells = np.vstack([cells.repeat(size, axis=1), np.tile(np.arange(size), cells.shape[1])])
        table = Table.plain(cells, [circuit.sizes[v] for v in variables[:count]])
        table = table.take(
            tallies.rows_in_use(circuit, circuit.everything(), tuple(variables[:count]), table)
        )
        cells = table.cells
    return table
