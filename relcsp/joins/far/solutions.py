"""A problem's solutions in DuckDB: the nodes under each set of choices, found from those under fewer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from relcsp.joins.far.database import Database, Home
from relcsp.joins.far.nodes import Nodes, NoSolutionError
from relcsp.joins.far.relations import Scan
from relcsp.joins.far.tree import Layout
from relcsp.joins.far.weighing import Weighing
from relcsp.model.arrays import Array
from relcsp.model.far import FarTable
from relcsp.model.turns import Turns

Result = TypeVar("Result")
# A node's relation, in one or more orders, by the variable that each is ordered by.
Copies = dict[int | None, FarTable]

_MOST_STATES = 16


class State:
    """The nodes under some choices. What one question does to them serves the next.

    Every method raises `NoSolutionError` if it finds that there is none.
    """

    def __init__(self, held: Mapping[int, Array], nodes: Nodes) -> None:
        self.held, self.nodes = held, nodes
        self._counts: Weighing | None = None
        self._empty: int | None = None
        self._turns = Turns()

    def require_solution(self) -> None:
        if self._counts is None:
            self._doing(self.nodes.require_solution)

    def reduced(self) -> Nodes:
        return self._improved(Nodes.reduced)

    def coded(self) -> Nodes:
        return self._improved(Nodes.coded)

    def distinct(self) -> Nodes:
        return self._improved(Nodes.distinct)

    def counts(self) -> Weighing:
        with self._turns:
            self._counts = self._counts or self._doing(lambda: Weighing(self.distinct()))
            return self._counts

    def includes(self, held: Mapping[int, Array]) -> bool:
        """Whether it has every solution that these choices leave."""
        return all(v in held and np.isin(held[v], codes).all() for v, codes in self.held.items())

    def _improved(self, improve: Callable[[Nodes], Nodes]) -> Nodes:
        with self._turns:
            self.nodes = self._doing(lambda: improve(self.nodes))
            return self.nodes

    def _doing(self, work: Callable[[], Result]) -> Result:
        if self._empty is not None:
            raise NoSolutionError(self._empty)
        try:
            return work()
        except NoSolutionError as error:
            self._empty = error.node
            raise


class _Recent:
    """The states of one database, from the least recently used. A pickled copy is empty."""

    def __init__(self, start: State | None = None) -> None:
        self.start, self.states = start, list[State]()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Recent, ()


@dataclass(eq=False)
class FarSolutions:
    """Threads may share it. Once `stored`, the nodes start reduced and distinct."""

    layout: Layout
    # How many cells the large tables have, in this problem or the one that it was derived from.
    cells: int
    home: Home = field(default_factory=Home)
    stored: list[Copies] | None = None
    _recent: _Recent = field(default_factory=_Recent, init=False)
    _turns: Turns = field(default_factory=Turns, init=False)

    def state(self, held: Mapping[int, Array]) -> State:
        held = dict(held)
        for variable, codes in self.layout.domains.items():
            held[variable] = np.intersect1d(held[variable], codes, True) if variable in held else codes
        for constraint in self.layout.constraints:
            if isinstance(constraint.table, FarTable):
                constraint.table.origin.require_unchanged()
        with self._turns:
            database, recent = self.home.database(), self._recent
            if recent.start is None or recent.start.nodes.database is not database:
                recent = self._recent = _Recent(State({}, self._nodes(database)))
            assert recent.start is not None
            known = [recent.start, *recent.states]
        wider = (state for state in known if state.includes(held))
        source = min(
            wider, key=lambda state: (bool(_further(state, held)), state.nodes.rows, -len(state.held))
        )
        further = _further(source, held)
        state = State(held, source.nodes.narrowed(further)) if further else source
        with self._turns:
            used = [each for each in dict.fromkeys([source, state]) if each is not recent.start]
            recent.states = [*(each for each in recent.states if each not in used), *used][-_MOST_STATES:]
        return state

    def release(self) -> None:
        """Let go of the database, with its memory and the files that it has open, until it is next needed."""
        self.home.release()
        self._recent = _Recent()

    def _nodes(self, database: Database) -> Nodes:
        tree = self.layout.tree
        if self.stored is None:
            return Nodes(database, tree, tuple(self.layout.relations(database)))
        scans = (
            Scan(
                {lead: database.reading(t) for lead, t in copies.items()},
                bag,
                len(next(iter(copies.values()))),
                True,
            )
            for bag, copies in zip(tree.bags, self.stored, strict=True)
        )
        return Nodes(database, tree, tuple(scans), is_reduced=True)


def _further(state: State, held: Mapping[int, Array]) -> dict[int, Array]:
    """The choices that narrow those of a state that includes them."""
    return {v: codes for v, codes in held.items() if v not in state.held or len(codes) < len(state.held[v])}
