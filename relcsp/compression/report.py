"""How much each form of compression saves. Ratio and gain are those of Habbas, Amroun and Singer."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from relcsp.compression import decision_tree, mdd, patterns, slices
from relcsp.compression.compressors import COMPRESSORS
from relcsp.compression.ctuples import complement, disjoint, merge_columns
from relcsp.model.errors import TooLargeError, require_one_of
from relcsp.model.table import Table

_MOST_EXPANDED_CELLS = 5_000_000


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
    def total(parts: Sequence["Savings"]) -> "Savings":
        return Savings(*(sum(getattr(part, field.name) for part in parts) for field in fields(Savings)))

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
        result = merge_columns(_allowed(table, forbidden))
    else:
        result = decision_tree.compress(table, forbidden, compressor)
    seconds = time.perf_counter() - started
    widths = np.array([np.diff(result.members(i)[0])[cells] for i, cells in enumerate(result.cells)])
    volume = result.volumes().sum()
    tuples = int(volume) if volume < 2**53 else sum(map(math.prod, widths.T.tolist()))
    return Savings(len(table), tuples, tuples * table.arity, len(result), int(widths.sum()), seconds)


def other_sizes(table: Table, forbidden: bool) -> dict[str, int | None]:
    """The values that the search filters' forms store for the allowed tuples; None if too many to build."""
    sizes: dict[str, int | None] = dict.fromkeys(("patterns", "slices", "mdd"))
    with suppress(TooLargeError):
        allowed = _allowed(table, forbidden)
        sizes["mdd"] = mdd.compress(allowed).size
        if allowed.is_plain or allowed.volumes().sum() * table.arity <= _MOST_EXPANDED_CELLS:
            plain = allowed.expanded()
            sizes |= {"patterns": patterns.compress(plain).size, "slices": slices.compress(plain).size}
    return sizes


def _allowed(table: Table, forbidden: bool) -> Table:
    return complement(table) if forbidden else disjoint(table)
