"""The in-memory engine: the algebra in vectorised NumPy."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np

from relcsp.engines.block import Block, lane_type, pick, recoded
from relcsp.engines.engine import Spread
from relcsp.engines.grouping import Keys, equal_rows
from relcsp.engines.layout import WORD, Layout
from relcsp.engines.merging import merged
from relcsp.engines.pairing import matched, pairs
from relcsp.engines.semirings import Semiring, product
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts
from relcsp.model.errors import TooLargeError
from relcsp.model.long_steps import long_step

_ROWS_BEFORE_UNITING = 2**21


def _cells(_engine: object, relation: Block, *_: object) -> int:
    return relation.data.size


class MemoryEngine:
    name = "memory"
    fewest_rows_to_merge = 24
    mask_pairs_per_row = 1024

    def __init__(self, semiring: Semiring | None = None, most_rows: float = math.inf) -> None:
        self.semiring = semiring
        self.most_rows = most_rows

    def load(self, block: Block) -> Block:
        return block

    def fetch(self, relation: Block) -> Block:
        return relation

    def close(self) -> None:
        pass

    @long_step(_cells)
    def recode(self, relation: Block, masked: frozenset[int]) -> Block:
        return recoded(relation, masked)

    @long_step(_cells)
    def merge(self, relation: Block, variables: Sequence[int], disjoint: bool = False) -> Block:
        return merged(relation, variables, self.semiring)

    def join(
        self, parts: Sequence[Block], keep: Collection[int] | None = None, without: Sequence[Block] = ()
    ) -> Block:
        layout = reduce(Layout.joined, (part.layout for part in parts))
        layout = layout if keep is None else layout.only(keep)
        found: list[Block] = []
        rows = united_rows = 0
        for chunk in self._chunks(parts, without):
            found.append(chunk if keep is None else self._narrowed(chunk, layout))
            rows += chunk.rows
            if keep is not None and len(found) > 1 and rows > 2 * united_rows + _ROWS_BEFORE_UNITING:
                found = [self._united(self.union(found))]
                rows = united_rows = found[0].rows
            limits.reserve(rows * (3 * layout.width * chunk.data.itemsize + 48), f"a join of {rows:,}+ rows")
        if not found:
            return Block(layout, np.zeros((layout.width, 0), lane_type(layout)))
        return self.union(found) if keep is None else self._united(self.union(found))

    def first(self, parts: Sequence[Block], without: Sequence[Block], assignment: Mapping[int, int]) -> Block:
        for chunk in self._chunks([_agreeing(part, assignment) for part in parts], without):
            if chunk.rows:
                return Block(chunk.layout, chunk.data[:, :1])
        return Block(parts[0].layout, parts[0].data[:, :0])

    @long_step(_cells)
    def distinct(self, relation: Block, keep: Collection[int] | None = None) -> Block:
        if keep is not None:
            layout = relation.layout.only(keep)
            relation = Block(layout, relation.data[relation.layout.lanes_of(layout.sizes)])
        limits.reserve(relation.data.nbytes + 32 * relation.rows, f"a table of {relation.rows:,} rows")
        keys = Keys(relation.layout.bits)
        if len(run_starts(np.sort(keys.of(relation.data)))) == relation.rows:
            return Block(relation.layout, relation.data)
        order, starts = equal_rows(relation.data, relation.layout.bits)
        return Block(relation.layout, relation.data.take(order[starts], axis=1))

    def union(self, parts: Sequence[Block]) -> Block:
        if len(parts) == 1:
            return parts[0]
        weights = None
        if any(part.weights is not None for part in parts):
            weights = np.concatenate([self._weights(part) for part in parts])
        layout = parts[0].layout
        data = [p.data if p.layout is layout else p.data[p.layout.lanes_of(layout.sizes)] for p in parts]
        return Block(layout, np.concatenate(data, axis=1), weights)

    def spread(self, relation: Block) -> Spread:
        layout = relation.layout
        if not layout.masked or not relation.rows:
            return Spread(relation.rows, dict.fromkeys(layout.masked, 1.0))
        sample = relation.data[:, :: relation.rows // 4096 + 1]
        starts = [lanes.start for lanes in layout.lanes.values()]
        sizes = np.add.reduceat(np.bitwise_count(sample), starts, axis=0, dtype=float)
        masked = [i for i, variable in enumerate(layout.sizes) if variable in layout.masked]
        sizes, variables = sizes[masked], list(layout.sizes)
        tuples = np.exp(np.minimum(np.log(sizes).sum(axis=0), 600)).mean() * relation.rows
        means = zip(masked, sizes.mean(axis=1).tolist(), strict=True)
        return Spread(float(tuples), {variables[i]: mean for i, mean in means})

    def _chunks(self, parts: Sequence[Block], without: Sequence[Block]) -> Iterator[Block]:
        """The join in pieces that flow through the whole chain, so only what is left at its end must fit."""
        chunks: Iterable[Block] = parts[:1]
        for part in parts[1:]:
            chunks = self._joined(chunks, part)
        for chunk in chunks:
            for part in without:
                chunk = chunk.take((~matched(chunk, part)).nonzero()[0])
            yield chunk

    def _joined(self, chunks: Iterable[Block], right: Block) -> Iterator[Block]:
        rows = 0
        for left in chunks:
            layout = left.layout.joined(right.layout)
            shared = right.layout.sizes.keys() & left.layout.sizes.keys()
            masked = list(shared & right.layout.masked)
            if layout is left.layout and not masked and right.weights is None:
                yield left.take(matched(left, right).nonzero()[0])
                continue
            ours = left.layout.lanes_of(masked)
            common = right.data[right.layout.lanes_of(masked)]
            added = right.data[right.layout.lanes_of(v for v in right.layout.sizes if v not in shared)]
            for i, j in pairs(left, right, self.most_rows - rows):
                if (rows := rows + len(i)) > self.most_rows:
                    raise TooLargeError(f"a join has over {self.most_rows:,.0f} rows")
                data = left.data.take(i, axis=1)
                if masked:
                    data[ours] &= common.take(j, axis=1)
                if len(added):
                    data = np.concatenate([data, added.take(j, axis=1)])
                factors = pick(left.weights, i), pick(right.weights, j)
                yield Block(layout, data, product(self.semiring, *factors) if self.semiring else None)

    def _narrowed(self, block: Block, layout: Layout) -> Block:
        weights = block.weights
        if self.semiring:
            for variable in block.layout.sizes:
                if variable not in layout.sizes:
                    weights = product(self.semiring, weights, self.semiring.of_column(block, variable))
        data = block.data[block.layout.lanes_of(layout.sizes)]
        return Block(layout, data.astype(lane_type(layout), copy=False), weights)

    def _united(self, block: Block) -> Block:
        if block.rows < 2:
            return block
        if self.semiring is None:
            return self.distinct(block)
        order, starts = equal_rows(block.data, block.layout.bits)
        if len(starts) == block.rows:
            return block
        weights = self.semiring.sums(self._weights(block)[order], starts)
        return Block(block.layout, block.data.take(order[starts], axis=1), weights)

    def _weights(self, block: Block) -> Array:
        assert self.semiring is not None
        return self.semiring.ones(block.rows) if block.weights is None else block.weights


def _agreeing(block: Block, assignment: Mapping[int, int]) -> Block:
    agrees = np.ones(block.rows, bool)
    for variable, lanes in block.layout.lanes.items():
        if (code := assignment.get(variable)) is None:
            continue
        if variable in block.layout.masked:
            agrees &= (block.data[lanes[code // WORD]] & (1 << code % WORD)) != 0
        else:
            agrees &= block.data[lanes[0]] == code
    return Block(block.layout, block.data.compress(agrees, axis=1))
