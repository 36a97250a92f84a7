"""Compression by decision trees, after Katsirelos and Walsh.

A node holds some of the tuples and splits them on a literal, "column = value". Once its implied literals are
applied, a node stands for the box of the values that its tuples use, and it is a leaf if they fill that box.
All the nodes of one depth are split together, by array operations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcsp.compression.ctuples import complement, disjoint
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts
from relcsp.model.errors import require_one_of
from relcsp.model.table import Table

_MOST_EXPANDED_CELLS = 20_000_000


class _Splits(NamedTuple):
    """For each literal: the tuples with and without it, and the volumes of the boxes on those two sides."""

    having: Array
    lacking: Array
    volume: Array
    other_volume: Array


def _information(tuples: Array, volume: Array) -> Array:
    """The entropy of being a tuple, times the volume."""
    share = tuples / volume
    return -tuples * np.log(share) - (volume - tuples) * np.log1p(-np.minimum(share, 1 - 1e-15))


# The literal of least score is chosen.
HEURISTICS: dict[str, Callable[[_Splits], Array]] = {
    "max-freq": lambda s: -s.having,
    "min-freq": lambda s: s.having,
    "min-min-freq": lambda s: np.minimum(s.having, s.lacking),
    "min-diff": lambda s: np.abs(s.having - s.lacking),
    "max-gain": lambda s: _information(s.having, s.volume) + _information(s.lacking, s.other_volume),
}


def compress(table: Table, forbidden: bool = False, heuristic: str = "max-freq") -> Table:
    """The tuples that the table allows, as disjoint ctuples.

    A table whose sets stand for too many tuples to write out keeps its own ctuples instead.
    """
    require_one_of("splitting heuristic", heuristic, HEURISTICS)
    if not len(table) or (not table.is_plain and table.volumes().sum() * table.arity > _MOST_EXPANDED_CELLS):
        return complement(table) if forbidden else disjoint(table)
    tuples = disjoint(table.expanded()).expanded()
    limits.reserve(40 * tuples.cells.size, "a decision tree")
    level, leaves = _Level.root(tuples), _Leaves(table.sizes)
    while level.holds.size:
        limits.report("compressing", len(tuples) - level.holds.shape[1], len(tuples))
        counts = np.bincount(level.holds.ravel(), minlength=len(level.groups))
        if forbidden:
            leaves.add_gaps(level, counts > 0)
        level = level.split(counts, HEURISTICS[heuristic], None if forbidden else leaves)
    return leaves.table()


class _Level(NamedTuple):
    """The literals still open at each node of one depth, sorted by node, column and value.

    A literal's group is node x arity + column. `holds[column, tuple]` is the position of a tuple's literal.
    """

    groups: Array
    values: Array
    holds: Array

    @staticmethod
    def root(table: Table) -> "_Level":
        sizes = np.array(table.sizes)
        values = np.concatenate([np.arange(size) for size in sizes])
        return _Level(
            np.arange(table.arity).repeat(sizes), values, table.cells + (sizes.cumsum() - sizes)[:, None]
        )

    def split(self, counts: Array, score: Callable[[_Splits], Array], leaves: "_Leaves | None") -> "_Level":
        arity = len(self.holds)
        used = counts.nonzero()[0]
        groups, counts = self.groups[used], counts[used]
        nodes, widths = groups // arity, np.bincount(groups)
        totals = np.bincount(nodes, counts) / arity
        with np.errstate(over="ignore"):
            volumes = np.minimum(widths.reshape(-1, arity).prod(axis=1, dtype=float), 1e300)
        full = (totals == volumes)[nodes]
        if leaves is not None:
            leaves.add(leaves.cells(groups[full], self.values[used[full]]).reshape(-1, arity))
        if full.all():
            return _Level(groups[:0], groups[:0], self.holds[:, :0])

        used, groups, counts, nodes = used[~full], groups[~full], counts[~full], nodes[~full]
        free = (widths[groups] > 1).nonzero()[0]
        having, volume = counts[free], volumes[nodes[free]] / widths[groups[free]]
        scores = score(_Splits(having, totals[nodes[free]] - having, volume, volumes[nodes[free]] - volume))
        starts = run_starts(nodes[free])
        least = np.minimum.reduceat(scores, starts).repeat(np.diff(starts, append=len(free)))
        tied = free[scores == least]
        return self._children(used, groups, tied[run_starts(nodes[tied])])

    def _children(self, used: Array, groups: Array, chosen: Array) -> "_Level":
        """Node n of those that split becomes n without its chosen literal, and n + their number with it."""
        arity = len(self.holds)
        nodes = np.zeros(len(used), np.int64)
        nodes[run_starts(groups // arity)[1:]] = 1
        nodes = nodes.cumsum()
        is_chosen = np.zeros(len(used), bool)
        is_chosen[chosen] = True
        kept = np.concatenate([~is_chosen, is_chosen | (groups != groups[chosen][nodes])])
        groups = nodes * arity + groups % arity
        child_groups = np.concatenate([groups, groups + len(chosen) * arity])[kept]

        position = np.full(len(self.groups), -1)
        position[used] = np.arange(len(used))
        holds = position.take(self.holds.compress(position.take(self.holds[0]) >= 0, axis=1))
        holds += len(used) * is_chosen.take(holds).any(axis=0)
        return _Level(child_groups, np.tile(self.values[used], 2)[kept], (kept.cumsum() - 1).take(holds))


class _Leaves:
    """The ctuples found so far. Equal sets are stored once."""

    def __init__(self, sizes: tuple[int, ...]) -> None:
        self._sizes = sizes
        self._sets: list[dict[bytes, int]] = [{} for _ in sizes]
        self._rows = [np.zeros((0, len(sizes)), np.int64)]

    def add(self, rows: Array) -> None:
        self._rows.append(rows)

    def cells(self, groups: Array, values: Array) -> Array:
        """The cell code for the values of each group."""
        starts = run_starts(groups)
        ends, cells, data = (
            np.append(starts[1:], len(groups))[: len(starts)],
            values[starts],
            values.tobytes(),
        )
        several = (ends - starts > 1).nonzero()[0]
        columns = (groups[starts[several]] % len(self._sizes)).tolist()
        slices = zip(columns, (8 * starts[several]).tolist(), (8 * ends[several]).tolist(), strict=True)
        sets, sizes = self._sets, self._sizes
        cells[several] = [sets[i].setdefault(data[a:b], sizes[i] + len(sets[i])) for i, a, b in slices]
        return cells

    def add_gaps(self, level: _Level, used: Array) -> None:
        """The empty leaves of implied literals: the part of a node that each column in turn rules out."""
        arity = len(self._sizes)
        gaps = level.groups[~used]
        gaps = gaps[run_starts(gaps)]
        limits.reserve(32 * arity * len(gaps), "a decision tree")
        wanted = np.isin(level.groups // arity, gaps // arity)
        before = self.cells(level.groups[wanted], level.values[wanted]).reshape(-1, arity)
        after = self.cells(level.groups[wanted & used], level.values[wanted & used]).reshape(-1, arity)
        nodes, columns = np.unique(gaps // arity, return_inverse=True)[1], gaps % arity
        rows = np.where(np.arange(arity) < columns[:, None], after[nodes], before[nodes])
        rows[np.arange(len(gaps)), columns] = self.cells(level.groups[~used], level.values[~used])
        self.add(rows)

    def table(self) -> Table:
        cells, sets = np.concatenate(self._rows).T, []
        for column, size, known in zip(cells, self._sizes, self._sets, strict=True):
            needed, renumbered = np.unique(column[column >= size], return_inverse=True)
            column[column >= size] = size + renumbered
            stored = list(known)
            sets.append(tuple(np.frombuffer(stored[code - size], np.int64) for code in needed))
        kind = code_type(max(size + len(column) for size, column in zip(self._sizes, sets, strict=True)))
        return Table(np.ascontiguousarray(cells, kind), self._sizes, tuple(sets))
