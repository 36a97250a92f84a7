"""A table turned round: for each value of each column, the rows that hold it."""

from itertools import pairwise

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, spans
from relcsp.model.table import Table
from relcsp.search.bitsets import member_count, offsets

_MEMBERS_AT_ONCE = 2**21


def rows_by_value(table: Table) -> dict[str, Array]:
    """Value v is a column's `first_value` plus a code. Its rows start at `rows[first_row[v]]`."""
    first_value, steps = offsets(table.sizes), []
    counts = np.zeros(first_value[-1], np.int64)
    for column, size in enumerate(table.sizes):
        limits.reserve(8 * member_count(table, column), "indexing a table")
        starts, members = table.members(column)
        ends = np.diff(starts)[table.cells[column]].cumsum()
        cuts = [0, *ends.searchsorted(np.arange(_MEMBERS_AT_ONCE, ends[-1], _MEMBERS_AT_ONCE)), len(table)]
        for start, end in pairwise(cuts):
            limits.check()
            cells = table.cells[column, start:end]
            holders, positions = spans(starts[cells], np.diff(starts)[cells])
            codes = members[positions].astype(code_type(size))
            found = np.bincount(codes, minlength=size)
            steps.append((column, found, (start + holders[codes.argsort(kind="stable")]).astype(np.int32)))
            counts[first_value[column] : first_value[column + 1]] += found
    first_row = offsets(counts)
    rows, free = np.empty(first_row[-1], np.int32), first_row.copy()
    for column, found, holders in steps:
        limits.check()
        places = free[first_value[column] : first_value[column + 1]]
        rows[spans(places, found)[1]] = holders
        places += found
    return {"first_value": first_value, "first_row": first_row, "rows": rows}
