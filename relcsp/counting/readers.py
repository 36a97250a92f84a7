"""What the search's trace comes to: a count, or one solution."""

from typing import Any, Protocol, TypeVar

import numpy as np

from relcsp.counting.branching import BRANCH, CLOSE, LEAVES, REUSE
from relcsp.counting.simplify import Simplified
from relcsp.counting.tracing import Slice
from relcsp.model.arrays import Array

Answer_co = TypeVar("Answer_co", covariant=True)


class Reader(Protocol[Answer_co]):
    first_only: bool
    needs_leaves: bool

    def read(self, piece: Slice) -> None: ...

    def answer(self) -> Answer_co: ...


class CountReader:
    first_only = needs_leaves = False

    def __init__(self, _problem: Simplified) -> None:
        self.counts: list[int] = []
        self.stack = [1]

    def read(self, piece: Slice) -> None:
        counts, stack = self.counts, self.stack
        counts += [0] * (piece.entries - len(counts))
        top = stack.pop()
        for operation, argument in zip(piece.operations, piece.arguments, strict=True):
            if operation == REUSE:
                top *= counts[argument]
            elif operation == BRANCH:
                stack.append(top)
                top = argument
            elif operation == CLOSE:
                counts[argument] = top = top + stack.pop()
                top *= stack.pop()
            else:
                top *= argument
        stack.append(top)

    def answer(self) -> int:
        return self.stack[-1]


class SolutionReader:
    """A branch is None if it has failed, or else a list of its leaves and of its components' branches."""

    first_only = needs_leaves = True

    def __init__(self, problem: Simplified) -> None:
        self.problem = problem
        self.goods: list[list[Any] | None] = []
        self.stack: list[list[Any] | None] = []

    def read(self, piece: Slice) -> None:
        goods, stack, start = self.goods, self.stack, 0
        goods += [None] * (piece.entries - len(goods))
        for operation, argument in zip(piece.operations, piece.arguments, strict=True):
            found: Any
            if operation == BRANCH:
                stack.append([] if argument else None)
                continue
            if operation == LEAVES:
                found, start = piece.leaves[start : start + argument].tobytes(), start + argument
            elif operation == CLOSE:
                second, first = stack.pop(), stack.pop()
                found = goods[argument] = first or second
            elif operation == REUSE:
                found = goods[argument]
            else:
                continue
            if found is None:
                stack[-1] = None
            elif stack[-1] is not None:
                stack[-1].append(found)

    def answer(self) -> Array | None:
        if self.stack[-1] is None:
            return None
        pending, chunks = list(self.stack[-1]), []
        while pending:
            if isinstance(item := pending.pop(), bytes):
                chunks.append(item)
            else:
                pending += item
        starts = np.cumsum([0, *self.problem.core.sizes])
        leaves = np.frombuffer(b"".join(chunks), np.int32)
        values = np.where(leaves < 0, ~leaves, leaves)[leaves < starts[-1]]
        variables = starts.searchsorted(values, side="right") - 1
        codes = np.zeros(len(starts) - 1, np.int64)
        codes[variables] = values - starts[variables]
        return self.problem.original_codes(codes)
