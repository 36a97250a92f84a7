"""Equations on two or three small domains become tables, which also see the holes between the bounds."""

import math
from dataclasses import replace

import numpy as np

from relcsp.model import limits
from relcsp.model.network import Constraint, Network, Sum
from relcsp.model.table import Table

_MOST_TUPLES = 2**18
_MOST_ROWS = 2**12


def tabulated(network: Network) -> Network:
    """The new tables come after the others."""
    tables: dict[object, Table] = {}
    kept, added = [], []
    for item in network.sums:
        sizes = sorted(map(len, item.weights)) if item.low == item.high and len(item.scope) <= 3 else None
        if sizes is None or math.prod(sizes) > _MOST_TUPLES or math.prod(sizes[:-1]) > _MOST_ROWS:
            kept.append(item)
            continue
        if (key := (item.low, *map(id, item.weights))) not in tables:
            tables[key] = _table_of(item)
        added.append(Constraint(item.scope, tables[key], False, item.name))
    return (
        replace(network, constraints=(*network.constraints, *added), sums=tuple(kept)) if added else network
    )


def _table_of(item: Sum) -> Table:
    limits.check()
    totals = np.asarray(sum(np.ix_(*item.weights)))
    return Table.plain(np.array((totals == item.low).nonzero()), totals.shape)
