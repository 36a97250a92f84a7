"""How a relation's variables map to columns. Both engines use the same mapping."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

WORD = 64
# Beyond this a domain is like an id column: masks would be long and nearly empty.
MOST_MASKED_VALUES = 1024
# Up to this, long masks still hold the sets that a table comes with, where writing them out is worse.
MOST_VALUES_IN_SETS = 2**14


class Layout:
    """A variable takes one lane of value codes or, if masked, one lane of bits for every 64 values."""

    def __init__(self, sizes: Mapping[int, int], masked: Iterable[int] = ()) -> None:
        self.sizes = sizes
        self.masked = frozenset(sizes.keys() & masked)
        self.lanes: dict[int, range] = {}
        self.width = 0
        for variable, size in sizes.items():
            start = self.width
            self.width += -(-size // WORD) if variable in self.masked else 1
            self.lanes[variable] = range(start, self.width)

    @cached_property
    def bits(self) -> list[int]:
        """The bits that each lane can use."""
        return [
            min(WORD, size - WORD * word) if variable in self.masked else (size - 1).bit_length()
            for variable, size in self.sizes.items()
            for word in range(len(self.lanes[variable]))
        ]

    @property
    def maskable(self) -> list[int]:
        return [variable for variable, size in self.sizes.items() if size <= MOST_MASKED_VALUES]

    def lanes_of(self, variables: Iterable[int]) -> list[int]:
        return [lane for variable in variables for lane in self.lanes[variable]]

    def only(self, variables: Collection[int]) -> "Layout":
        return Layout({v: size for v, size in self.sizes.items() if v in variables}, self.masked)

    def joined(self, other: "Layout") -> "Layout":
        if other.sizes.keys() <= self.sizes.keys():
            return self
        return Layout({**self.sizes, **other.sizes}, self.masked | other.masked)

    def renamed(self, scope: Iterable[int]) -> "Layout":
        names = dict(zip(self.sizes, scope, strict=True))
        return Layout({names[v]: size for v, size in self.sizes.items()}, [names[v] for v in self.masked])
