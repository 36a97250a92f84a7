"""What all the Spaces that come from one compilation share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.joins.passes import Settings
from relcsp.joins.projection import projected
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Goal
from relcsp.model.errors import TooLargeError
from relcsp.model.far import FarTable
from relcsp.model.network import Constraint, Network
from relcsp.model.turns import Turns
from relcsp.solving import methods
from relcsp.space.answers import Answers, CircuitAnswers, Held, combinations
from relcsp.space.extras import Extras

if TYPE_CHECKING:
    from relcsp.joins.far.solutions import FarSolutions
    from relcsp.space.far_answers import FarAnswers

_MOST_ROWS_TO_PROJECT = 3_000_000
# Any other option asks for something that only the methods have.
_IN_DUCKDB: tuple[dict[str, str], ...] = ({}, {"engine": "auto"}, {"engine": "duckdb"})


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
    # The solutions in DuckDB, once that is decided; and before, those of the problem that this one came from.
    far_solutions: "FarSolutions | None" = None
    kin: "FarSolutions | None" = None
    _is_decided: bool = field(default=False, init=False)
    _lock: Turns = field(default_factory=Turns, init=False)

    @property
    def far(self) -> "FarSolutions | None":
        """None unless the questions are answered in DuckDB, because large tables stay there."""
        if not self._is_decided:
            self.far_solutions, self._is_decided = self.far_solutions or self._planned_far(), True
        return self.far_solutions

    def answers(self, held: Held) -> Answers:
        return self._far_answers(held) if self.far else CircuitAnswers(self.circuit, held)

    def build(self) -> None:
        """Do the work that all questions share."""
        with self._lock:
            if self.far and self.far.stored is None:
                from relcsp.joins.far.storing import stored

                (self.far_solutions, self.network), self.kin = stored(self.far, self.network), None
            if not self.far:
                self.circuit  # noqa: B018

    @property
    def is_ready(self) -> bool:
        """Whether `answers` is the quickest way even to find one solution."""
        return self.is_built or self.far is not None

    @property
    def is_built(self) -> bool:
        return bool(self.far.stored) if self.far else self.built is not None

    def circuit_state(self, held: Held) -> tuple[Circuit, Array]:
        """A circuit and the inputs that are on, for the questions that only a circuit answers."""
        answers = self._by_circuit(held)
        return answers.circuit, answers.on

    @property
    def circuit(self) -> Circuit:
        with self._lock:
            if self.built is None:
                self.built = self._compile(self._far_answers({}).in_memory() if self.far else self.network)
            return self.built

    def count(self, network: Network, stats: dict[str, Any]) -> int:
        """Of this problem's network with further constraints, without compiling it."""
        if self.method == "auto" and self.far and (other := self.of(network)).far:
            stats.update(method="auto", engine="duckdb", tree_nodes=len(other.far.layout.tree.bags))
            return other.answers({}).count()
        return int(methods.bound(self.method, "count", self.options)(network, stats))

    def _compile(self, network: Network) -> Circuit:
        return methods.bound(self.method, "compile", self.options)(network, self.stats)

    def _by_circuit(self, held: Held) -> CircuitAnswers:
        """Of large tables, only the rows that the choices leave are compiled."""
        if self.far and held and self.built is None:
            return CircuitAnswers(self._compile(self._far_answers(held).in_memory()), held)
        return CircuitAnswers(self.circuit, held)

    def _far_answers(self, held: Held) -> "FarAnswers":
        from relcsp.space.far_answers import FarAnswers

        assert self.far is not None
        return FarAnswers(self.far, held, self._by_circuit, self._count_by_method)

    def _count_by_method(self, held: Held) -> int:
        return int(methods.bound(self.method, "count", self.options)(self.network.restricted(held), {}))

    def _planned_far(self) -> "FarSolutions | None":
        tables = {c.table for c in self.network.constraints if isinstance(c.table, FarTable)}
        given = {name: value for name, value in self.options.items() if value is not None and name != "seed"}
        if not (tables or self.kin) or self.method not in ("auto", "jas", "cjas") or given not in _IN_DUCKDB:
            return None
        from relcsp.joins.far.solutions import FarSolutions
        from relcsp.joins.far.tree import layout_of

        cells = self.kin.cells if self.kin else sum(table.cell_count for table in tables)
        if (layout := layout_of(self.network, cells)) is None:
            return None
        return FarSolutions(layout, cells, self.kin.home) if self.kin else FarSolutions(layout, cells)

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
        return replace(
            self, network=network, options=options, stats={}, built=None, far_solutions=None, kin=self.far
        )

    def holding(self, chosen: Sequence[Constraint]) -> tuple["Compiled", Held]:
        """Choices, one for each variable: those that only hold it to some codes need no other network."""
        tangled = [constraint for constraint in chosen if len(constraint.scope) > 1]
        held = {c.scope[0]: np.unique(c.table.cells[0]) for c in chosen if len(c.scope) == 1}
        return self.of(self.network.plus(tangled)) if tangled else self, held

    def projected(self, chosen: Sequence[Constraint], variables: Sequence[int]) -> Network:
        """The combinations that the variables take under the chosen constraints, as a network over them."""
        if self.far:
            compiled, held = self.holding(chosen)
            if compiled.far:
                return compiled._far_answers(held).projected(variables)
        network = self.network.plus(chosen)
        most_rows = _MOST_ROWS_TO_PROJECT + 4 * max((len(c.table) for c in network.constraints), default=0)
        try:
            return projected(
                network, variables, {}, Settings(self.options.get("engine") or "auto", "merge", most_rows)
            )
        except TooLargeError:
            return combinations((self.of(network) if chosen else self).answers({}), network.sizes, variables)


def _first(batches: Iterator[Array], limit: int | None) -> Iterator[Array]:
    while limit != 0 and (batch := next(batches, None)) is not None:
        yield batch[:limit].T
        limit = None if limit is None else max(limit - len(batch), 0)
