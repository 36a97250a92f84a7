"""Coded tables: the form that every method starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, sorted_distinct, spans

_FEW_SETS = 16


@dataclass(frozen=True, eq=False)
class Table:
    """`cells[i, r]` is a value code if below `sizes[i]`, else the set `sets[i][cells[i, r] - sizes[i]]`.

    A set is an ascending, non-empty array of codes; a wildcard is the set of them all. Rows may repeat and
    overlap. Tables are immutable and hash by identity: cache by the table whatever is derived from it.
    """

    cells: Array
    sizes: tuple[int, ...]
    sets: tuple[tuple[Array, ...], ...]

    @staticmethod
    def plain(cells: Array, sizes: Sequence[int]) -> "Table":
        """From value codes of shape (arity, rows)."""
        return Table(np.ascontiguousarray(cells, code_type(max(sizes))), tuple(sizes), ((),) * len(sizes))

    @staticmethod
    def of(rows: Sequence[Sequence[int | Sequence[int]]], sizes: Sequence[int]) -> "Table":
        """From a few rows of codes or collections of codes. A row with an empty one is dropped."""
        groups = [[tuple(sorted_distinct(np.asarray(cell)).tolist()) for cell in row] for row in rows]
        groups = [row for row in groups if all(row)]
        sets: list[dict[tuple[int, ...], int]] = [{} for _ in sizes]
        cells = np.zeros((len(sizes), len(groups)), code_type(max(sizes) + len(groups)))
        for r, row in enumerate(groups):
            for i, cell in enumerate(row):
                cells[i, r] = cell[0] if len(cell) == 1 else sizes[i] + sets[i].setdefault(cell, len(sets[i]))
        return Table(cells, tuple(sizes), tuple(tuple(map(np.array, column)) for column in sets))

    @property
    def arity(self) -> int:
        return len(self.sizes)

    def __len__(self) -> int:
        return self.cells.shape[1]

    @property
    def cell_count(self) -> int:
        """Unlike `cells.size`, this does not load a table that stays on disk."""
        return len(self) * self.arity

    @cached_property
    def is_plain(self) -> bool:
        return not any(self.sets)

    def members(self, column: int) -> tuple[Array, Array]:
        """(starts, codes), where cell c of the column holds `codes[starts[c] : starts[c + 1]]`."""
        if (known := self._members.get(column)) is not None:
            return known
        size, sets = self.sizes[column], self.sets[column]
        starts = np.concatenate(
            [np.arange(size + 1), size + np.cumsum([len(s) for s in sets], dtype=np.int64)]
        )
        limits.reserve(16 * int(starts[-1]), "writing out a table's sets")
        codes = np.concatenate([np.arange(size), *sets])
        if len(sets) > _FEW_SETS:
            self._members[column] = starts, codes
        return starts, codes

    @cached_property
    def _members(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def pairs(self, column: int) -> tuple[Array, Array]:
        """(row, code) for every value that each row holds in the column, by row."""
        cells = self.cells[column]
        if not self.sets[column]:
            return np.arange(len(cells)), cells
        starts, codes = self.members(column)
        lengths = np.diff(starts)[cells]
        limits.reserve(32 * int(lengths.sum()), "writing out a table's sets")
        rows, positions = spans(starts[cells], lengths)
        return rows, codes[positions]

    def touching(self, column: int, domain: Array) -> Array:
        """Which rows hold, in the column, a value that the Boolean array `domain` keeps."""
        if self.sets[column]:
            starts, codes = self.members(column)
            domain = np.logical_or.reduceat(domain[codes], starts[:-1])
        return domain.take(self.cells[column])

    def volumes(self) -> Array:
        """How many tuples each row stands for, as floats: for estimates only."""
        volumes = np.ones(len(self))
        with np.errstate(over="ignore"):
            for column in range(self.arity):
                if self.sets[column]:
                    volumes *= np.diff(self.members(column)[0])[self.cells[column]]
        return volumes

    def narrowed(self) -> "Table":
        """With cells of the smallest type."""
        kind = code_type(max(size + len(sets) for size, sets in zip(self.sizes, self.sets, strict=True)))
        return Table(np.ascontiguousarray(self.cells, kind), self.sizes, self.sets)

    def take(self, rows: Array) -> "Table":
        """The rows that an array of positions or Booleans picks."""
        return Table(np.ascontiguousarray(self.cells[:, rows]), self.sizes, self.sets)

    def projected(self, columns: Sequence[int]) -> "Table":
        if list(columns) == list(range(self.arity)):
            return self
        sizes, sets = (tuple(by_column[i] for i in columns) for by_column in (self.sizes, self.sets))
        return Table(self.cells[list(columns)], sizes, sets)  # type: ignore[arg-type]

    def meeting(self, domains: Sequence[Array]) -> "Table":
        """The rows that hold a tuple within the Boolean arrays. Their sets stay whole."""
        touched = [self.touching(column, domain) for column, domain in enumerate(domains) if not domain.all()]
        if not touched:
            return self
        return Table(self.cells.compress(np.logical_and.reduce(touched), axis=1), self.sizes, self.sets)

    def within(self, domains: Sequence[Array]) -> "Table":
        """The tuples whose every value is kept by its column's Boolean array."""
        narrowed = [column for column, domain in enumerate(domains) if not domain.all()]
        if not narrowed:
            return self
        sets = list(self.sets)
        for column in narrowed:
            # A set that loses every member is in no kept row, and stays as it was.
            cut = (members[domains[column][members]] for members in sets[column])
            sets[column] = tuple(new if len(new) else old for new, old in zip(cut, sets[column], strict=True))
        return Table(self.meeting(domains).cells, self.sizes, tuple(sets))

    def written_out(self, column: int) -> "Table":
        """The same tuples with single values in the column."""
        if not self.sets[column]:
            return self
        rows, codes = self.pairs(column)
        limits.reserve(len(rows) * self.arity * self.cells.itemsize, "writing out a table's sets")
        cells = self.cells.take(rows, axis=1)
        cells[column] = codes
        return Table(cells, self.sizes, (*self.sets[:column], (), *self.sets[column + 1 :]))

    def expanded(self) -> "Table":
        """The same tuples with single values throughout. They repeat where rows overlapped."""
        if self.is_plain:
            return self
        limits.reserve(self.volumes().sum() * (32 + self.arity * self.cells.itemsize), "expanding a table")
        table = self
        for column in range(self.arity):
            table = table.written_out(column)
        return table
