"""The regular and mdd constraints: the variables spell a word that an automaton accepts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from relcsp.model import limits
from relcsp.model.errors import InputError
from relcsp.tabulation.diagrams import DEAD, Layer, chain
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.workspace import Link


@dataclass(frozen=True, eq=False)
class Automaton:
    """`moves[state][value]` holds every state that may follow."""

    moves: dict[str, dict[int, set[str]]]
    start: str
    finals: frozenset[str]

    @staticmethod
    def of(transitions: Iterable[tuple[str, int, str]], start: str, finals: Iterable[str]) -> "Automaton":
        moves: dict[str, dict[int, set[str]]] = {}
        for source, value, target in transitions:
            moves.setdefault(source, {}).setdefault(value, set()).add(target)
        return Automaton(moves, start, frozenset(finals))

    @staticmethod
    def of_diagram(transitions: Sequence[tuple[str, int, str]]) -> "Automaton":
        sources, targets = {t[0] for t in transitions}, {t[2] for t in transitions}
        if len(roots := sources - targets) != 1:
            raise InputError(f"a decision diagram must have one root, not {len(roots)}")
        return Automaton.of(transitions, roots.pop(), targets - sources)

    def accepts(self, word: Iterable[int]) -> bool:
        states = {self.start}
        for value in word:
            states = {target for state in states for target in self.moves.get(state, {}).get(value, ())}
        return not states.isdisjoint(self.finals)


def regular(tabulator: Tabulator, name: str, scope: Sequence[str], automaton: Automaton) -> None:
    def holds(meaning: Meaning) -> bool:
        return automaton.accepts(map(meaning.value, scope))

    tabulator.means(name, holds)
    key = (automaton, tabulator.likeness(*scope)[0])
    if links := tabulator.once(key, lambda: _unrolled(tabulator, scope, automaton)):
        tabulator.post_chain(name, links, scope, None)
    else:
        tabulator.post_false(name)


def _unrolled(tabulator: Tabulator, scope: Sequence[str], automaton: Automaton) -> list[Link] | None:
    """A state here is a set of the automaton's, so that the word determines it."""
    layers, states, work = [], [frozenset([automaton.start])], 0
    successors: dict[frozenset[str], dict[int, frozenset[str]]] = {}
    for variable in scope:
        positions = {value: i for i, value in enumerate(tabulator.values(variable).tolist())}
        tabulator.allow_work(work := work + len(states) * len(positions))
        moves = np.full((len(states), len(positions)), DEAD)
        reached: dict[frozenset[str], int] = {}
        for row, state in zip(moves, states, strict=True):
            if state not in successors:
                limits.check()
                successors[state] = _successors(automaton, state)
            for value, target in successors[state].items():
                if value in positions:
                    row[positions[value]] = reached.setdefault(target, len(reached))
        layers.append(Layer(moves, np.arange(len(positions))))
        states = list(reached)
    results = np.array([DEAD if state.isdisjoint(automaton.finals) else 0 for state in states], np.int64)
    tables = chain(layers, results, 1)
    return tabulator.links(tables, scope, None) if tables else None


def _successors(automaton: Automaton, state: frozenset[str]) -> dict[int, frozenset[str]]:
    found: dict[int, set[str]] = {}
    for member in state:
        for value, targets in automaton.moves.get(member, {}).items():
            found.setdefault(value, set()).update(targets)
    return {value: frozenset(found[value]) for value in sorted(found)}
