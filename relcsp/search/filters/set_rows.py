"""Ctuples for the filters that read them row by row."""

import numpy as np

from relcsp.compression.ctuples import merge_columns
from relcsp.kernels.jit import Longs, kernel, lowest_bit
from relcsp.model import limits
from relcsp.model.table import Table
from relcsp.search.bitsets import packed, word_count
from relcsp.search.domains import contains
from relcsp.search.state import State


def merged(table: Table) -> Table:
    return merge_columns(table) if table.is_plain else table


def set_cells(table: Table) -> dict[str, np.ndarray]:
    """`cells`, row after row, each a code or ~start for the set at `masks[start]`; and those `masks`."""
    cells, masks, start = table.cells.astype(np.int64), [np.zeros(0, np.int64)], 0
    for column, size, sets in zip(cells, table.sizes, table.sets, strict=True):
        limits.reserve(len(sets) * size, "indexing a table's sets")
        flags = np.zeros((len(sets), size), bool)
        for row, members in zip(flags, sets, strict=True):
            limits.check()
            row[members] = True
        masks.append(packed(flags).ravel())
        column[:] = np.where(column < size, column, ~(start + (column - size) * word_count(size)))
        start += len(masks[-1])
    return {"cells": cells.T, "masks": np.concatenate(masks)}


@kernel
def shared_code(s: State, x: int, cell: int, masks: Longs) -> int:
    """A code that is both in the cell and in the variable's domain, or -1."""
    if cell >= 0:
        return cell if contains(s, x, cell) else -1
    for offset in range(s.first_word[x + 1] - s.first_word[x]):
        shared = masks[~cell + offset] & s.words[s.first_word[x] + offset]
        if shared:
            return 64 * offset + lowest_bit(shared)
    return -1
