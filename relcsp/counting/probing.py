"""Unit propagation under thousands of assumptions at once, one to each bit of a Python integer.

The literal `2 * v + c` says that the Boolean variable v has the code c, so `literal ^ 1` is its negation.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from relcsp.model import limits

Clause = tuple[int, ...]

_MOST_SWEEPS = 40


def bits_of(mask: int) -> Iterator[int]:
    """The positions of the ones, highest first.

    >>> list(bits_of(0b1010))
    [3, 1]
    """
    while mask:
        position = mask.bit_length() - 1
        yield position
        mask ^= 1 << position


class Outcome(NamedTuple):
    """Bit p of `holds[literal]` says that probe p implies it; of `failed`, that p met a conflict."""

    holds: dict[int, int]
    failed: int


class Prober:
    """Propagation may stop short, which loses implications but never makes a wrong one."""

    def __init__(self, clauses: Sequence[Clause], most_visits: float) -> None:
        self.clauses, self.most_visits = clauses, most_visits
        self.containing: dict[int, list[int]] = defaultdict(list)
        for index, clause in enumerate(clauses):
            for literal in clause:
                self.containing[literal].append(index)
        self.visits = 0

    def run(self, probes: Sequence[Iterable[int]], barred: dict[int, int] | None = None) -> Outcome:
        """A probe is literals of distinct variables. `barred[c]` is the probes that may not use clause c."""
        holds: dict[int, int] = defaultdict(int)
        for position, probe in enumerate(probes):
            bit = 1 << position
            for literal in probe:
                holds[literal] |= bit
        every = alive = (1 << len(probes)) - 1
        changed = set(holds)
        for sweep in range(_MOST_SWEEPS):
            if not changed or not alive or self.visits > self.most_visits:
                break
            due = sorted(
                {i for literal in changed for i in self.containing[literal ^ 1]}, reverse=sweep % 2 == 1
            )
            self.visits += len(due)
            changed = set()
            for start in range(0, len(due), 4096):
                limits.check()
                alive = self._sweep(due[start : start + 4096], holds, alive, barred or {}, changed)
        return Outcome(holds, every ^ alive)

    def _sweep(
        self, due: list[int], holds: dict[int, int], alive: int, barred: dict[int, int], changed: set[int]
    ) -> int:
        clauses = self.clauses
        for index in due:
            clause = clauses[index]
            first, second = holds[clause[0] ^ 1], holds[clause[1] ^ 1]
            all_false, one_left = first & second, first | second
            for literal in clause[2:]:
                false = holds[literal ^ 1]
                one_left = one_left & false | all_false
                if not one_left:
                    break
                all_false &= false
            else:
                one_left &= alive
                if index in barred:
                    one_left ^= one_left & barred[index]
                if all_false := all_false & one_left:
                    alive ^= all_false
                    one_left ^= all_false
                if one_left:
                    for literal in clause:
                        before = holds[literal]
                        after = before | one_left ^ one_left & holds[literal ^ 1]
                        if after != before:
                            holds[literal] = after
                            changed.add(literal)
        return alive
