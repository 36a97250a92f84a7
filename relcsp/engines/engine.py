"""The algebra that both engines offer."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

from relcsp.engines.block import Block
from relcsp.engines.layout import Layout


class Relation(Protocol):
    """Rows in some engine. It is a dataclass, so `replace(relation, layout=...)` renames its variables."""

    layout: Layout

    @property
    def rows(self) -> int: ...


R = TypeVar("R", bound=Relation)


class WeightOverflowError(Exception):
    """The weights could outgrow the engine's integers."""


class Spread(NamedTuple):
    """The tuples of all rows, overlaps counted again, and each masked variable's mean set size."""

    tuples: float
    set_sizes: dict[int, float]


class Engine(Protocol[R]):
    """Every operation keeps each tuple's weight, under the semiring that the engine was made with."""

    name: str
    # A relation with fewer rows is not worth the statements that would compress it.
    fewest_rows_to_merge: int
    # How many pairs of masks it compares in the time that a keyed join spends on one row.
    mask_pairs_per_row: int

    def load(self, block: Block) -> R: ...

    def fetch(self, relation: R) -> Block: ...

    def recode(self, relation: R, masked: frozenset[int]) -> R:
        """With masks for just these variables; a set in any other is written out."""

    def join(self, parts: Sequence[R], keep: Collection[int] | None = None, without: Sequence[R] = ()) -> R:
        """Join from left to right, and drop the tuples of the plain relations `without`.

        A variable has one form throughout. With `keep`, sum the others out and unite equal rows. A plain
        part without weights must have distinct rows.
        """

    def first(self, parts: Sequence[R], without: Sequence[R], assignment: Mapping[int, int]) -> Block:
        """At most one row of the join, which holds the assignment's codes."""

    def distinct(self, relation: R, keep: Collection[int] | None = None) -> R:
        """Each row once, without weights, and with `keep` of just those variables."""

    def merge(self, relation: R, variables: Sequence[int], disjoint: bool = False) -> R:
        """Column merge on each of the masked variables in turn. `disjoint` vouches that no rows overlap."""

    def union(self, parts: Sequence[R]) -> R:
        """The rows of relations over the same variables in the same forms."""

    def spread(self, relation: R) -> Spread: ...

    def close(self) -> None: ...
