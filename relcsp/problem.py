"""`Problem`: a thin front over the model and the methods."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from relcsp.formats.description import Description, describe
from relcsp.model import coding, limits
from relcsp.model.checker import broken_constraints
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import DEFINITION, Model
from relcsp.model.errors import InputError, note, some_of, suggestion
from relcsp.model.files import require_path
from relcsp.model.network import Network
from relcsp.model.options import MethodOptions, ReadingOptions, spelled_out
from relcsp.model.values import counted, domain_of, position_of, whole
from relcsp.solving import result
from relcsp.solving.result import Result
from relcsp.space.lazy import LazyModule, pa
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits

# `solve` needs none of the questions.
if TYPE_CHECKING:
    from relcsp.space import explaining
    from relcsp.space import space as spaces
else:
    explaining, spaces = LazyModule("relcsp.space.explaining"), LazyModule("relcsp.space.space")


class Problem:
    """Variables, and the tables and rules that their values must satisfy."""

    def __init__(self) -> None:
        self._model = Model()
        self._bounds = DEFAULT_LIMITS
        self._names: set[str] | None = None
        self._changed()

    def variable(self, name: str, values: Iterable[Any]) -> None:
        """Declare a variable's values. Undeclared, it has every value that the tables give it."""
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, not {name!r}")
        self._model.declare(name, domain_of(values, f"the variable {name!r}"))
        self._changed()

    def allow(self, rows: Any, scope: Sequence[str] | None = None, name: str | None = None) -> None:
        """Allow only these combinations. A cell is a value, a set of values or `relcsp.ANY`.

        `rows` is a frame (Polars, Arrow, pandas, DuckDB), a dict of columns, or rows that go with `scope`.
        """
        self._add(rows, scope, name, forbidden=False)

    def forbid(self, rows: Any, scope: Sequence[str] | None = None, name: str | None = None) -> None:
        """Forbid these combinations, given as for `allow`."""
        self._add(rows, scope, name, forbidden=True)

    def require(self, expression: str, name: str | None = None) -> None:
        """Require a SQL expression over the variables to be true."""
        from relcsp.tabulation.rules import add_rule, parse_rule

        rule = parse_rule(expression, name and self._unused(name), bounds=self._bounds)
        if rule.name not in self._taken():
            add_rule(self._model, rule)
            self._changed(rule.name)

    def check(self, solution: Mapping[str, Any]) -> list[str]:
        """The names of the constraints that a value for every variable breaks.

        A value that a variable does not have breaks "domain of NAME".
        """
        if not isinstance(solution, Mapping):
            raise InputError(f"a solution is a dict from variables to values, not {solution!r}")
        model, codebook = self._stated(), self._searchable()[1]
        solution = {name: value for name, value in solution.items() if name not in model.details}
        for name in solution:
            codebook.number(name)
        if missing := [name for name in codebook.visible if name not in solution]:
            raise InputError(f"the solution has no value for {some_of(missing)}")
        domains = {name: codebook.variables[number].domain for name, number in codebook.visible.items()}
        outside = [name for name, domain in domains.items() if position_of(domain, solution[name]) < 0]
        solution = {name: v if isinstance(v, Hashable) else None for name, v in solution.items()}
        return [*broken_constraints(model, solution, bool(outside)), *(f"domain of {n}" for n in outside)]

    @spelled_out
    def solve(
        self,
        method: str = "auto",
        engine: str | None = None,
        time_limit: float | None = None,
        memory_limit: int | str | None = None,
        threads: int | None = None,
        seed: int = 0,
        *,
        on_solution: Callable[[Result], None] | None = None,
        **options: Unpack[MethodOptions],
    ) -> Result:
        """Find a solution, or the best one if the problem has an objective. Out of time, it is UNKNOWN.

        With an objective, `on_solution` is called with each better solution as it is found.
        """
        with limits.within(time_limit, memory_limit, threads):
            found = result.solve(
                lambda: (self._stated(), *self._coded()),
                self._model.goal,
                method,
                self._resolved(engine, seed, options),
                on_solution,
                searchable=lambda: (self._stated(), *self._searchable()),
            )
        solution: dict[str, Any] | None = found.solution
        if solution is not None:
            solution |= {name: lookup.of_one(solution) for name, lookup in self._model.details.items()}
        return found

    @spelled_out
    def count(
        self,
        variables: Iterable[str] | None = None,
        *,
        free: bool = True,
        ignore_projection: bool = False,
        ignore_weights: bool = False,
        method: str = "auto",
        engine: str | None = None,
        time_limit: float | None = None,
        memory_limit: int | str | None = None,
        threads: int | None = None,
        seed: int = 0,
        **options: Unpack[MethodOptions],
    ) -> int:
        """The exact number of solutions, or of the combinations that some variables take in them.

        Variables in no constraint multiply it, unless `free` is false. A DIMACS file may name the variables
        itself, unless `ignore_projection`; one with weights is refused, unless `ignore_weights`.
        """
        with limits.within(time_limit, memory_limit, threads):
            return self._space(method, engine, seed, options).count(
                variables, free=free, ignore_projection=ignore_projection, ignore_weights=ignore_weights
            )

    @spelled_out
    def compile(
        self,
        method: str = "auto",
        engine: str | None = None,
        time_limit: float | None = None,
        memory_limit: int | str | None = None,
        threads: int | None = None,
        seed: int = 0,
        *,
        lazy: bool = False,
        **options: Unpack[MethodOptions],
    ) -> "spaces.Space":
        """Do the work once, so that questions are quick. Later changes to the problem do not affect it.

        A `lazy` space does the work when a question first needs it, which some questions never do.
        """
        with limits.within(time_limit, memory_limit, threads):
            space = self._space(method, engine, seed, options)
            if not lazy:
                space._compiled.build()
            return space

    @spelled_out
    def solutions(
        self,
        limit: int | None = None,
        *,
        method: str = "mac",
        engine: str | None = None,
        seed: int = 0,
        **options: Unpack[MethodOptions],
    ) -> "pa.RecordBatchReader":
        """Solutions as a search finds them, each once: for a problem that is too wide to compile."""
        return self._space(method, engine, seed, options).solutions(limit=limit)

    def explain(
        self, choices: Mapping[str, Any] | None = None, *, time_limit: float | None = None
    ) -> "explaining.Explanation | None":
        """A minimal set of the choices and constraints that conflict, or None if there is a solution."""
        with limits.within(time_limit):
            return self.compile(lazy=True).explain(choices)

    def describe(self) -> Description:
        """How each sheet, column and notation of the input was understood."""
        return describe(self._model)

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write it as an `xcsp3` file, or a folder of `csv` or `parquet`. By default the suffix decides."""
        from relcsp.formats.writing import format_of, write_model
        from relcsp.tabulation.deferred import without_deferred

        require_path(path, "the output")
        kind = format_of(Path(path), format)
        if self._model.projection is not None or self._model.weighted:
            note("the projection and weights of the DIMACS file are not written")
        write_model(without_deferred(self._stated(), self._bounds), Path(path), kind)

    def compression(self, compressor: str = "merge", *, tables: bool = False) -> dict[str, Any]:
        """How well the tables compress: what `relcsp compress --json` prints."""
        from relcsp.compression.summary import summary
        from relcsp.formats.hypergraphs import of_problem

        network, codebook = self._coded()
        return summary(network, compressor, of_problem(network, codebook).edges if tables else None)

    @property
    def language(self) -> str | None:
        """XCSP or DIMACS if it was read from such a file, whose tools expect answers in their own form."""
        return self._model.language

    @staticmethod
    def from_space(space: "spaces.Space") -> "Problem":
        """A problem with the space's solutions, such as to solve or change one that was saved."""
        from relcsp.space.restating import restated

        if not isinstance(space, spaces.Space):
            raise InputError(f"give a Space, not {type(space).__name__}")
        return Problem._of(restated(space._compiled, space._choices, space._selection.conditions))

    def __repr__(self) -> str:
        model = self._model
        rows = sum(listing.rows.length for listing in model.listings)
        goal = f", to {'maximise' if model.goal.maximize else 'minimise'}" if model.goal else ""
        sizes = {"variable": len(model.visible()), "constraint": len(self._taken()), "row": rows}
        return f"Problem({', '.join(counted(size, noun) for noun, size in sizes.items())}{goal})"

    @staticmethod
    def _of(model: Model, bounds: InputLimits = DEFAULT_LIMITS) -> "Problem":
        problem = Problem()
        problem._model, problem._bounds = model, bounds
        return problem

    def _add(self, data: Any, scope: Sequence[str] | None, name: str | None, forbidden: bool) -> None:
        from relcsp.formats.frames import to_rows

        number = len(self._taken()) + 1
        while name is None and f"table{number}" in self._taken():
            number += 1
        name = self._unused(f"table{number}" if name is None else name)
        self._model.add(name, *to_rows(data, scope, f"the table {name!r}"), forbidden)
        self._changed(name)

    def _taken(self) -> set[str]:
        if self._names is None:
            model = self._model
            self._names = {*model.meanings, *(item.name for item in (*model.listings, *model.rules))}
            self._names.discard(DEFINITION)
        return self._names

    def _unused(self, name: str) -> str:
        if not isinstance(name, str) or not name:
            raise InputError(f"a constraint's name must be text, not {name!r}")
        if name in self._taken():
            raise InputError(f"there is already a constraint named {name!r}")
        return name

    def _changed(self, name: str | None = None) -> None:
        self._with_rules: Model | None = None
        self._deferring: tuple[Network, Codebook] | None = None
        self._encoded: tuple[Network, Codebook] | None = None
        if name is not None:
            self._taken().add(name)

    def _stated(self) -> Model:
        """The model with its rules as tables."""
        if self._with_rules is None and self._model.rules:
            from relcsp.tabulation.rules import with_rules

            self._with_rules = with_rules(self._model)
        return self._with_rules or self._model

    def _searchable(self) -> tuple[Network, Codebook]:
        """With sums and allDifferent as search takes them."""
        if self._deferring is None:
            self._deferring = coding.encode_deferring(self._stated())
        return self._deferring

    def _coded(self) -> tuple[Network, Codebook]:
        """In tables alone."""
        if self._encoded is None:
            from relcsp.tabulation.deferred import coded_with_tables

            self._encoded = coded_with_tables(*self._searchable(), self._bounds)
        return self._encoded

    def _space(self, method: str, engine: str | None, seed: int, options: MethodOptions) -> "spaces.Space":
        """A space that compiles when it is first asked something."""
        from relcsp.space.making import compiled_of

        keywords = self._resolved(engine, seed, options)
        return spaces.Space(compiled_of(self._stated(), *self._searchable(), self._bounds, method, keywords))

    def _resolved(self, engine: str | None, seed: int | None, options: MethodOptions) -> dict[str, Any]:
        """The keywords of the method's function."""
        keywords = {**options, "engine": engine, "seed": 0 if seed is None else whole(seed, "the seed")}
        if (path := options.get("decomposition")) is None:
            return keywords
        require_path(path, "the decomposition")
        from relcsp.formats.decompositions import read_decomposition
        from relcsp.formats.hypergraphs import of_problem

        return keywords | {"decomposition": read_decomposition(path, of_problem(*self._coded()))}


