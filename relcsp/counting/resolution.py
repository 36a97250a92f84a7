"""Eliminates Boolean variables by resolution, where that leaves the count as it is.

It does for a hidden variable, and for one that the shown variables define, since each solution of the rest
then has one value for it (Lagniez, Lonca and Marquis, "Improving model counting by leveraging definability").
"""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from itertools import product

from relcsp.counting.clauses import Clause
from relcsp.model import limits

Literals = frozenset[int]

_MOST_INPUTS = 12
_MOST_PAIRS = 4000
# Eliminating may leave so many more clauses, and so many times the literals.
_HIDDEN_GROWTH, _HIDDEN_SWELLING = 8, 3
_GROWTH, _SWELLING = 0, 1.5


class Resolver:
    """`kept` variables are in other constraints too. `hidden` loses those that prove to be defined."""

    def __init__(self, clauses: Iterable[Clause], hidden: set[int], kept: Collection[int]) -> None:
        self.hidden, self.kept = hidden, kept
        self.clauses: dict[Literals, None] = {}
        self.holding: dict[int, dict[Literals, None]] = defaultdict(dict)
        self.eliminated: list[int] = []
        self.steps = 0
        for count, clause in enumerate(clauses):
            if count % 4096 == 0:
                limits.check()
            self._add(frozenset(clause))

    def eliminate(self, most_steps: int) -> None:
        """The cheapest first, and again each variable whose clauses have changed."""
        due = {literal >> 1 for literal in self.holding}.difference(self.kept)
        queue = sorted((self._cost(variable), variable) for variable in due)
        while queue and self.steps < most_steps:
            limits.report("eliminating variables", len(self.eliminated))
            cost, variable = heapq.heappop(queue)
            if cost < self._cost(variable):
                heapq.heappush(queue, (self._cost(variable), variable))
                continue
            due.remove(variable)
            for other in {literal >> 1 for clause in self._try(variable) for literal in clause} - {variable}:
                if other not in due and other not in self.kept:
                    due.add(other)
                    heapq.heappush(queue, (self._cost(other), other))

    def reveal(self, most_steps: int) -> None:
        """Show the hidden variables that shown ones define, so that the search may branch on them."""
        due = sorted(self.hidden)
        while due and self.steps < most_steps:
            limits.check()
            variable = due.pop()
            if variable in self.hidden and self._definition(variable, self.hidden):
                self.hidden.remove(variable)
                around = (*self.holding[2 * variable], *self.holding[2 * variable + 1])
                due += self.hidden.intersection(literal >> 1 for clause in around for literal in clause)

    def _cost(self, variable: int) -> int:
        return len(self.holding[2 * variable]) * len(self.holding[2 * variable + 1])

    def _add(self, clause: Literals) -> None:
        self.clauses[clause] = None
        for literal in clause:
            self.holding[literal][clause] = None

    def _remove(self, clauses: list[Literals]) -> list[Literals]:
        for clause in clauses:
            del self.clauses[clause]
            for literal in clause:
                del self.holding[literal][clause]
        return clauses

    def _try(self, variable: int) -> list[Literals]:
        """Eliminate the variable if that adds few clauses and literals. Says which clauses went."""
        if self._cost(variable) > _MOST_PAIRS:
            return []
        is_hidden, pivot = variable in self.hidden, frozenset((2 * variable, 2 * variable + 1))
        falses, trues = self.holding[2 * variable], self.holding[2 * variable + 1]
        old, gate = [*falses, *trues], set[Literals]()
        if not is_hidden or self._cost(variable) > len(old):
            gate = self._definition(variable, () if is_hidden else self.hidden)
        if not (gate or is_hidden):
            return []
        most = len(old) + (_HIDDEN_GROWTH if is_hidden else _GROWTH)
        room = sum(map(len, old)) * (_HIDDEN_SWELLING if is_hidden else _SWELLING)
        resolvents: dict[Literals, None] = {}
        opposites = {clause: {literal ^ 1 for literal in clause - pivot} for clause in falses}
        for first, second in product(falses, trues):
            self.steps += 1
            # What two clauses outside a definition give follows from the other resolvents.
            if (not gate or first in gate or second in gate) and opposites[first].isdisjoint(second):
                resolvent = (first | second) - pivot
                if resolvent not in self.clauses and resolvent not in resolvents:
                    resolvents[resolvent] = None
                    room -= len(resolvent)
                    if len(resolvents) > most or room < 0:
                        return self._remove(self._blocked(opposites, trues)) if is_hidden else []
        self._remove(old)
        for resolvent in resolvents:
            self._add(resolvent)
        self.eliminated.append(variable)
        return old

    def _blocked(self, opposites: dict[Literals, set[int]], trues: Collection[Literals]) -> list[Literals]:
        """The clauses that changing a hidden variable can always mend without breaking another."""
        self.steps += len(opposites) + len(trues)
        blocked = [clause for clause, other in opposites.items() if not any(map(other.isdisjoint, trues))]
        return blocked + [clause for clause in trues if not any(map(clause.isdisjoint, opposites.values()))]

    def _definition(self, variable: int, barred: Collection[int]) -> set[Literals]:
        """Some of its clauses that never leave it both values, with no other variable that is barred."""
        clauses = [*self.holding[2 * variable], *self.holding[2 * variable + 1]]
        self.steps += 8 * len(clauses)
        if barred:
            clauses = [c for c in clauses if all(x >> 1 == variable or x >> 1 not in barred for x in c)]
        for clause in clauses:
            own = 2 * variable + (2 * variable + 1 in clause)
            pairs = (frozenset((own ^ 1, literal ^ 1)) for literal in clause if literal != own)
            if all(map(self.clauses.__contains__, pairs)):
                return {clause, *(frozenset((own ^ 1, literal ^ 1)) for literal in clause if literal != own)}
        return _by_truth_table(variable, clauses) if self._cost(variable) else set()


def _by_truth_table(variable: int, clauses: list[Literals]) -> set[Literals]:
    """Among the shortest clauses, a minimal set that cannot all hold without the variable."""
    columns, inputs = _columns(), dict[int, int]()
    tables: dict[Literals, int] = {}
    free = [-1]  # Where the first so many tables all hold.
    for clause in sorted(clauses, key=len):
        if len({literal >> 1 for literal in clause}.union(inputs)) > _MOST_INPUTS + 1:
            continue
        table = 0
        for literal in clause:
            if literal >> 1 != variable:
                table |= columns[2 * inputs.setdefault(literal >> 1, len(inputs)) + (literal & 1)]
        tables[clause] = table
        if not free[-1] & table:
            break
        free.append(free[-1] & table)
    else:
        return set()
    needed, rest = set(), -1
    for (clause, table), before in zip(reversed(tables.items()), reversed(free), strict=True):
        if before & rest:
            needed.add(clause)
            rest &= table
    return needed


@cache
def _columns() -> list[int]:
    """Bit r of item `2 * i + c` says whether bit i of r is c."""
    every = (1 << 2**_MOST_INPUTS) - 1
    lows = [every // ((1 << 2**i) + 1) for i in range(_MOST_INPUTS)]
    return [column for low in lows for column in (low, every ^ low)]
