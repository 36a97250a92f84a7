"""The DuckDB engine: each operation is one statement, and its result a table."""

import itertools
import math
import weakref
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow as pa

from relcsp.engines import repeats, statements
from relcsp.engines.arrow import arrow_array
from relcsp.engines.block import Block, lane_type
from relcsp.engines.connection import Scratch, grouping_by_position
from relcsp.engines.engine import Spread, WeightOverflowError
from relcsp.engines.layout import Layout
from relcsp.engines.semirings import largest
from relcsp.model import limits
from relcsp.model.far import FarTable

_BIGINT, _HUGEINT = 2**63, 2**127
_HALF = 2**63
_MERGES_PER_STATEMENT = 8
# A subquery this small costs less than the statement that would make it a table.
_MOST_CELLS_INLINE = 64
_ROWS_BETWEEN_DROPS = 200_000


class _Name(str):
    """A table's name. The table is dropped once no relation refers to it."""


@dataclass(eq=False)
class Stored:
    name: str
    layout: Layout
    rows: int
    # No weight is larger; None without weights.
    heaviest: int | None = None
    # Where `name` is a subquery, the relation that it reads, which must stay until then.
    source: "Stored | None" = None

    @property
    def weighted(self) -> bool:
        return self.heaviest is not None


class DuckEngine:
    name = "duckdb"
    fewest_rows_to_merge = 256
    mask_pairs_per_row = 8

    def __init__(self, counting: bool = False) -> None:
        self.counting = counting
        self._scratch = Scratch()
        self._numbers = itertools.count()
        self._unused: deque[tuple[str, int]] = deque()
        with self._scratch.cursor() as cursor:
            # The caller has chosen the order, and searching for another costs more than small joins do.
            cursor.execute("SET GLOBAL disabled_optimizers = 'join_order'")

    def close(self) -> None:
        self._scratch.close()

    def load(self, block: Block) -> Stored:
        layout = block.layout
        if 0 < block.data.size <= _MOST_CELLS_INLINE and block.weights is None:
            return Stored(f"({statements.values(layout, block.data.T.tolist())})", layout, block.rows)
        arrays = {f"c{lane}": column for lane, column in enumerate(block.data)}
        heaviest = weight = None
        if block.weights is not None:
            heaviest = self._fitting(largest(block.weights))
            if heaviest < _BIGINT:
                arrays["w"], weight = block.weights.astype(np.int64, copy=False), "w"
            else:
                arrays["high"] = (block.weights // _HALF).astype(np.uint64)
                arrays["low"] = (block.weights % _HALF).astype(np.uint64)
                weight = f"high::HUGEINT * {_HALF}::HUGEINT + low::HUGEINT"
        table = pa.table(
            {name: arrow_array(a) for name, a in (arrays or {"holds": np.ones(block.rows)}).items()}
        )
        return self._load_query(statements.load(layout, weight), layout, {"input": table}, heaviest)

    def load_far(self, table: FarTable) -> Stored:
        """A subquery on the file, coded as it is read."""
        layout = Layout(dict(enumerate(table.sizes)))
        with self._scratch.cursor() as cursor:
            query = table.origin.coded(
                cursor, table.codings, [statements.lane_type(bits) for bits in layout.bits]
            )
        return Stored(f"({query})", layout, len(table))

    def _load_query(
        self, query: str, layout: Layout, tables: Mapping[str, pa.Table], heaviest: int | None = None
    ) -> Stored:
        """The result of a query that may read the given Arrow tables by name."""
        with self._scratch.cursor() as cursor:
            for name, table in tables.items():
                cursor.register(name, table)
        return self._create(query, layout, heaviest)

    def fetch(self, relation: Stored) -> Block:
        layout = relation.layout
        limits.reserve(relation.rows * (2 * layout.width * lane_type(layout).itemsize + 16), "a relation")
        selected = statements.columns(range(layout.width))
        huge = (relation.heaviest or 0) >= _BIGINT
        if huge:
            selected += [
                f"(w // {_HALF}::HUGEINT)::UBIGINT AS high",
                f"(w % {_HALF}::HUGEINT)::UBIGINT AS low",
            ]
        elif relation.weighted:
            selected.append("w::BIGINT AS w")
        with self._scratch.cursor() as cursor:
            arrays = cursor.execute(f"SELECT {', '.join(selected) or 1} FROM {relation.name}").fetchnumpy()
        data = np.empty((layout.width, relation.rows), lane_type(layout))
        for lane in range(layout.width):
            data[lane] = arrays[f"c{lane}"]
        if huge:
            high, low = (np.asarray(arrays[half]).astype(object) for half in ("high", "low"))
            return Block(layout, data, high * _HALF + low)
        return Block(layout, data, np.asarray(arrays["w"]) if relation.weighted else None)

    def recode(self, relation: Stored, masked: frozenset[int]) -> Stored:
        layout = Layout(relation.layout.sizes, masked)
        query = statements.recode(relation, masked)
        if masked >= relation.layout.masked:
            return replace(relation, name=f"({query})", layout=layout, source=relation)
        return self._create(query, layout, relation.heaviest)

    def join(
        self, parts: Sequence[Stored], keep: Collection[int] | None = None, without: Sequence[Stored] = ()
    ) -> Stored:
        layout = reduce(Layout.joined, (part.layout for part in parts))
        weight_type = heaviest = None
        if self.counting and (keep is not None or any(part.weighted for part in parts)):
            dropped = {} if keep is None else {v: size for v, size in layout.sizes.items() if v not in keep}
            heaviest = math.prod(part.heaviest or 1 for part in parts)
            heaviest *= math.prod(size for variable, size in dropped.items() if variable in layout.masked)
            weight_type = "BIGINT" if heaviest < _BIGINT else "HUGEINT"
            if keep is not None:
                terms = math.prod(max(part.rows, 1) for part in parts)
                # Plain rows are distinct, except where uniting them is all that is asked.
                heaviest *= terms if layout.masked or not dropped else min(terms, math.prod(dropped.values()))
            self._fitting(heaviest)
        query = statements.join(parts, keep, without, weight_type)
        if keep is None:
            return self._create(query, layout, heaviest)
        sizes, rows = layout.only(keep).sizes.values(), max(part.rows for part in parts)
        with self._scratch.cursor() as cursor, grouping_by_position(cursor, sizes, rows):
            return self._create(query, layout.only(keep), heaviest)

    def first(
        self, parts: Sequence[Stored], without: Sequence[Stored], assignment: Mapping[int, int]
    ) -> Block:
        layout = reduce(Layout.joined, (part.layout for part in parts))
        with self._scratch.cursor() as cursor:
            rows = cursor.execute(statements.first(parts, without, assignment)).fetchall()
        return Block(layout, np.array(rows, np.uint64).reshape(len(rows), layout.width).T)

    def distinct(self, relation: Stored, keep: Collection[int] | None = None) -> Stored:
        layout = relation.layout if keep is None else relation.layout.only(keep)
        if (
            keep is None
            and relation.rows >= repeats.FEWEST_ROWS
            and not layout.masked
            and not relation.weighted
        ):
            name, sizes = (
                f"r{next(self._numbers)}",
                {f"c{layout.lanes[v][0]}": n for v, n in layout.sizes.items()},
            )
            with self._scratch.cursor() as cursor:
                found = repeats.find_repeats(cursor, name, relation.name, sizes, relation.rows)
            if found is not None:
                query = found.removed(relation.name, name) if found.rows else relation.name
                return Stored(query, layout, found.distinct_rows, source=relation)
        return self._create(statements.distinct(relation, keep), layout, None)

    def merge(self, relation: Stored, variables: Sequence[int], disjoint: bool = False) -> Stored:
        for start in range(0, len(variables), _MERGES_PER_STATEMENT):
            heaviest, batch = relation.heaviest, variables[start : start + _MERGES_PER_STATEMENT]
            if self.counting and not disjoint:
                # A tuple's weight is at most that of all rows, however they are regrouped.
                heaviest = self._fitting((heaviest or 1) * max(relation.rows, 1))
            query = statements.merge(relation, batch, self.counting, disjoint)
            relation = self._create(query, relation.layout, heaviest)
        return relation

    def union(self, parts: Sequence[Stored]) -> Stored:
        heaviest = max((part.heaviest for part in parts if part.heaviest), default=None)
        return self._create(statements.union(parts), parts[0].layout, heaviest)

    def spread(self, relation: Stored) -> Spread:
        masked = list(relation.layout.masked)
        if not masked or not relation.rows:
            return Spread(relation.rows, dict.fromkeys(masked, 1.0))
        sizes = [statements.set_size(statements.columns(relation.layout.lanes[v])) for v in masked]
        volume = f"exp(least(list_sum([{', '.join(f'ln({size})' for size in sizes)}]), 600))"
        means = ", ".join(f"avg({value})" for value in [volume, *sizes])
        with self._scratch.cursor() as cursor:
            [(mean, *set_sizes)] = cursor.execute(
                f"SELECT {means} FROM (FROM {relation.name} LIMIT 4096)"
            ).fetchall()
        return Spread(mean * relation.rows, dict(zip(masked, set_sizes, strict=True)))

    def _fitting(self, heaviest: int) -> int:
        if heaviest >= _HUGEINT:
            raise WeightOverflowError
        return heaviest

    def _create(self, query: str, layout: Layout, heaviest: int | None) -> Stored:
        self._drop_unused()
        name = _Name(f"r{next(self._numbers)}")
        with self._scratch.cursor() as cursor:
            [(rows,)] = cursor.execute(f"CREATE TABLE {name} AS {query}").fetchall()
            weakref.finalize(name, self._unused.append, (f"{name}", rows)).atexit = False
            relation = Stored(name, layout, rows, heaviest)
            # Bounds multiply up, so before they force a wider type they give way to the truth.
            if heaviest is not None and heaviest >= 2**40:
                [(heaviest,)] = cursor.execute(f"SELECT coalesce(max(w), 1) FROM {name}").fetchall()
                return replace(relation, heaviest=heaviest)
        return relation

    def _drop_unused(self) -> None:
        if len(self._unused) < 500 and sum(rows for _, rows in list(self._unused)) < _ROWS_BETWEEN_DROPS:
            return
        drops = []
        while self._unused:
            try:
                drops.append(f"DROP TABLE {self._unused.popleft()[0]};")
            except IndexError:  # Another thread took the last one.
                break
        with self._scratch.cursor() as cursor:
            cursor.execute(f"BEGIN; {' '.join(drops)} COMMIT")
