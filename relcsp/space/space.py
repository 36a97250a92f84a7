"""`Space`: a thin front over the questions."""

import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from relcsp.circuits import tallies
from relcsp.circuits.cheapest import cheapest
from relcsp.circuits.circuit import Circuit
from relcsp.circuits.drawing import Lister, Sampler
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError, LimitError, note, some_of
from relcsp.model.network import Constraint, Network
from relcsp.model.values import Value, counted, rounded, whole
from relcsp.solving import auto
from relcsp.space import choices as choosing
from relcsp.space.compiled import Compiled
from relcsp.space.costs import Costs, read_costs
from relcsp.space.explaining import Explanation, explain

if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa

    from relcsp.space.views import Inspection

_MOST_VALUES_TO_LIST = 1_000_000


class Space:
    """A problem's solutions, compiled. It never changes, so threads can share it.

    Get one from `Problem.compile` or `relcsp.load`.
    """

    def __init__(self, compiled: Compiled, choices: choosing.Choices | None = None) -> None:
        self._compiled = compiled
        self._codebook = compiled.codebook
        self._choices = choices or {}

    def given(self, choices: Mapping[str, Any]) -> "Space":
        """The solutions that also have, for each variable named, this value or one of this set of values."""
        return Space(self._compiled, choosing.stacked(self._codebook, self._choices, choices))

    def count(self, variables: Iterable[str] | None = None, *, time_limit: float | None = None) -> int:
        """The number of solutions, or of the different combinations that some variables take in them."""
        with limits.within(time_limit):
            if variables is None:
                return int(self._counts[self._state[0].root])
            return self._count(variables, True, {})

    def valid(self) -> dict[str, list[Value]]:
        """For each variable, the values that still lead to a solution."""
        circuit, on = self._state
        used = tallies.used(circuit, on)
        return {
            name: self._alive(number, used[circuit.literals(number)])[0].tolist()
            for name, number in self._codebook.visible.items()
        }

    def options(self) -> "pl.DataFrame":
        """`variable`, `value` and `count`: in how many solutions each value that has any is."""
        from relcsp.space.output import options_frame

        return options_frame(self._options())

    def sample(self, n: int = 1, seed: int | None = None) -> "pl.DataFrame":
        """Solutions drawn independently and exactly uniformly; none if there are none."""
        from relcsp.space.output import frame

        batches = self._sampled(n, seed)
        limits.reserve(8 * int(n) * len(batches.schema), "the sample")
        return frame(batches.read_all())

    def solutions(
        self, variables: Iterable[str] | None = None, limit: int | None = None
    ) -> "pa.RecordBatchReader":
        """Every solution, or every combination of some variables, once, in batches of bounded size."""
        from relcsp.space.output import reader

        limit = None if limit is None else whole(limit, "limit")
        numbers = self._numbers(variables)
        if variables is None and self._compiled.lists_by_search:
            return reader(self._codebook, numbers, self._compiled.searched(self._chosen, limit))
        if variables is None:
            return reader(self._codebook, numbers, Lister(self._state[0], self._counts).batches(limit))
        if not (carriers := self._carriers(numbers)):
            raise InputError("name at least one variable")
        circuit = self._compiled.of(self._compiled.projected(self._chosen, carriers)).circuit
        batches = Lister(circuit, tallies.counts(circuit, circuit.everything())).batches(limit)
        return reader(self._codebook, numbers, (dict(zip(carriers, b, strict=False)) for b in batches))

    def best(
        self, costs: Any = None, k: int = 1, *, maximize: bool = False, time_limit: float | None = None
    ) -> "pl.DataFrame":
        """The k cheapest solutions, or dearest, with a `cost` column. What is not listed costs nothing.

        `costs` is {variable: {value: cost}}, {(variable, ...): {(value, ...): cost}}, a table with a `cost`
        column, the name of a price column or of a numeric variable, or a list of these to add up. Without
        it, the objective of the file that was read applies.
        """
        from relcsp.space.output import exact_series, frame, reader

        with limits.within(time_limit):
            parsed, offset, maximize = self._costs(costs, maximize)
            space, sign = self, -1 if maximize else 1
            if parsed.tables:
                network = self._compiled.network
                wider = Network((*network.sizes, *parsed.sizes), (*network.constraints, *parsed.tables))
                space = Space(self._compiled.of(wider), self._choices)
            signed = {variable: sign * prices for variable, prices in parsed.on_codes.items()}
            found = list(islice(cheapest(*space._state, signed), min(whole(k, "k"), sys.maxsize)))
        batches = [np.array([codes for _, codes in found]).T] if found else []
        rows = frame(reader(self._codebook, self._numbers(None), batches).read_all())
        name = "cost"
        while name in rows.columns:
            name += "_"
        totals = [parsed.amount(sign * total + offset) for total, _ in found]
        total = exact_series(name, totals, parsed.places)
        return rows.hstack([total]) if rows.width else total.to_frame()

    def explain(
        self, choices: Mapping[str, Any] | None = None, *, time_limit: float | None = None
    ) -> Explanation | None:
        """Why this space's choices, with these further ones, leave no solution; None if they leave one."""
        with limits.within(time_limit):
            stacked = choosing.stacked(self._codebook, self._choices, {} if choices is None else choices)
            return explain(self._compiled.network, self._codebook, stacked)

    def sql(self, query: str) -> "pl.DataFrame":
        """Run a query on the inspection views: `variables`, `constraints`, `nodes`, `steps` and others."""
        from relcsp.space.output import frame

        return frame(self._inspection.query(query))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a DuckDB file that `relcsp.load` reads and any DuckDB client can query."""
        from relcsp.space.saving import save

        save(path, self._compiled, self._choices, self._inspection)

    def __repr__(self) -> str:
        given = f", given {choosing.as_values(self._codebook, self._choices)}" if self._choices else ""
        variables, solutions = len(self._codebook.visible), self.count()
        return f"Space({counted(variables, 'variable')}, {counted(solutions, 'solution')}{given})"

    @cached_property
    def _chosen(self) -> list[Constraint]:
        return [choosing.as_constraint(self._codebook, *choice) for choice in self._choices.items()]

    @cached_property
    def _state(self) -> tuple[Circuit, Array]:
        """A circuit, and which of its inputs the choices leave on."""
        compiled = self._compiled
        if tangled := [constraint for constraint in self._chosen if len(constraint.scope) > 1]:
            compiled = compiled.of(compiled.network.plus(tangled))
        circuit = compiled.circuit
        on = circuit.everything()
        for constraint in self._chosen:
            literals = on[circuit.literals(constraint.scope[0])]
            literals[:] = False
            literals[constraint.table.cells[0]] = True
        return circuit, on

    @cached_property
    def _counts(self) -> Array:
        return tallies.counts(*self._state)

    @cached_property
    def _inspection(self) -> "Inspection":
        from relcsp.space.inspection import inspect

        return inspect(self._compiled, self._chosen)

    def _count(self, variables: Iterable[str] | None, free: bool, stats: dict[str, Any]) -> int:
        """Counts without a circuit, unless there is one already."""
        compiled, numbers = self._compiled, self._numbers(variables)
        unused = set(compiled.free_variables())
        idle = {
            n: len(self._choices[n]) if n in self._choices else self._codebook.variables[n].domain.size
            for n in numbers
            if n in unused
        }
        factor = math.prod(idle.values())
        if free and variables is None and factor > 1:
            names = some_of([self._codebook.variables[number].name for number in idle])
            note(
                f"variables in no constraint ({names}) multiply the count by {rounded(factor)}: "
                "to leave them out, use --skip-free (free=False in Python)"
            )
        if variables is None and compiled.built is not None:
            total = self.count()
        elif variables is None:
            total = compiled.count(compiled.network.plus(self._chosen), stats)
        elif numbers:
            other = compiled.of(compiled.projected(self._chosen, self._carriers(numbers)))
            total = other.count(other.network, stats)
        else:
            total = int(auto.solve(compiled.network.plus(self._chosen), stats) is not None)
        return total if free or not total else total // factor

    def _options(self) -> dict[str, tuple[Array, Array]]:
        circuit = self._state[0]
        uses = tallies.uses(circuit, self._counts)
        return {name: self._alive(n, uses[circuit.literals(n)]) for name, n in self._codebook.visible.items()}

    def _sampled(self, count: int, seed: int | None) -> "pa.RecordBatchReader":
        from relcsp.space.output import reader

        count, seed = (
            whole(count, "the number of samples"),
            None if seed is None else whole(seed, "the seed"),
        )
        return reader(
            self._codebook, self._numbers(None), Sampler(self._state[0], self._counts).batches(count, seed)
        )

    def _alive(self, number: int, by_code: Array) -> tuple[Array, Array]:
        """The values whose entry is not zero, and their entries."""
        variable = self._codebook.variables[number]
        if variable.rest is None or not by_code[-1]:
            codes = by_code.nonzero()[0]
            return variable.values[codes], by_code[codes]
        if (positions := self._choices.get(number)) is None:
            if variable.domain.size > _MOST_VALUES_TO_LIST:
                raise LimitError(
                    f"the variable {variable.name!r} has over {variable.rest.size:,} possible values, "
                    "too many to list: choose some of them first"
                )
            positions = np.arange(variable.domain.size)
        codes = variable.codes(positions)
        entries, in_rest = by_code[codes], codes == variable.size - 1
        if entries.dtype != bool:
            entries[in_rest] //= int(in_rest.sum())
        return variable.domain.at(positions[entries != 0]), entries[entries != 0]

    def _possible(self, number: int) -> Array:
        """Every position in an ordinary domain; in a very large one, those that some solution has."""
        variable, (circuit, on) = self._codebook.variables[number], self._state
        if variable.rest is None:
            return np.arange(variable.domain.size)
        return variable.domain.locate(
            self._alive(number, tallies.used(circuit, on)[circuit.literals(number)])[0]
        )

    def _numbers(self, variables: Iterable[str] | None) -> list[int]:
        if variables is None:
            return list(self._codebook.visible.values())
        listed = (
            variables if isinstance(variables, Iterable) and not isinstance(variables, str) else [variables]
        )
        return list(dict.fromkeys(map(self._codebook.number, listed)))

    def _carriers(self, numbers: Sequence[int]) -> list[int]:
        return [carrier for number in numbers for carrier in self._codebook.carriers(number)]

    def _costs(self, costs: Any, maximize: bool) -> tuple[Costs, int, bool]:
        compiled = self._compiled
        if costs is not None:
            return read_costs(costs, self._codebook, compiled.costs, self._possible), 0, maximize
        if compiled.goal is None or compiled.network.objective is None:
            known = f", such as {next(iter(compiled.costs))!r}" if compiled.costs else ""
            raise InputError(f"the problem has no objective: name the costs{known}")
        sign = -1 if compiled.goal.maximize else 1
        on_codes = {variable: sign * prices for variable, prices in compiled.network.objective.costs.items()}
        return Costs(on_codes=on_codes), compiled.goal.offset, compiled.goal.maximize or maximize


def load(path: str | os.PathLike[str]) -> Space:
    """A space that `Space.save` wrote."""
    from relcsp.space.saving import restore

    compiled, choices, inspection = restore(path)
    space = Space(compiled, choices)
    space._inspection = inspection
    return space
