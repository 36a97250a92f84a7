"""Cached search: independent components are searched apart, and what each comes to is remembered."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from relcsp.compression.ctuples import complement, merge_columns
from relcsp.counting.encoding import Encoding
from relcsp.counting.guidance import guide
from relcsp.counting.readers import Reader
from relcsp.counting.simplify import Simplified
from relcsp.counting.tracing import Tracer
from relcsp.model import limits
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.structure.decomposition import Decomposition

Answer = TypeVar("Answer")

_FEWEST_ROWS_TO_MERGE = 8
_MOST_TUPLES_TO_COMPLEMENT = 2**16


class CachedSearch(Generic[Answer]):
    """`strict` keeps to the tree's order; otherwise a wide tree gives way to the other heuristics."""

    def __init__(
        self,
        problem: Simplified,
        reader: Callable[[Simplified], Reader[Answer]],
        stats: dict[str, Any],
        *,
        seed: int = 0,
        strict: bool = False,
        decomposition: Decomposition | None = None,
    ) -> None:
        self.stats = stats
        stats.update(fixed_variables=len(problem.fixed), following_variables=len(problem.followers))
        encoding = Encoding(_compacted(problem.core))
        tree = guide(problem.core, decomposition)
        stats.update(tree_nodes=tree.bags, largest_bag_bits=round(tree.width, 1))
        self.width = tree.width
        self.reader = reader(problem)
        self.tracer = Tracer(
            encoding,
            tree.priorities(strict),
            first_only=self.reader.first_only,
            recording=self.reader.needs_leaves,
            seed=seed,
        )

    def advance(self, most_work: float) -> bool:
        """Go on until so much work has been done in all. True if the search has ended."""
        for piece in self.tracer.slices(self.stats, most_work):
            self.reader.read(piece)
        return self.tracer.ended

    def answer(self) -> Answer:
        self.advance(math.inf)
        return self.reader.answer()


def _compacted(network: Network) -> Network:
    forms: dict[tuple[Table, bool], tuple[Table, bool]] = {}
    constraints = []
    for scope, table, forbidden, name in network.constraints:
        if (table, forbidden) not in forms:
            forms[table, forbidden] = _compact_form(table, forbidden)
        constraints.append(Constraint(scope, *forms[table, forbidden], name))
    return Network(network.sizes, tuple(constraints))


def _compact_form(table: Table, forbidden: bool) -> tuple[Table, bool]:
    """Fewer rows make each step cheaper, and only an allowed table is kept arc consistent."""
    if len(table) < _FEWEST_ROWS_TO_MERGE or not table.is_plain:
        return table, forbidden
    limits.check()
    if forbidden and math.prod(table.sizes) <= min(_MOST_TUPLES_TO_COMPLEMENT, 16 * len(table)):
        return complement(table), False
    merged = merge_columns(table)
    return merged if 2 * len(merged) <= len(table) else table, forbidden
