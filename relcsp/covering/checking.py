"""Holds a plan's rows against the tables themselves, sharing nothing with the search that made them."""

from collections import defaultdict

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.model.table import Table

_TABLE_ROWS_AT_A_TIME = 4096
_BYTES_AT_A_TIME = 2**24


def are_solutions(network: Network, rows: Array) -> bool:
    """`rows` are codes, of shape (rows, variables)."""
    scopes = defaultdict(list)
    for constraint in network.constraints:
        scopes[constraint.table, constraint.forbidden].append(constraint.scope)
    for (table, forbidden), shared in scopes.items():
        bytes_each = len(rows) * (8 * table.arity + min(len(table), _TABLE_ROWS_AT_A_TIME) // 8) + 1
        step = _BYTES_AT_A_TIME // bytes_each + 1
        for start in range(0, len(shared), step):
            tuples = rows[:, np.array(shared[start : start + step])].reshape(-1, table.arity)
            if (_listed(table, tuples) == forbidden).any():
                return False
    return True


def _listed(table: Table, tuples: Array) -> Array:
    found = np.zeros(len(tuples), bool)
    for start in range(0, len(table), _TABLE_ROWS_AT_A_TIME):
        limits.check()
        piece = table.take(np.arange(start, min(start + _TABLE_ROWS_AT_A_TIME, len(table))))
        matches = np.full((len(tuples), -(-len(piece) // 8)), 255, np.uint8)
        for column, size in enumerate(piece.sizes):
            holds = np.zeros((size, len(piece)), bool)
            holds[piece.pairs(column)[::-1]] = True
            matches &= np.packbits(holds, axis=1)[tuples[:, column]]
        found |= matches.any(axis=1)
    return found
