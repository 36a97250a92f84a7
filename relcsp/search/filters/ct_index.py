"""Compact-Table's index: for each value of each column, the rows that hold it.

A column of few values keeps a full set of rows for each. A wider one lists only the words that are not zero,
so that the index never grows much larger than the table.
"""

import numpy as np

from relcsp.kernels.jit import (
    LANES,
)
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts
from relcsp.model.table import Table
from relcsp.search.bitsets import full, member_count, offsets, packed, word_count
from relcsp.search.filters.interface import Prepared
from relcsp.search.state import BitTable

_MOST_DENSE_VALUES = 64
_MOST_EXPLAINED_WORDS = 2048
_LEAST_BULKY_WORDS = 16
_ROWS_AT_ONCE = 2**16
_MANY_MEMBERS = 2**20


def prepare(table: Table) -> Prepared:
    width, values = word_count(len(table)), sum(table.sizes)
    is_dense = [
        size <= _MOST_DENSE_VALUES or width <= 2 or size * width <= _MOST_EXPLAINED_WORDS
        for size in table.sizes
    ]
    table = _grouped(table, [column for column, dense in enumerate(is_dense) if not dense])
    dense, counts, masks = list[Array](), list[Array](), list[Array]()
    words: list[Array] = [np.zeros(0, np.int32)]
    for column, size in enumerate(table.sizes):
        limits.check()
        limits.reserve(len(table) * 40, "indexing a table")
        if is_dense[column]:
            dense.append(_dense_column(table, column).ravel())
            counts.append(np.zeros(size, np.int64))
        else:
            for parts, part in zip((counts, words, masks), _sparse_column(table, column), strict=True):
                parts.append(part)
    lengths = np.multiply(table.sizes, is_dense) * width
    wilds = [_wildcard_rows(table, column) for column in range(table.arity)]
    first_dense = sum(len(part) for part in masks)
    wild_start = first_dense + lengths.sum() + offsets([len(rows) for rows in wilds])[:-1]
    has_rows = table.is_plain and max(table.sizes) <= 256
    index = BitTable(
        width=width,
        explains=all(is_dense) and values * width <= _MOST_EXPLAINED_WORDS,
        has_sets=[
            any(len(s) < size for s in sets) for size, sets in zip(table.sizes, table.sets, strict=True)
        ],
        wild_start=np.where([len(rows) for rows in wilds], wild_start, -1),
        is_bulky=table.is_plain and max(table.sizes) <= 64 and width >= _LEAST_BULKY_WORDS,
        has_rows=has_rows,
        rows=table.cells.T if has_rows else (),
        first_value=offsets(table.sizes),
        dense_start=np.where(is_dense, first_dense + offsets(lengths)[:-1], -1),
        first_entry=offsets(np.concatenate(counts)),
        entry_word=np.concatenate(words),
        masks=np.concatenate([*masks, *dense, *wilds, np.zeros(LANES, np.int64)]),
    )
    cells = [width, 0, *full(len(table)), *(word for size in table.sizes for word in full(size))]
    hints = np.concatenate([np.arange(width), np.zeros(values, np.int64)])
    stores = min(len(table), width * values) + width + values + 1
    return Prepared(
        index, np.array(cells), hints, stores, 2 * width + max(table.sizes) + 5 * table.arity + 2 * LANES
    )


def _grouped(table: Table, sparse: list[int]) -> Table:
    """With the rows that share a large set side by side, so that its members list few words."""
    members = {column: member_count(table, column) for column in sparse}
    heavy = sorted(
        (c for c in sparse if members[c] > max(_MANY_MEMBERS, 8 * len(table))), key=members.__getitem__
    )
    return table.take(np.lexsort(table.cells[heavy])) if heavy else table


def _wildcard_rows(table: Table, column: int) -> Array:
    """No words at all if there are none."""
    size = table.sizes[column]
    is_wild = [len(members) == size for members in table.sets[column]]
    if not any(is_wild):
        return np.zeros(0, np.int64)
    return packed(np.append(np.zeros(size, bool), is_wild).take(table.cells[column]))


def _dense_column(table: Table, column: int) -> Array:
    size, sets, parts = table.sizes[column], table.sets[column], []
    holds = np.zeros((len(sets) + 1, size), bool)
    for flags, members in zip(holds[1:], sets, strict=True):
        flags[members] = True
    for start in range(0, len(table), _ROWS_AT_ONCE):
        limits.check()
        cells = table.cells[column, start : start + _ROWS_AT_ONCE]
        flags = cells == np.arange(size, dtype=cells.dtype)[:, None]
        if sets:
            flags |= holds.T.take(np.maximum(cells.astype(np.int64) - (size - 1), 0), axis=1)
        parts.append(packed(flags))
    return np.concatenate(parts, axis=1)


def _sparse_column(table: Table, column: int) -> tuple[Array, Array, Array]:
    """How many entries each value has, and the entries' words and masks."""
    rows = np.arange(len(table))
    cells, words, masks = _united(table.cells[column], rows >> 6, np.left_shift(1, rows & 63))
    if table.sets[column]:
        entries, codes = Table(cells[None], (table.sizes[column],), (table.sets[column],)).pairs(0)
        by_word = words[entries].argsort(kind="stable")
        cells, words, masks = _united(codes[by_word], words[entries[by_word]], masks[entries[by_word]])
    return np.bincount(cells, minlength=table.sizes[column]), words, masks


def _united(cells: Array, words: Array, masks: Array) -> tuple[Array, Array, Array]:
    """One entry for each cell and word, by cell. The words are given in ascending order."""
    limits.check()
    order = cells.astype(code_type(int(cells.max()) + 1)).argsort(kind="stable")
    cells, words = cells[order].astype(np.int64), words[order]
    starts = run_starts(cells * (words.max() + 1) + words)
    return cells[starts], words[starts], np.bitwise_or.reduceat(masks[order], starts)
