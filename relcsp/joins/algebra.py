"""The engines' operations, each sent to the right engine and recorded."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from relcsp.engines import statements
from relcsp.engines.block import Block, from_table, members_of
from relcsp.engines.engine import Engine, Spread, WeightOverflowError
from relcsp.engines.layout import WORD, Layout
from relcsp.engines.memory import MemoryEngine
from relcsp.engines.semirings import COUNTING, Semiring
from relcsp.model import limits
from relcsp.model.errors import TooLargeError, require_one_of
from relcsp.model.far import FarTable
from relcsp.model.table import Table

if TYPE_CHECKING:
    from relcsp.engines.duck import DuckEngine

ENGINES = ("auto", "duckdb", "memory")
# Where DuckDB overtakes NumPy on a step over plain rows: see the `engines` benchmark.
CROSSOVER_ROWS = 1_000_000
_PASSES_PER_MERGE = 4
_MOST_VARIABLES_SHOWN = 200


@dataclass(eq=False)
class Part:
    """A relation, and the engine that holds it."""

    relation: Any
    engine: Engine[Any]
    name: str
    # How many rows it had when merging was last tried.
    merged_rows: int = 0
    spread: Spread | None = None

    @property
    def layout(self) -> Layout:
        return self.relation.layout

    @property
    def variables(self) -> Any:
        return self.relation.layout.sizes.keys()

    @property
    def rows(self) -> int:
        return self.relation.rows

    @property
    def weighted(self) -> bool:
        return self.relation.weighted

    def renamed(self, scope: Sequence[int]) -> "Part":
        """The same storage, with the variables of `scope` in place of 0, 1, ..."""
        layout = self.layout.renamed(scope[column] for column in self.variables)
        spread = self.spread and Spread(self.spread.tuples, {scope[c]: n for c, n in self.spread[1].items()})
        return Part(replace(self.relation, layout=layout), self.engine, self.name, self.merged_rows, spread)


class Step(NamedTuple):
    node: int | None
    operation: str
    engine: str
    result: str
    sql: str
    rows_in: int
    rows: int
    seconds: float


class Algebra:
    """Past `most_rows` in a result, or `most_work` cells in all, TooLargeError: try another method."""

    def __init__(
        self,
        engine: str,
        semiring: Semiring | None = None,
        most_rows: float = math.inf,
        steps: list[Step] | None = None,
        most_work: float = math.inf,
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        self.semiring = semiring
        self.most_rows = most_rows
        self.work_left = most_work
        self.steps = steps
        self.peak_rows = 0
        self.step_counts = {"memory": 0, "duckdb": 0}
        self.working_on = threading.local()
        self.choice = engine if semiring in (None, COUNTING) else "memory"
        self._memory = MemoryEngine(semiring, 4 * most_rows)
        self._small_memory = MemoryEngine(semiring, 2 * CROSSOVER_ROWS)
        self._duck: DuckEngine | None = None
        self._lock = threading.Lock()
        self._numbers = itertools.count()

    def close(self) -> None:
        if self._duck is not None:
            self._duck.close()

    def engine_for(self, parts: Sequence[Part]) -> Engine[Any]:
        if self.choice != "auto":
            return self._memory if self.choice == "memory" else self._duckdb()
        # Masks stay in memory while they fit: there they are compared 64 at a time.
        if any(part.layout.masked and isinstance(part.relation, Block) for part in parts):
            return self._memory
        if sum(part.rows for part in parts) >= CROSSOVER_ROWS:
            return self._duckdb()
        return self._small_memory

    def load(self, table: Table) -> Part:
        """The table over the variables 0, 1, ..."""
        if isinstance(table, FarTable) and table.is_plain and self.choice != "memory":
            relation = self._duckdb().load_far(table)
            return Part(relation, self._duckdb(), relation.name)
        return self.adopted(Part(from_table(table), self._memory, ""))

    def adopted(self, part: Part) -> Part:
        """An input that is in memory, placed in the engine that will use it."""
        engine = self.engine_for([part])
        if engine is self._duck:
            return self._moved(part, engine)
        part = replace(part, engine=self._memory, name=f"m{next(self._numbers)}")
        self._record_load(part, time.perf_counter())
        return part

    def fetch(self, part: Part) -> Block:
        return part.engine.fetch(part.relation)

    def spread(self, part: Part) -> Spread:
        if part.spread is None:
            part.spread = part.engine.spread(part.relation)
        return part.spread

    def recode(self, part: Part, masked: Collection[int]) -> Part:
        masked = frozenset(part.variables & masked)
        if masked == part.layout.masked:
            return part
        return self._run(
            "expand" if part.layout.masked - masked else "to masks",
            [part],
            lambda engine, relations: engine.recode(relations[0], masked),
            lambda sources: statements.recode(sources[0], masked),
        )

    def join(
        self, parts: Sequence[Part], keep: Collection[int] | None = None, without: Sequence[Part] = ()
    ) -> Part:
        count = len(parts)
        if count > 1 and (shared := parts[0].variables & parts[1].variables) <= parts[0].layout.masked:
            self._spend(parts[0].rows * parts[1].rows * len(shared) / WORD)
        weighs = self.semiring and (keep is not None or any(part.weighted for part in parts))
        return self._run(
            _join_name(parts, keep, without) if self.steps is not None else "join",
            [*parts, *without],
            lambda engine, relations: engine.join(relations[:count], keep, relations[count:]),
            lambda sources: statements.join(
                sources[:count], keep, sources[count:], "HUGEINT" if weighs else None
            ),
        )

    def distinct(self, part: Part, keep: Collection[int] | None = None) -> Part:
        return self._run(
            "distinct",
            [part],
            lambda engine, relations: engine.distinct(relations[0], keep),
            lambda sources: statements.distinct(sources[0], keep),
        )

    def merge(self, part: Part, variables: Sequence[int], disjoint: bool) -> Part:
        return self._run(
            "merge",
            [part],
            lambda engine, relations: engine.merge(relations[0], variables, disjoint),
            lambda sources: statements.merge(sources[0], variables, self.semiring is not None, disjoint),
        )

    def union(self, parts: Sequence[Part]) -> Part:
        return self._run("union", parts, lambda engine, relations: engine.union(relations), statements.union)

    def first(
        self, parts: Sequence[Part], without: Sequence[Part], assignment: Mapping[int, int]
    ) -> dict[int, int] | None:
        """Codes for the unassigned variables of one tuple of the join that agrees with the assignment."""
        limits.check()
        engine = next((part.engine for part in (*parts, *without) if part.engine is self._duck), self._memory)
        relations = [self._moved(part, engine).relation for part in (*parts, *without)]
        row = engine.first(relations[: len(parts)], relations[len(parts) :], assignment)
        if not row.rows:
            return None
        return {
            variable: int(
                members_of(row.column(variable))[1][0]
                if variable in row.layout.masked
                else row.column(variable)[0, 0]
            )
            for variable in row.layout.sizes
            if variable not in assignment
        }

    def _duckdb(self) -> "DuckEngine":
        with self._lock:
            if self._duck is None:
                from relcsp.engines.duck import DuckEngine

                self._duck = DuckEngine(counting=self.semiring is not None)
            return self._duck

    def _moved(self, part: Part, engine: Engine[Any]) -> Part:
        if part.engine.name == engine.name:
            return part
        started = time.perf_counter()
        relation = engine.load(self.fetch(part))
        moved = replace(part, relation=relation, engine=engine, name=getattr(relation, "name", part.name))
        self._record_load(moved, started)
        return moved

    def _record_load(self, part: Part, started: float) -> None:
        if self.steps is not None:
            self._record("load", part, statements.load(part.layout), part.rows, started)

    def _run(
        self,
        operation: str,
        parts: Sequence[Part],
        work: Callable[[Engine[Any], list[Any]], Any],
        sql: Callable[[Sequence[Part]], str],
    ) -> Part:
        limits.check()

        def on(engine: Engine[Any]) -> Part:
            sources = [self._moved(part, engine) for part in parts]
            started = time.perf_counter()
            relation = work(engine, [source.relation for source in sources])
            result = Part(relation, engine, getattr(relation, "name", None) or f"m{next(self._numbers)}")
            result.merged_rows = max(part.merged_rows for part in parts)
            # The statement of a merge grows with the square of the width.
            shown = self.steps is not None and (
                engine is self._duck or len(result.variables) <= _MOST_VARIABLES_SHOWN
            )
            text = sql(sources) if shown else ""
            self._record(operation, result, text, sum(part.rows for part in parts), started)
            return result

        engine = self.engine_for(parts)
        try:
            result = on(engine)
        except WeightOverflowError:
            result = on(self._memory)
        except TooLargeError:
            may_spill = self.choice == "auto" and self.most_rows == math.inf
            if engine is self._duck or not (may_spill or engine is self._small_memory):
                raise
            try:
                result = on(self._duckdb())
            except WeightOverflowError:
                result = on(self._memory)
        self.peak_rows = max(self.peak_rows, result.rows)
        passes = _PASSES_PER_MERGE if operation == "merge" else 1
        self._spend(passes * sum(part.rows * part.layout.width for part in (*parts, result)))
        if result.rows > self.most_rows:
            raise TooLargeError(f"a relation has {result.rows:,} rows")
        return result

    def _spend(self, cells: float) -> None:
        self.work_left -= cells
        if self.work_left < 0:
            raise TooLargeError("the joins have used up their allowance of work")

    def _record(self, operation: str, result: Part, sql: str, rows_in: int, started: float) -> None:
        self.step_counts[result.engine.name] += 1
        if self.steps is not None:
            node, seconds = getattr(self.working_on, "node", None), time.perf_counter() - started
            engine, name = result.engine.name, f"{result.name}"
            self.steps.append(Step(node, operation, engine, name, sql, rows_in, result.rows, seconds))


def _join_name(parts: Sequence[Part], keep: Collection[int] | None, without: Sequence[Part]) -> str:
    names = []
    if len(parts) > 1:
        names.append("semi-join" if all(p.variables <= parts[0].variables for p in parts) else "join")
    names += ["anti-join"] * bool(without) + ["project"] * (keep is not None)
    return ", ".join(names)
