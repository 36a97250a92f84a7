"""Constraints as relations in an engine. Those that share a table share its relation."""

import math
import threading
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from relcsp.compression.compressors import COMPRESSORS
from relcsp.compression.ctuples import complement, disjoint
from relcsp.compression.decision_tree import compress
from relcsp.engines.layout import MOST_MASKED_VALUES, MOST_VALUES_IN_SETS
from relcsp.joins.algebra import CROSSOVER_ROWS, Algebra, Part
from relcsp.joins.forms import compressed
from relcsp.model import limits
from relcsp.model.errors import require_one_of
from relcsp.model.network import Constraint
from relcsp.model.table import Table

_FEW_TUPLES = 4096
# A table this small is compressed before DuckDB gets it: that takes less time than one statement.
_FEW_ROWS = 4096
_MOST_ROWS_TO_PROJECT = 300_000
_MOST_CELLS_TO_COMPLEMENT = 2**21
_FEW_BYTES, _BYTES_PER_ROW = 5 * 10**7, 100


class Input(NamedTuple):
    part: Part
    # Whether the part lists what is forbidden, to be removed by an anti-join.
    excludes: bool = False


def is_dear_to_complement(constraint: Constraint) -> bool:
    table = constraint.table
    if not constraint.forbidden or not table.is_plain:
        return False
    return min(len(table) * max(table.sizes), math.prod(table.sizes)) > _MOST_CELLS_TO_COMPLEMENT


class Inputs:
    """Without a compressor, every relation is plain. Rows are disjoint wherever weights need that."""

    def __init__(self, algebra: Algebra, compressor: str | None) -> None:
        if compressor is not None:
            require_one_of("compressor", compressor, COMPRESSORS)
        self.algebra = algebra
        self.compressor = compressor
        self._made: dict[object, Input] = {}
        self._latest_large: object = None
        self._lock = threading.RLock()

    def of(self, constraint: Constraint, bound: Collection[int] = ()) -> Input:
        """Other relations will give values to the variables in `bound`."""
        table, forbidden = constraint.table, constraint.forbidden
        if is_dear_to_complement(constraint) and all(variable in bound for variable in constraint.scope):
            return self._cached(
                (table, None), constraint.scope, lambda: Input(self.algebra.load(table), excludes=True)
            )
        return self._cached((table, forbidden), constraint.scope, lambda: self._make(table, forbidden))

    def projection(self, constraint: Constraint, bag: Collection[int]) -> Part | None:
        """What a small allowed table says of the bag's variables alone, if it says much."""
        table = constraint.table
        columns = tuple(i for i, variable in enumerate(constraint.scope) if variable in bag)
        scope = tuple(constraint.scope[i] for i in columns)
        if constraint.forbidden or len(table) > _MOST_ROWS_TO_PROJECT:
            return None
        if self.compressor is None and table.volumes().sum() > _MOST_ROWS_TO_PROJECT:
            return None
        part = self._cached(
            (table, columns),
            scope,
            lambda: self._make(self._bounded(disjoint, table.projected(columns)), False),
        ).part
        return part if self.algebra.spread(part).tuples < math.prod(part.layout.sizes.values()) else None

    def unit(self) -> Part:
        """The relation that holds the empty tuple."""
        return self.algebra.join([self.domain(0, 1)], keep=())

    def domain(self, variable: int, size: int, codes: range | None = None) -> Part:
        listed = np.arange(size) if codes is None else np.arange(codes.start, codes.stop)
        key = (size, codes)
        return self._cached(
            key, (variable,), lambda: self._make(Table.plain(listed[None], [size]), False)
        ).part

    def _cached(self, key: object, scope: tuple[int, ...], make: Callable[[], Input]) -> Input:
        with self._lock:
            if key not in self._made:
                self._made[key] = make()
                if self._made[key].part.rows >= CROSSOVER_ROWS:
                    # Large relations would crowd each other out of memory, so only the latest is kept.
                    self._made.pop(self._latest_large, None)
                    self._latest_large = key
            part, excludes = self._made[key]
        return Input(part.renamed(scope), excludes)

    def _bounded(self, rewrite: Callable[[Table], Table], table: Table) -> Table:
        """Rewriting rows with sets can multiply them, so it gets the allowance that a join would."""
        if table.is_plain or self.algebra.most_rows == math.inf:
            return rewrite(table)
        with limits.within(memory_limit=int(_FEW_BYTES + _BYTES_PER_ROW * self.algebra.most_rows)):
            return rewrite(table)

    def _make(self, table: Table, forbidden: bool) -> Input:
        fits_masks = max(table.sizes) <= (MOST_MASKED_VALUES if table.is_plain else MOST_VALUES_IN_SETS)
        if forbidden and math.prod(table.sizes) > _FEW_TUPLES and not (self.compressor and fits_masks):
            return Input(self.algebra.load(self._bounded(Table.expanded, table)), excludes=True)
        in_memory = self.algebra.choice == "duckdb" and len(table) <= _FEW_ROWS
        algebra = Algebra("memory", self.algebra.semiring) if in_memory else self.algebra
        if self.compressor not in (None, "merge") and fits_masks:
            part = algebra.load(compress(table, forbidden, self.compressor))
            part.merged_rows = part.rows
        else:
            part = self._merged(algebra, table, forbidden)
        algebra.spread(part)
        return Input(self.algebra.adopted(part) if in_memory else part)

    def _merged(self, algebra: Algebra, table: Table, forbidden: bool) -> Part:
        if forbidden:
            table = self._bounded(complement, table)
        elif algebra.semiring is not None and not table.is_plain:
            table = self._bounded(disjoint, table)
        if self.compressor is None:
            table = self._bounded(Table.expanded, table)
        part = algebra.load(table)
        # Repeated rows change no decision, and finding them is most of the work on a large table.
        harmless = algebra.semiring is None and algebra.steps is None and part.rows >= CROSSOVER_ROWS
        if not forbidden and not harmless and not part.layout.masked and part.rows > 1:
            part = algebra.distinct(part)
        if self.compressor is None:
            return part
        return compressed(algebra, part, disjoint=algebra.semiring is not None, always=not forbidden)
