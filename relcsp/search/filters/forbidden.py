"""Tables as clauses: one for each forbidden row, or one for a unary table."""

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.table import Table
from relcsp.search.bitsets import packed, row_masks, word_count
from relcsp.search.clauses import HEADER, LENGTH, LIFE, SOURCE
from relcsp.search.filters.binary import allowed_flags
from relcsp.search.state import NEVER


def encoded(words: Array, masks: Array, sources: Array | int = -1) -> Array:
    """Permanent clauses of equal length, from arrays whose last axis runs over a clause's entries."""
    *shape, length = np.broadcast_shapes(words.shape, masks.shape)
    clauses = np.zeros((*shape, HEADER + 2 * length), np.int64)
    clauses[..., LENGTH], clauses[..., LIFE], clauses[..., SOURCE] = HEADER + 2 * length, NEVER, sources
    clauses[..., HEADER::2], clauses[..., HEADER + 1 :: 2] = words, masks
    return clauses.ravel()


def impossible(first_words: Array, sources: Array) -> Array:
    return encoded(first_words[:, :1], np.zeros(1, np.int64), sources)


def clauses_of(table: Table, forbidden: bool, first_words: Array, sources: Array) -> Array:
    """For the constraints `sources` on one table, given the first word of each of their variables."""
    widths = [word_count(size) for size in table.sizes]
    if table.arity == 1:
        masks = packed(allowed_flags(table, forbidden))[None]
    else:
        limits.reserve(16 * len(sources) * len(table) * (HEADER + 2 * sum(widths)), "a forbidden table")
        masks = ~np.concatenate([row_masks(table, column) for column in range(table.arity)], axis=1)
    words = first_words.repeat(widths, axis=1) + np.concatenate([np.arange(width) for width in widths])
    return encoded(words[:, None], masks, sources[:, None])
