"""Frequent runs of values, stored once (Gharbi, On compressing and parallelizing constraint satisfaction
problems, 3.2). A pattern may occur at any position of a row.
"""

from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.table import Table

SCORE_THRESHOLD = 50
MAX_PATTERNS = 500
_SHORTEST = 3


class Patterned(NamedTuple):
    """Row r is `items[starts[r] : starts[r + 1]]`, where an item is a code, or ~p for `patterns[p]`."""

    patterns: list[Array]
    starts: Array
    items: Array

    @property
    def size(self) -> int:
        return len(self.items) + sum(map(len, self.patterns))


class _Candidate(NamedTuple):
    score: int
    length: int
    places: Array  # position * rows + row, ascending


def compress(
    table: Table, score_threshold: int = SCORE_THRESHOLD, max_patterns: int = MAX_PATTERNS
) -> Patterned:
    """Replace patterns in a plain table, the best first. A score is length times occurrences."""
    limits.reserve(60 * table.cells.size, "finding a table's patterns")
    items = table.cells.astype(np.int64)
    is_free, is_kept = np.ones(items.shape, bool), np.ones(items.shape, bool)
    patterns: list[Array] = []
    for _, length, places in _candidates(table, score_threshold, max_patterns):
        limits.check()
        # Most places are taken by now, which their two ends nearly always show.
        places = places[is_free.take(places) & is_free.take(places + (length - 1) * len(table))]
        if not len(places):
            continue
        positions, all_rows = np.divmod(places, len(table))
        codes = table.cells[positions[0] : positions[0] + length, all_rows[0]]
        is_used = False
        for position in np.unique(positions):
            rows = all_rows[slice(*positions.searchsorted([position, position + 1]))]
            rows = rows[is_free[position : position + length, rows].all(axis=0)]
            is_free[position : position + length, rows] = False
            is_kept[position + 1 : position + length, rows] = False
            items[position, rows] = ~len(patterns)
            is_used |= len(rows) > 0
        patterns += [codes] * is_used
    return Patterned(patterns, np.append(0, is_kept.sum(axis=0).cumsum()), items.T[is_kept.T])


def _candidates(table: Table, threshold: int, most: int) -> list[_Candidate]:
    """Grows the trie of all runs a level at a time: `nodes[position, row]` is where that run has got to."""
    best: list[_Candidate] = []
    nodes = table.cells.astype(np.int64)
    for length in range(2, table.arity if len(table) and most else 0):
        limits.check()
        keys = (nodes[:-1] * max(table.sizes) + table.cells[length - 1 :]).ravel()
        order = keys.argsort(kind="stable")
        _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        nodes = np.empty_like(keys)
        nodes[order] = np.arange(len(counts)).repeat(counts)
        nodes = nodes.reshape(-1, len(table))
        if length >= _SHORTEST:
            for node in (-counts).argsort(kind="stable")[:most]:
                if counts[node] > 1 and (score := length * int(counts[node])) > threshold:
                    best.append(_Candidate(score, length, order[starts[node] :][: counts[node]].copy()))
            best = sorted(best, key=lambda candidate: -candidate.score)[:most]
    return best
