"""Column merge in memory: rows that differ in one variable alone become one row."""

from collections.abc import Sequence

import numpy as np

from relcsp.engines.block import Block, masks_of, members_of, pick
from relcsp.engines.grouping import Keys, lengths_of, numbered
from relcsp.engines.semirings import Semiring
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts


def merged(block: Block, variables: Sequence[int], semiring: Semiring | None) -> Block:
    """Merge on each of the masked variables in turn."""
    keys = Keys(block.layout.bits)
    whole = keys.of(block.data)
    for variable in variables:
        if block.rows < 2:
            break
        limits.check()
        lanes = block.layout.lanes[variable]
        span = slice(lanes.start, lanes.stop)
        others = whole - keys.shares(block.data, span).sum(axis=0)
        ordered = np.sort(others)
        if not (ordered[1:] == ordered[:-1]).any():
            continue
        order, starts = keys.groups(others, block.data, lanes)
        rows, masks, weights = _united(block, variable, order, starts, semiring)
        block = Block(block.layout, block.data.take(rows, axis=1), weights)
        block.data[span] = masks
        whole = others[rows] + keys.shares(block.data, span).sum(axis=0)
    return block


def _united(
    block: Block, variable: int, order: Array, starts: Array, semiring: Semiring | None
) -> tuple[Array, Array, Array | None]:
    """For each new row: an old row that gives its other columns, its mask and its weight."""
    masks = block.column(variable).take(order, axis=1)
    unions = np.bitwise_or.reduceat(masks, starts, axis=1)
    if semiring is None:
        return order[starts], unions, None
    lengths = lengths_of(starts, len(order))
    # A union stands only where no value is in two rows and all rows weigh the same.
    sizes = np.add.reduceat(np.bitwise_count(masks).sum(axis=0), starts)
    mixed = sizes != np.bitwise_count(unions).sum(axis=0)
    if block.weights is not None:
        weight_keys = semiring.keys(block.weights)[order]
        mixed |= np.minimum.reduceat(weight_keys, starts) != np.maximum.reduceat(weight_keys, starts)
    if not mixed.any():
        return order[starts], unions, pick(block.weights, order[starts])
    weights = semiring.ones(block.rows) if block.weights is None else block.weights
    groups = np.arange(len(starts)).repeat(lengths)
    chosen = mixed[groups]
    size = block.layout.sizes[variable]
    groups, masks, sums = _by_value(groups[chosen], masks[:, chosen], weights[order[chosen]], size, semiring)
    simple = order[starts[~mixed]]
    return (
        np.concatenate([simple, order[starts[groups]]]),
        np.concatenate([unions[:, ~mixed], masks.astype(unions.dtype)], axis=1),
        np.concatenate([weights[simple], sums]),
    )


def _by_value(
    groups: Array, masks: Array, weights: Array, size: int, semiring: Semiring
) -> tuple[Array, Array, Array]:
    """Within each group, add the weights value by value, then unite the values of equal weight."""
    limits.reserve(80 * int(np.bitwise_count(masks).sum()), "merging a relation")
    rows, codes = members_of(masks)
    cells = groups[rows] * size + codes
    order = cells.argsort()
    starts = run_starts(cells[order])
    sums = semiring.sums(weights[rows[order]], starts)
    groups, codes = np.divmod(cells[order[starts]], size)
    firsts, new_rows = numbered(np.array([groups, semiring.keys(sums)]).view(np.uint64), [64, 64])
    return groups[firsts], masks_of(new_rows, codes, len(firsts), size), sums[firsts]
