"""A table as entries, each a partial assignment times a sub-table over the other columns (Gharbi, On
compressing and parallelizing constraint satisfaction problems, 3.3).
"""

from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.table import Table

MIN_SUPPORT = 5


class Sliced(NamedTuple):
    """Entry e has `counts[e]` rows, and fixes the columns where `patterns[e]` is a code and not -1.

    `rest` holds the other cells, by entry, then row, then column.
    """

    patterns: Array
    counts: Array
    rest: Array

    @property
    def size(self) -> int:
        return int((self.patterns >= 0).sum()) + len(self.rest)


def compress(table: Table, min_support: int = MIN_SUPPORT) -> Sliced:
    """Slice a plain table along its FP-tree, where a row's values go from commonest to rarest."""
    limits.reserve(60 * table.cells.size, "slicing a table")
    rows = table.cells.T.astype(np.int64)
    values = rows + np.cumsum([0, *table.sizes[:-1]])
    columns = (-np.bincount(values.ravel())[values]).argsort(axis=1, kind="stable")
    nodes, depths = _deepest_nodes(np.take_along_axis(values, columns, axis=1), min_support)
    order = nodes.argsort(kind="stable")
    _, firsts, counts = np.unique(nodes[order], return_index=True, return_counts=True)
    in_pattern = (columns.argsort(axis=1) < depths[:, None])[order]
    rows = rows[order]
    return Sliced(np.where(in_pattern[firsts], rows[firsts], -1), counts, rows[~in_pattern])


def _deepest_nodes(paths: Array, min_support: int) -> tuple[Array, Array]:
    """Follow each row down the tree while the node is frequent and saves no fewer cells than its parent."""
    nodes, depths, savings = np.zeros((3, len(paths)), np.int64)
    going, node_count, values = np.arange(len(paths)), 1, int(paths.max(initial=0)) + 1
    for depth in range(1, paths.shape[1] + 1):
        limits.check()
        keys = nodes[going] * values + paths[going, depth - 1]
        _, children, counts = np.unique(keys, return_inverse=True, return_counts=True)
        saving = depth * (counts[children] - 1)
        goes_on = (counts[children] >= min_support) & (saving >= savings[going])
        going = going[goes_on]
        nodes[going], depths[going], savings[going] = node_count + children[goes_on], depth, saving[goes_on]
        node_count += len(counts)
    return nodes, depths
