"""What follows from sets of variables that must all differ, which arc consistency on the pairs cannot see.

They need a matching of variables to values, and one of them must take any value that every matching uses.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Distinct, Network
from relcsp.model.table import Table
from relcsp.search.bitsets import unpacked
from relcsp.search.filters import binary, forbidden
from relcsp.search.state import State
from relcsp.structure import bitsets


def implied_clauses(network: Network, s: State) -> Array:
    """Clauses that hold within the state's domains."""
    clauses = [np.zeros(0, np.int64)]
    codes = cache(np.arange)
    found = [
        Distinct(tuple(c), (codes(network.sizes[c[0]]),) * len(c)) for c in _cliques(_differences(network, s))
    ]
    flags = unpacked(s.array("words"), 64 * len(s.words))
    for group in (*network.distincts, *found):
        if (implied := _group_clauses(group, s, flags)) is None:
            return forbidden.encoded(np.zeros(1, np.int64), np.zeros(1, np.int64))
        clauses += implied
    return np.concatenate(clauses)


def _group_clauses(group: Distinct, s: State, flags: Array) -> list[Array] | None:
    """For each label that must be taken, that some member takes it. None if there are too few labels."""
    # A variable with more labels than the group has members always has one to spare.
    members = [(x, labels) for x, labels in zip(*group[:2], strict=True) if 1 < s.size[x] <= len(group.scope)]
    domains, values, held = [], [], []
    for x, labels in members:
        limits.check()
        start = 64 * s.first_word[x]
        codes = flags[start : start + len(labels)].nonzero()[0]
        if (own := labels[codes]).min() >= 0:
            has = np.zeros(int(own.max()) + 1, bool)
            has[own] = True
            domains.append(bitsets.packed(has))
            values.append(start + codes)
            held.append(own)
    if not (needed := needed_values(domains)):
        return None if needed is None else []
    order = (every := np.concatenate(held)).argsort(kind="stable")
    ordered, wanted = np.concatenate(values)[order], list(bitsets.members(needed))
    spans = zip(every[order].searchsorted(wanted), every[order].searchsorted(wanted, "right"), strict=True)
    return [forbidden.encoded(ordered[a:b] >> 6, 1 << (ordered[a:b] & 63)) for a, b in spans]


def needed_values(domains: list[int]) -> int | None:
    """The values that every choice of distinct values uses, or None if there is no choice. Sets are ints.

    >>> bin(needed_values([0b011, 0b011, 0b11100]))
    '0b11'
    """
    holder: dict[int, int] = {}
    needed = 0
    for variable in range(len(domains)):
        limits.check()
        if (value := _augment(domains, holder, needed, variable)) < 0:
            return None
        needed |= 1 << value
    while spared := [value for value in bitsets.members(needed) if domains[holder[value]] & ~needed]:
        limits.check()
        needed -= sum(1 << value for value in spared)
    return needed


def _augment(domains: list[int], holder: dict[int, int], taken: int, start: int) -> int:
    """Give a variable a value, moving others along a shortest path. Returns the value newly taken, or -1."""
    came_from: dict[int, tuple[int, int]] = {}
    reached, queue = 0, [(start, -1)]
    for variable, held in queue:
        for fresh in bitsets.members(domains[variable] & ~taken):
            holder[fresh] = variable
            while held >= 0:
                holder[held], held = came_from[held]
            return fresh
        for value in bitsets.members(domains[variable] & ~reached):
            came_from[value] = variable, held
            queue.append((holder[value], value))
        reached |= domains[variable]
    return -1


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
    for scope, table, negated, _ in network.constraints:
        if len(scope) == 2 and size[scope[0]] > 1 < size[scope[1]] and separates(table, negated):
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
