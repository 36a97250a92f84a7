"""Deterministic layered automata as chains of tables.

The state between two tables is a hidden variable. Neighbours share only that variable, so filtering each
table in turn filters the whole constraint completely.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.table import Table
from relcsp.tabulation.drafts import draft, merged, spread

DEAD = -1
# Tables of up to this many rows cost a filter one machine word, so layers are fused that far.
_FREE_ROWS = 64


class Layer(NamedTuple):
    """`moves[state, classes[position]]` is the next state, or DEAD. The first layer has one state."""

    moves: Array
    classes: Array


def chain(layers: Sequence[Layer], results: Array, result_count: int) -> list[Table] | None:
    """Tables on (state, some variables, next state), or None if no path survives.

    `results` gives each final state its code in the last table's last column, or DEAD.
    """
    steps: list[Table] = []
    names, count = results, result_count
    for moves, classes in reversed(layers):
        limits.check()
        moves, names = _distinct_states(np.append(names, DEAD)[moves])
        if not len(moves):
            return None
        source, label = (moves != DEAD).nonzero()
        step = draft([source, label, moves[source, label]], [*moves.shape, count])
        steps.append(spread(merged(step, 1), 1, classes))
        count = len(moves)
    tables = [steps.pop()]
    for step in reversed(steps):
        limits.check()
        if (fused := _fused(tables[-1], step)) is None:
            tables.append(step)
        else:
            tables[-1] = fused
    return tables


def _distinct_states(moves: Array) -> tuple[Array, Array]:
    """The distinct rows that lead somewhere, and which of them each row is."""
    alive = (moves != DEAD).any(axis=1)
    rows = np.ascontiguousarray(moves[alive])
    whole_rows = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    _, first, which = np.unique(whole_rows, return_index=True, return_inverse=True)
    names = np.full(len(moves), DEAD)
    names[alive] = np.argsort(np.argsort(first))[which]
    return rows[np.sort(first)], names


def _fused(left: Table, right: Table) -> Table | None:
    """The join on the state between them, without that state, unless it is larger than the two."""
    fanout = np.bincount(right.cells[0], minlength=right.sizes[0])
    lengths = fanout[left.cells[-1]]
    rows = int(lengths.sum())
    if rows > _FREE_ROWS and rows * (left.arity + 1) > 1.5 * (left.cells.size + right.cells.size):
        return None
    if rows > max(_FREE_ROWS, len(left), len(right)):
        return None
    owners, positions = spans((fanout.cumsum() - fanout)[left.cells[-1]], lengths)
    partners = np.argsort(right.cells[0], kind="stable")[positions]
    cells = np.vstack([left.cells[:-1, owners], right.cells[1:, partners]])
    return Table(cells, left.sizes[:-1] + right.sizes[1:], left.sets[:-1] + right.sets[1:])
