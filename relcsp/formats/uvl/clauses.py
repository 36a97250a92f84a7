"""Propositional terms as clauses, which is the form that the counter simplifies best.

A literal is a variable's number, negated for false. Clauses are multiplied out while they stay few; beyond
that, a hidden variable stands for a part.
"""

from collections.abc import Collection, Iterable
from functools import cache

import numpy as np

from relcsp.model import limits
from relcsp.model.declarations import DEFINITION, Listing, Model
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Listed
from relcsp.tabulation.terms import Call, Term, call

BOOLEAN = Listed(np.array([False, True]))

Clause = frozenset[int]

_MOST_CLAUSES_OF_A_PRODUCT = 256


class Clauses:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.names = ["", *model.domains]
        self.numbers = {name: number for number, name in enumerate(model.domains, 1)}
        self._known: dict[tuple[Term, bool], list[Clause]] = {}
        self._gates: dict[Term, int] = {}

    def add(self, name: str, literals: Collection[int]) -> None:
        # With the negative literals first, clauses share far fewer tables.
        negative = [self.names[-literal] for literal in literals if literal < 0]
        positive = [self.names[literal] for literal in literals if literal > 0]
        rows = _falsifying_row(len(negative), len(positive))
        self.model.listings.append(Listing(name, (*negative, *positive), rows, True))

    def require(self, name: str, term: Term) -> None:
        for clause in self._of(term, True):
            self.add(name, sorted(clause))

    def _of(self, term: Term, truth: bool) -> list[Clause]:
        """Clauses that hold just where the term has this truth."""
        if isinstance(term, str):
            return [frozenset([self.numbers[term] if truth else -self.numbers[term]])]
        if isinstance(term, int):
            return [] if bool(term) == truth else [frozenset()]
        if term.operator == "not":
            return self._of(term.arguments[0], not truth)
        if (known := self._known.get((term, truth))) is None:
            limits.check()
            known = self._known[term, truth] = self._compound(term, truth)
        return known

    def _compound(self, term: Call, truth: bool) -> list[Clause]:
        if term.operator == "iff":
            a, b = term.arguments
            return self._any([(a, False), (b, truth)]) + self._any([(a, True), (b, not truth)])
        if term.operator == "imp":
            return self._of(call("or", call("not", term.arguments[0]), term.arguments[1]), truth)
        if (term.operator == "or") == truth:
            return self._any([(argument, truth) for argument in term.arguments])
        return list(dict.fromkeys(c for argument in term.arguments for c in self._of(argument, truth)))

    def _any(self, options: list[tuple[Term, bool]]) -> list[Clause]:
        """Clauses that hold where one of the terms has its truth."""
        parts = sorted(((self._of(*option), option) for option in options), key=lambda part: len(part[0]))
        if not parts[0][0]:
            return []
        product = _strongest([frozenset().union(*(clauses[0] for clauses, _ in parts if len(clauses) == 1))])
        for clauses, (term, truth) in parts:
            if len(clauses) == 1:
                continue
            if len(product) > 1 and len(product) * len(clauses) > _MOST_CLAUSES_OF_A_PRODUCT:
                clauses = [frozenset([self._gate(term) if truth else -self._gate(term)])]
            product = _strongest(a | b for a in product for b in clauses)
        return product

    def _gate(self, term: Term) -> int:
        if term not in self._gates:
            self._gates[term] = gate = len(self.names)
            self.names.append(self.model.hide(BOOLEAN))
            for truth, unless in (True, -gate), (False, gate):
                for clause in self._of(term, truth):
                    self.add(DEFINITION, [unless, *sorted(clause)])
        return self._gates[term]


def _strongest(clauses: Iterable[Clause]) -> list[Clause]:
    """Without those that always hold and, while they are few, those that contain another."""
    useful = [c for c in dict.fromkeys(clauses) if c.isdisjoint(map(int.__neg__, c))]
    if len(useful) > _MOST_CLAUSES_OF_A_PRODUCT:
        return useful
    kept: list[Clause] = []
    for clause in sorted(useful, key=len):
        if not any(map(clause.issuperset, kept)):
            kept.append(clause)
    return kept


@cache
def _falsifying_row(negative: int, positive: int) -> Rows:
    true, false = (Column.of(np.array([truth])) for truth in (True, False))
    return Rows((true,) * negative + (false,) * positive, 1)
