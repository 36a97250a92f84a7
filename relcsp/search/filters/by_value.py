"""A table turned round: for each value of each column, the rows that hold it."""

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.table import Table
from relcsp.search.bitsets import offsets


def rows_by_value(table: Table) -> dict[str, Array]:
    """Value v is a column's `first_value` plus a code. Its rows start at `rows[first_row[v]]`."""
    rows, counts = [], []
    for column, size in enumerate(table.sizes):
        limits.check()
        holders, codes = table.pairs(column)
        rows.append(holders[codes.argsort(kind="stable")])
        counts.append(np.bincount(codes, minlength=size))
    first_row = offsets(np.concatenate(counts))
    return {"first_value": offsets(table.sizes), "first_row": first_row, "rows": np.concatenate(rows)}
