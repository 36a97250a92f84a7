"""Cached search as `auto` takes it: in turns, and afresh once it has been prepared more thoroughly."""

from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import Any, Generic

from relcsp.counting.cached import Answer, CachedSearch
from relcsp.counting.readers import Reader
from relcsp.counting.simplify import Simplified, Simplifier
from relcsp.model.attempts import Attempt, Findings, settled
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Network

_WORK_PER_TURN = 2**25
# Most problems end in the first turn, and are spared the thorough preparation.
_THOROUGH_TURN = 2


class StagedSearch(Generic[Answer]):
    """`hidden` is as for `Simplifier`. `cached` is None until a search has been set up."""

    def __init__(
        self,
        network: Network,
        hidden: Collection[int] | None,
        reader: Callable[[Simplified], Reader[Answer]],
        stats: dict[str, Any],
        seed: int,
    ) -> None:
        self.network, self.hidden, self.reader, self.stats, self.seed = network, hidden, reader, stats, seed
        self.cached: CachedSearch[Answer] | None = None
        self.failed = False

    def turn(self, number: int, why: str) -> Attempt[Answer]:
        way = partial(self._go_on, number == _THOROUGH_TURN)
        return Attempt("cached search", way, why, work=number * _WORK_PER_TURN)

    def has_just_spent(self, work: float, turn: int) -> bool:
        """Whether this is the first turn, from the thorough one on, that has allowed so much work."""
        return turn == max(_THOROUGH_TURN, work // max(_WORK_PER_TURN, 1) + 1)

    def _go_on(self, thorough: bool, attempt: Attempt[Answer]) -> Findings[Answer]:
        try:
            if thorough:
                self.simplified, self.cached = self._simplifier.simplified(thorough=True), None
            if self.cached is None:
                self.cached = CachedSearch(
                    self.simplified, self.reader, self.stats, seed=self.seed, thorough=thorough
                )
            return self.cached.advance(attempt.work) and (yield from settled(self.cached.answer()))
        except TooLargeError:
            self.failed = True
            raise

    @cached_property
    def simplified(self) -> Simplified:
        return self._simplifier.simplified()

    @cached_property
    def _simplifier(self) -> Simplifier:
        return Simplifier(self.network, self.hidden)