@spelled_out
def read(
    path: str | os.PathLike[str],
    settings: str | os.PathLike[str] | None = None,
    strict: bool = False,
    *,
    time_limit: float | None = None,
    **options: Unpack[ReadingOptions],
) -> Problem:
    """Read a table, a folder of tables, a workbook, a DuckDB database, or an XCSP, DIMACS, UVL or PICT file.

    `settings` names a TOML file that says how to read the tables. With `strict`, a doubtful reading is an
    `InputError` instead of a note.
    """
    from relcsp.formats.reading import read_model

    require_path(path, "what to read")
    if settings is not None:
        require_path(settings, "the settings")
    known = ReadingOptions.__annotations__
    for name in options.keys() - known.keys():
        raise InputError(f"there is no reading option {name!r}{suggestion(name, known)}")
    bounds = bounds_of(options)
    others: dict[str, Any] = {n: v for n, v in options.items() if v is not None and not hasattr(bounds, n)}
    with limits.within(time_limit):
        return Problem._of(
            read_model(path, bounds=bounds, settings=settings, strict=strict, **others), bounds
        )


def bounds_of(options: Mapping[str, Any]) -> InputLimits:
    given = {limit.name: options.get(limit.name) for limit in fields(InputLimits)}
    return InputLimits(**{name: value for name, value in given.items() if value is not None})
