"""Rewritings of Boolean clauses that keep their solutions."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

from relcsp.counting.probing import Clause, Prober, bits_of
from relcsp.model import limits

_PROBES_AT_ONCE = 8192
_MOST_VISITS = 500_000


class Contradiction(Exception):
    """The clauses have no solution."""


class Clauses:
    """Sorted clauses of two or more literals, with the variables that they fix or tie to another set aside.

    `same[literal]` is the literal that has replaced it. Variables in `kept` are never replaced.
    At most one literal of each of `groups` holds: only fixed literals heed that, and probing does not.
    """

    def __init__(self, clauses: Iterable[Clause], kept: Collection[int], groups: Iterable[Clause]) -> None:
        self.true: set[int] = set()
        self.same: dict[int, int] = {}
        self.group_of = {literal: group for group in groups for literal in group}
        self.kept = {*kept, *(literal >> 1 for literal in self.group_of)}
        self.visits_left: float = _MOST_VISITS
        self.clauses: list[Clause] = []
        self._settle(clauses)

    def size(self) -> int:
        return sum(map(len, self.clauses))

    def leader(self, literal: int) -> int:
        while literal in self.same:
            parent = self.same[literal]
            self.same[literal] = literal = self.same.get(parent, parent)
        return literal

    def probe(self) -> None:
        """Assume each literal, to find fixed and equivalent variables and literals that clauses can spare."""
        prober = Prober(self.clauses, self.visits_left)
        variables = sorted({literal >> 1 for literal in prober.containing})
        found: list[Clause] = []
        clauses = list(self.clauses)
        for part in self._batches(variables, prober, _PROBES_AT_ONCE // 2):
            literals = [2 * variable + code for variable in part for code in (0, 1)]
            holds, failed = prober.run([(literal,) for literal in literals])
            found += [(literals[position] ^ 1,) for position in bits_of(failed)]
            evens = (4 ** len(part) - 1) // 3
            found += [(literal,) for literal, by in holds.items() if by & by >> 1 & evens]
            # Literals that imply each other are implied by the same probes.
            firsts: dict[int, int] = {}
            for position, literal in enumerate(literals):
                if not failed >> position & 1:
                    first = firsts.setdefault(holds[literal] & ~failed, literal)
                    if first != literal:
                        found += [(first ^ 1, literal), (first, literal ^ 1)]
                        self._tie(first, literal)
            bit = {literal: 1 << position for position, literal in enumerate(literals)}
            clauses = [_without_implying(clause, holds, bit) for clause in clauses]
        self._settle(clauses + found)

    def shorten(self) -> None:
        """Drop a literal from each clause whose other literals cannot all be false."""
        prober = Prober(self.clauses, self.visits_left)
        clauses = list(self.clauses)
        uses = Counter(literal >> 1 for clause in clauses for literal in clause)
        trials = [
            (index, literal)
            for index, clause in enumerate(clauses)
            if len(clause) > 2
            for literal in sorted(clause, key=lambda literal: -uses[literal >> 1])[-8:]
        ]
        for part in self._batches(trials, prober, _PROBES_AT_ONCE):
            rests = [[other ^ 1 for other in self.clauses[i] if other != literal] for i, literal in part]
            for position in bits_of(prober.run(rests).failed):
                index = part[position][0]
                if clauses[index] is self.clauses[index]:
                    clauses[index] = tuple(literal ^ 1 for literal in rests[position])
        self._settle(clauses)

    def drop_implied(self, spared: Collection[Clause]) -> None:
        """Drop the clauses that unit propagation derives from those before them, the shortest being first."""
        self.clauses.sort(key=lambda clause: (clause not in spared, len(clause)))
        prober = Prober(self.clauses, self.visits_left)
        doubtful = [index for index, clause in enumerate(self.clauses) if clause not in spared]
        implied = set()
        for part in self._batches(doubtful, prober, _PROBES_AT_ONCE):
            every = (1 << len(part)) - 1
            barred = dict.fromkeys(range(part[-1], len(self.clauses)), every)
            barred |= {index: (2 << position) - 1 for position, index in enumerate(part)}
            failed = prober.run([[literal ^ 1 for literal in self.clauses[i]] for i in part], barred).failed
            implied |= {part[position] for position in bits_of(failed)}
        self.clauses = [clause for index, clause in enumerate(self.clauses) if index not in implied]

    def _batches(self, items: list, prober: Prober, length: int) -> Iterator[list]:
        for start in range(0, len(items), length):
            if self.visits_left <= 0:
                return
            limits.report("simplifying", start, len(items))
            yield items[start : start + length]
            self.visits_left = prober.most_visits - prober.visits

    def _tie(self, first: int, second: int) -> None:
        first, second = self.leader(first), self.leader(second)
        if second >> 1 in self.kept:
            first, second = second, first
        if first >> 1 != second >> 1 and second >> 1 not in self.kept:
            self.same[second], self.same[second ^ 1] = first, first ^ 1

    def _settle(self, clauses: Iterable[Iterable[int]]) -> None:
        """Take these clauses, with replaced literals substituted and units propagated."""
        leaders = {literal: self.leader(literal) for literal in list(self.same)}
        open_: list[set[int]] = []
        containing: dict[int, list[set[int]]] = defaultdict(list)
        for count, clause in enumerate(clauses):
            if count % 4096 == 0:
                limits.check()
            literals = {leaders.get(literal, literal) for literal in clause}
            if len({literal >> 1 for literal in literals}) == len(literals):
                open_.append(literals)
                for literal in literals:
                    containing[literal].append(literals)
        true = self.true
        units = [literals for literals in open_ if len(literals) <= 1]
        while units:
            if not (literals := units.pop()):
                raise Contradiction
            (literal,) = literals
            if literal ^ 1 in true:
                raise Contradiction
            if literal in true:
                continue
            true.add(literal)
            units += [{rival ^ 1} for rival in self.group_of.get(literal, ()) if rival != literal]
            for other in containing.pop(literal ^ 1, ()):
                other.discard(literal ^ 1)
                if len(other) <= 1:
                    units.append(other)
        self.clauses = list(dict.fromkeys(tuple(sorted(c)) for c in open_ if true.isdisjoint(c)))


def _without_implying(clause: Clause, holds: dict[int, int], bit: dict[int, int]) -> Clause:
    """A literal that implies another of the clause adds nothing to it."""
    implying = 0
    for literal in clause:
        implying |= holds[literal] ^ bit.get(literal, 0)
    rest = list(clause)
    for literal in clause:
        if (own := bit.get(literal, 0)) & implying and any(holds[o] & own for o in rest if o != literal):
            rest.remove(literal)
    return tuple(rest)
