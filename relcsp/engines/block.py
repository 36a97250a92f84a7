"""A relation in memory, and its conversions from and to tables."""

from dataclasses import dataclass

import numpy as np

from relcsp.engines.grouping import numbered
from relcsp.engines.layout import MOST_MASKED_VALUES, MOST_VALUES_IN_SETS, WORD, Layout
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.table import Table


@dataclass(eq=False, slots=True)
class Block:
    """`data` has shape (lanes, rows). No mask is empty. Without `weights`, each row weighs one."""

    layout: Layout
    data: Array
    weights: Array | None = None

    @property
    def rows(self) -> int:
        return self.data.shape[1]

    @property
    def weighted(self) -> bool:
        return self.weights is not None

    def take(self, rows: Array) -> "Block":
        return Block(self.layout, self.data.take(rows, axis=1), pick(self.weights, rows))

    def column(self, variable: int) -> Array:
        lanes = self.layout.lanes[variable]
        return self.data[lanes.start : lanes.stop]

    def set_sizes(self, variable: int) -> Array:
        return np.bitwise_count(self.column(variable)).sum(axis=0, dtype=np.int64)


def pick(weights: Array | None, rows: Array) -> Array | None:
    return None if weights is None else weights.take(rows)


def lane_type(layout: Layout) -> np.dtype:
    return code_type(1 << max(layout.bits, default=1))


def masks_of(rows: Array, codes: Array, count: int, size: int) -> Array:
    """Masks of shape (words, count) that hold `codes[i]` in `rows[i]`."""
    masks = np.zeros((-(-size // WORD), count), np.uint64)
    codes = codes.astype(np.uint64)
    np.bitwise_or.at(masks, (codes // WORD, rows), 1 << (codes % WORD))
    return masks


def single_masks(size: int) -> Array:
    """The mask of each code, of shape (words, size)."""
    return masks_of(np.arange(size), np.arange(size), size, size)


def members_of(masks: Array) -> tuple[Array, Array]:
    """(row, code) for every bit of masks of shape (words, rows), by row and then code."""
    octets = np.ascontiguousarray(masks.T, masks.dtype.newbyteorder("<")).view(np.uint8)
    width = 8 * len(masks) * masks.itemsize
    return np.divmod(np.unpackbits(octets.ravel(), bitorder="little").view(bool).nonzero()[0], width)


def long_masks(table: Table) -> list[int]:
    """The wide columns whose sets, such as runs of millimetres, take less room as masks than written out."""
    wide = [
        column
        for column, size in enumerate(table.sizes)
        if MOST_MASKED_VALUES < size <= MOST_VALUES_IN_SETS and table.sets[column]
    ]
    mask_words = len(table) * sum(table.sizes[column] for column in wide) / WORD
    return wide if wide and table.projected(wide).volumes().sum() > 2 * mask_words else []


def from_table(table: Table) -> Block:
    """The table over the variables 0, 1, ..., with masks where it has sets and masks are fit for them."""
    kept = long_masks(table)
    for column, size in enumerate(table.sizes):
        if size > MOST_MASKED_VALUES and column not in kept:
            table = table.written_out(column)
    layout = Layout(dict(enumerate(table.sizes)), [i for i, sets in enumerate(table.sets) if sets])
    if not layout.masked:
        return Block(layout, table.cells.astype(lane_type(layout), copy=False))
    block = Block(layout, np.empty((layout.width, len(table)), lane_type(layout)))
    for column, (cells, size) in enumerate(zip(table.cells, table.sizes, strict=True)):
        if column in layout.masked:
            starts, codes = table.members(column)
            owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            cells = masks_of(owners, codes, len(starts) - 1, size).take(cells, axis=1)
        block.column(column)[:] = cells
    return block


def to_table(block: Block) -> Table:
    """The block's rows, without their weights, with a column for each variable in the layout's order."""
    columns, sets = [], []
    for variable, size in block.layout.sizes.items():
        cells = block.column(variable)[0]
        found: tuple[Array, ...] = ()
        if variable in block.layout.masked and block.rows:
            masks = block.column(variable)
            firsts, which = numbered(masks, [WORD] * len(masks))
            cell_codes, found = cells_of_sets(*members_of(masks.take(firsts, axis=1)), size)
            cells = cell_codes[which]
        columns.append(cells)
        sets.append(found)
    sizes = tuple(block.layout.sizes.values())
    kind = code_type(max(size + len(found) for size, found in zip(sizes, sets, strict=True)))
    return Table(np.array([cells.astype(kind) for cells in columns]), sizes, tuple(sets))


def cells_of_sets(owners: Array, codes: Array, size: int) -> tuple[Array, tuple[Array, ...]]:
    """A table's cell code for each of some sets, given as ascending (set, code) pairs, and its `sets`."""
    lengths = np.bincount(owners)
    ends = lengths.cumsum()
    cells = codes[ends - 1].astype(np.int64)
    many = (lengths > 1).nonzero()[0]
    cells[many] = size + np.arange(len(many))
    bounds = zip((ends - lengths)[many].tolist(), ends[many].tolist(), strict=True)
    return cells, tuple(codes[start:end] for start, end in bounds)


def recoded(block: Block, masked: frozenset[int]) -> Block:
    """The same tuples with masks for just the given variables."""
    old, layout = block.layout, Layout(block.layout.sizes, masked)
    row_bytes = layout.width * lane_type(layout).itemsize + 16
    rows, codes = None, dict[int, Array]()
    for variable in old.masked - masked:
        masks = block.column(variable) if rows is None else block.column(variable).take(rows, axis=1)
        limits.reserve(2 * row_bytes * int(np.bitwise_count(masks).sum()), "expanding a relation")
        limits.check()
        owners, found = members_of(masks)
        if len(owners) > masks.shape[1]:
            rows = owners if rows is None else rows[owners]
            codes = {v: earlier[owners] for v, earlier in codes.items()}
        codes[variable] = found.astype(code_type(old.sizes[variable]))
    count = block.rows if rows is None else len(rows)
    limits.reserve(row_bytes * count, "recoding a relation")
    result = Block(layout, np.empty((layout.width, count), lane_type(layout)))
    result.weights = block.weights if rows is None else pick(block.weights, rows)
    for variable, size in layout.sizes.items():
        column = codes.get(variable)
        if column is None:
            column = block.column(variable) if rows is None else block.column(variable).take(rows, axis=1)
            if variable in layout.masked and variable not in old.masked:
                column = _lifted(column, size, result.data.dtype)
        result.column(variable)[:] = column
    return result


def _lifted(codes: Array, size: int, kind: np.dtype) -> Array:
    if size <= WORD:
        return kind.type(1) << codes.astype(kind, copy=False)
    return single_masks(size).take(codes[0], axis=1)
