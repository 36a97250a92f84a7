"""How much a compressor saves, by the measures of Habbas, Amroun and Singer."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from relcsp.compression import decision_tree
from relcsp.compression.ctuples import complement, disjoint, merge_columns
from relcsp.model.errors import require_one_of
from relcsp.model.table import Table

COMPRESSORS = ("merge", *decision_tree.HEURISTICS)


@dataclass(frozen=True)
class Savings:
    """`tuples` are the allowed ones, and `cells` their values. `values` are those that the ctuples store."""

    rows: int
    tuples: int
    cells: int
    ctuples: int
    values: int
    seconds: float

    @staticmethod
    def total(parts: Iterable["Savings"]) -> "Savings":
        listed = list(parts)
        return Savings(*(sum(getattr(part, field.name) for part in listed) for field in fields(Savings)))

    @property
    def ratio(self) -> float:
        return self.ctuples / self.tuples if self.tuples else 1.0

    @property
    def gain(self) -> float:
        return 1 - self.values / self.cells if self.cells else 0.0


def savings(table: Table, forbidden: bool, compressor: str) -> Savings:
    require_one_of("compressor", compressor, COMPRESSORS)
    started = time.perf_counter()
    if compressor == "merge":
        result = merge_columns(
            complement(table) if forbidden else table if table.is_plain else disjoint(table)
        )
    else:
        result = decision_tree.compress(table, forbidden, compressor)
    seconds = time.perf_counter() - started
    widths = np.array([np.diff(result.members(i)[0])[cells] for i, cells in enumerate(result.cells)])
    volume = result.volumes().sum()
    tuples = int(volume) if volume < 2**53 else sum(map(math.prod, widths.T.tolist()))
    return Savings(len(table), tuples, tuples * table.arity, len(result), int(widths.sum()), seconds)
