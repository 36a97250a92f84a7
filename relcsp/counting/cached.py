"""Cached search: independent components are searched apart, and what each comes to is remembered."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from relcsp.counting.encoding import Encoding, compacted
from relcsp.counting.guidance import guide
from relcsp.counting.readers import Reader
from relcsp.counting.simplify import Simplified
from relcsp.counting.tracing import Tracer
from relcsp.structure.decomposition import Decomposition

Answer = TypeVar("Answer")


class CachedSearch(Generic[Answer]):
    """`strict` keeps to the tree's order; otherwise a wide tree gives way to the other heuristics.

    `thorough` spends some time on a better tree.
    """

    def __init__(
        self,
        problem: Simplified,
        reader: Callable[[Simplified], Reader[Answer]],
        stats: dict[str, Any],
        *,
        seed: int = 0,
        strict: bool = False,
        thorough: bool = False,
        decomposition: Decomposition | None = None,
    ) -> None:
        self.stats = stats
        stats.update(fixed_variables=len(problem.fixed), following_variables=len(problem.followers))
        stats.update(eliminated_variables=problem.eliminated, hidden_variables=len(problem.hidden))
        encoding = Encoding(compacted(problem.core))
        tree = guide(problem.core, decomposition, problem.hidden, thorough)
        stats.update(tree_nodes=tree.bags, largest_bag_bits=round(tree.width, 1))
        self.tree = tree
        self.reader = reader(problem)
        self.tracer = Tracer(
            encoding,
            tree.priorities(strict),
            hidden=problem.hidden,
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
