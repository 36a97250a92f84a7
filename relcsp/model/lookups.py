"""What a solution's row in a table says beside its values: a part number, a comment, a price."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Listed, Value, value_array

_COMPARISONS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Lookup:
    """A solution gets `results[r]` for the first row r that holds its values on `scope`, and else None."""

    scope: tuple[str, ...]
    rows: Rows
    results: Array

    def of(self, solutions: Mapping[str, Array]) -> Array:
        """The result for many solutions, given as an array of values for each variable of the scope."""
        columns = [np.asarray(solutions[name]) for name in self.scope]
        found = np.minimum(self._among_plain_rows(columns), self._among_rows_with_sets(columns))
        return np.append(self.results.astype(object), np.array([None]))[found]

    def of_one(self, solution: Mapping[str, Value]) -> Value | None:
        return self.of({name: value_array([solution[name]], name) for name in self.scope})[0]

    def _has_sets(self) -> Array:
        return np.any([column.cells >= len(column.values) for column in self.rows.columns], axis=0)

    def _among_plain_rows(self, columns: list[Array]) -> Array:
        """Rows and solutions are numbered together, so that equal ones get equal keys."""
        plain = np.flatnonzero(~self._has_sets())
        keys = np.zeros(len(plain) + len(columns[0]), np.int64)
        for column, values in zip(self.rows.columns, columns, strict=True):
            limits.check()
            codes = np.concatenate([column.cells[plain], _positions(column, values)]).astype(np.int64) + 1
            keys = np.unique(keys * (len(column.values) + 1) + codes, return_inverse=True)[1]
        first = np.full(len(keys), self.rows.length)
        np.minimum.at(first, keys[: len(plain)], plain)
        return first[keys[len(plain) :]]

    def _among_rows_with_sets(self, columns: list[Array]) -> Array:
        rows, found = np.flatnonzero(self._has_sets()), np.full(len(columns[0]), self.rows.length)
        step = _COMPARISONS_AT_ONCE // (len(rows) + 1) + 1
        for start in range(0, len(found) if len(rows) else 0, step):
            holds = np.ones((len(found[start : start + step]), len(rows)), bool)
            for column, values in zip(self.rows.columns, columns, strict=True):
                holds &= _holding(column, rows, values[start : start + step])
            found[start : start + step] = np.where(holds.any(axis=1), rows[holds.argmax(1)], self.rows.length)
        return found


def _positions(column: Column, values: Array) -> Array:
    if (column.kind == "text") != (values.dtype.kind in "OU"):
        return np.full(len(values), -1)
    return Listed(column.values).locate(values)


def _holding(column: Column, rows: Array, values: Array) -> Array:
    """Whether each of the rows takes in each of the values, in the shape (values, rows)."""
    limits.check()
    cells = column.cells[rows]
    if cells.max() < len(column.values):
        return _positions(column, values)[:, None] == cells
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([column.holding(value)[cells] for value in distinct.tolist()])[which]
