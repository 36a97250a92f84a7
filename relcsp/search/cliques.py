"""What follows from sets of variables that must all differ, which arc consistency on the pairs cannot see.

They need a matching of variables to values, and one of them must take any value that every matching uses.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.model.table import Table
from relcsp.search.filters import binary, forbidden
from relcsp.search.state import State


def implied_clauses(network: Network, s: State) -> Array:
    """Clauses that hold within the state's domains, under its enabled constraints."""
    clauses = [np.zeros(0, np.int64)]
    for clique in _cliques(_differences(network, s)):
        limits.check()
        if min(s.size[x] for x in clique) > len(clique):
            continue
        words = s.array("words").astype("<i8", copy=False)
        domains = [int.from_bytes(words[s.first_word[x] : s.first_word[x + 1]], "little") for x in clique]
        needed = needed_values(domains)
        if needed is None:
            return forbidden.encoded(np.zeros(1, np.int64), np.zeros(1, np.int64))
        codes = np.array(list(_members(needed)), np.int64)[:, None]
        clauses.append(forbidden.encoded(s.array("first_word")[clique] + (codes >> 6), 1 << (codes & 63)))
    return np.concatenate(clauses)


def needed_values(domains: list[int]) -> int | None:
    """The values that every choice of distinct values uses, or None if there is no choice. Sets are ints.

    >>> bin(needed_values([0b011, 0b011, 0b11100]))
    '0b11'
    """
    holder: dict[int, int] = {}
    for variable in range(len(domains)):
        if not _augment(domains, holder, variable):
            return None
    needed = sum(1 << value for value in holder)
    while spared := [value for value in _members(needed) if domains[holder[value]] & ~needed]:
        needed -= sum(1 << value for value in spared)
    return needed


def _augment(domains: list[int], holder: dict[int, int], start: int) -> bool:
    """Give a variable a value, moving others along a shortest path."""
    came_from: dict[int, tuple[int, int]] = {}
    reached, queue = 0, [(start, -1)]
    for variable, held in queue:
        for value in _members(domains[variable] & ~reached):
            came_from[value] = variable, held
            if value not in holder:
                while value >= 0:
                    holder[value], value = came_from[value]
                return True
            queue.append((holder[value], value))
        reached |= domains[variable]
    return False


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def _differences(network: Network, s: State) -> dict[int, set[int]]:
    """For each unfixed variable, those that cannot have the same code."""

    @cache
    def separates(table: Table, negated: bool) -> bool:
        if not binary.fits(table, negated) or table.sizes[0] != table.sizes[1] or table.sizes[0] < 2:
            return False
        matrix, codes = next(binary.matrices_of(table, negated)), np.arange(table.sizes[0])
        return not (matrix[codes, codes >> 6] >> (codes & 63) & 1).any()

    neighbours: dict[int, set[int]] = defaultdict(set)
    size = s.size.tolist()
    for (scope, table, negated, _), enabled in zip(network.constraints, s.enabled, strict=False):
        if len(scope) == 2 and enabled and size[scope[0]] > 1 < size[scope[1]] and separates(table, negated):
            neighbours[scope[0]].add(scope[1])
            neighbours[scope[1]].add(scope[0])
    return neighbours


def _cliques(neighbours: dict[int, set[int]]) -> Iterator[list[int]]:
    """Greedy cliques of three or more, which between them hold every edge that lies in a triangle."""
    uncovered = {x: set(others) for x, others in neighbours.items()}
    for x in sorted(neighbours, key=lambda x: -len(neighbours[x])):
        while uncovered[x]:
            limits.check()
            clique, candidates = [x], neighbours[x]
            while candidates:
                y = max(candidates & uncovered[x] or candidates, key=lambda y: (len(neighbours[y]), -y))
                clique.append(y)
                candidates = candidates & neighbours[y]
            for y in clique:
                uncovered[y].difference_update(clique)
            if len(clique) > 2:
                yield clique
