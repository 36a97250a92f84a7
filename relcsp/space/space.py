"""`Space`: a thin front over the questions."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from relcsp.model import limits
from relcsp.model.errors import InputError, note, suggestion
from relcsp.model.values import Value, counted, whole
from relcsp.space import choices as choosing
from relcsp.space import counting, pricing, values
from relcsp.space.closest import closest
from relcsp.space.compiled import Compiled
from relcsp.space.costs import Amount
from relcsp.space.explaining import Explanation, explain
from relcsp.space.extras import looked_up, unused
from relcsp.space.lazy import once, pa, pl, timed
from relcsp.space.linting import Findings, lint
from relcsp.space.selection import Selection

if TYPE_CHECKING:
    from relcsp.space.views import Inspection


class Space:
    """A problem's solutions, compiled. It never changes, so threads and forked processes can share it.

    Get one from `Problem.compile` or `relcsp.load`.
    """

    def __init__(self, compiled: Compiled | Selection, choices: choosing.Choices | None = None) -> None:
        self._selection = Selection(compiled, choices or {}) if isinstance(compiled, Compiled) else compiled
        self._compiled, self._choices = self._selection.base, self._selection.choices
        self._codebook, self._details = self._compiled.codebook, self._compiled.extras.details

    @property
    def variables(self) -> dict[str, Sequence[Value]]:
        """Each variable with all its values, possible or not."""
        variables = self._codebook.variables
        return {name: values.whole_domain(variables[n]) for name, n in self._codebook.visible.items()}

    @property
    def spellings(self) -> dict[str, dict[Value, str]]:
        """For showing numbers as they were typed, where that differs: {"version": {3.1: "3.10"}}."""
        return {name: dict(spelled) for name, spelled in self._compiled.extras.spellings.items()}

    @property
    def costs(self) -> list[str]:
        """The names of the price columns."""
        return list(self._compiled.costs)

    @property
    def choices(self) -> dict[str, Any]:
        """What was `given`: for each variable a value, or a set of values."""
        return choosing.as_values(self._codebook, self._choices)

    @property
    def rules(self) -> list[str]:
        """What was given to `where`."""
        return [condition.name for condition in self._selection.conditions]

    def given(self, choices: Mapping[str, Any]) -> "Space":
        """The solutions that also have, for each variable named, this value or one of this set of values."""
        further = choosing.chosen(self._codebook, choices, self._details)
        stacked = choosing.narrowed(self._choices, further)
        for complaint in choosing.unsettled(self._codebook, stacked, self._details, choices):
            raise InputError(complaint)
        return Space(replace(self._selection, choices=stacked))

    def where(self, rule: str, *, time_limit: float | None = None) -> "Space":
        """The solutions that also satisfy a rule, written as for `Problem.require`."""
        from relcsp.space.stating import condition_of

        with limits.within(time_limit):
            condition = condition_of(self._selection, rule)
        return self if condition.name in self.rules else Space(self._selection.plus(condition))

    def without(self, *names: str) -> "Space":
        """With the choices for these variables, and these `rules`, taken back."""
        visible, rules = self._codebook.visible, self.rules
        wanted = [
            n if not isinstance(n, str) or n in visible or n in rules else " ".join(n.split()) for n in names
        ]
        for name in wanted:
            if not isinstance(name, str) or (name not in visible and name not in rules):
                raise InputError(
                    f"there is no variable or rule {name!r}{suggestion(name, [*visible, *rules])}"
                )
        numbers = {visible.get(name) for name in wanted}
        choices = {number: positions for number, positions in self._choices.items() if number not in numbers}
        conditions = tuple(c for c in self._selection.conditions if c.name not in wanted)
        return Space(replace(self._selection, choices=choices, conditions=conditions))

    def count(
        self,
        variables: Iterable[str] | None = None,
        *,
        free: bool = True,
        ignore_projection: bool = False,
        ignore_weights: bool = False,
        stats: dict[str, Any] | None = None,
        time_limit: float | None = None,
    ) -> int:
        """The number of solutions, or of the different combinations that some variables take in them.

        With none named, a projection that the file declares applies. Variables in no constraint multiply
        the count, unless `free` is false. `stats` is told what a method did.
        """
        variables = counting.asked(self._selection, variables, ignore_projection, ignore_weights)
        with limits.within(time_limit):
            return counting.count(self._selection, variables, free, {} if stats is None else stats)

    def valid(self, *, time_limit: float | None = None) -> dict[str, list[Value]]:
        """For each variable, the values that still lead to a solution."""
        with limits.within(time_limit):
            return values.valid(self._selection)

    def alternatives(self, *, time_limit: float | None = None) -> dict[str, list[Value]]:
        """As `valid`, but a chosen variable has every value that goes with the other choices."""
        with limits.within(time_limit):
            return values.alternatives(self._selection)

    def counts(self, *, time_limit: float | None = None) -> dict[str, dict[Value, int]]:
        """For each variable, its `valid` values and how many solutions have each."""
        with limits.within(time_limit):
            found = values.counts(self._selection)
        return {name: dict(zip(*columns, strict=True)) for name, columns in found.items()}

    def ranges(
        self, cost: Any, *, time_limit: float | None = None
    ) -> dict[str, dict[Value, tuple[Amount, Amount]]]:
        """For each variable, its `valid` values and the lowest and highest total of a cost with each."""
        with limits.within(time_limit):
            costs = pricing.costs_of(self._selection, cost)
            found = values.ranges(self._selection, costs)
        return {
            name: {
                value: (costs.amount(lowest), costs.amount(highest))
                for value, lowest, highest in zip(*columns, strict=True)
            }
            for name, columns in found.items()
        }

    def options(self, cost: Any = None, *, time_limit: float | None = None) -> "pl.DataFrame":
        """`counts` as a frame of `variable`, `value` and `count`; with a cost, `lowest` and `highest` too."""
        from relcsp.space.output import options_frame

        with limits.within(time_limit):
            costs = None if cost is None else pricing.costs_of(self._selection, cost)
            ranges = None if costs is None else values.ranges(self._selection, costs)
            return options_frame(
                self._codebook, values.counts(self._selection), ranges, costs.places if costs else 0
            )

    def sample(
        self, n: int = 1, seed: int | None = None, *, time_limit: float | None = None
    ) -> "pl.DataFrame":
        """Solutions drawn independently and exactly uniformly; none if there are none."""
        from relcsp.space.output import frame

        with limits.within(time_limit):
            batches = self.samples(n, seed)
            limits.reserve(8 * int(n) * len(batches.schema), "the sample")
            return frame(batches.read_all())

    def samples(
        self, n: int, seed: int | None = None, *, time_limit: float | None = None
    ) -> "pa.RecordBatchReader":
        """The rows of `sample`, in batches of bounded size. The time limit runs until the last is read."""
        n, seed = whole(n, "the number of samples"), None if seed is None else whole(seed, "the seed")
        with limits.within(time_limit):
            return self._reader(timed(self._selection.answers.sampled(n, seed)))

    def solutions(
        self,
        variables: Iterable[str] | None = None,
        limit: int | None = None,
        *,
        time_limit: float | None = None,
    ) -> "pa.RecordBatchReader":
        """Every solution, or every combination of some variables, once, in batches as for `samples`."""
        from relcsp.space.output import reader

        selection, limit = self._selection, None if limit is None else whole(limit, "limit")
        with limits.within(time_limit):
            if variables is None:
                return self._reader(timed(selection.listed(limit)))
            if not (numbers := selection.numbers(variables)):
                raise InputError("name at least one variable")
            projected, carriers = selection.projected(numbers)
            batches = timed(projected.answers({}).listed(limit))
        return reader(self._codebook, numbers, (dict(zip(carriers, b, strict=False)) for b in batches))

    def best(
        self, costs: Any = None, k: int = 1, *, maximize: bool = False, time_limit: float | None = None
    ) -> "pl.DataFrame":
        """The k cheapest solutions, or dearest, with a `cost` column. What is not listed costs nothing.

        `costs` is {variable: {value: cost}}, {(variable, ...): {(value, ...): cost}}, a table with a `cost`
        column or a `Problem` of such tables, the name of a price column or of a numeric variable, or a list
        of these to add up. Without it, the objective of the file that was read applies.
        """
        from relcsp.space.output import exact_series, frame

        with limits.within(time_limit):
            totals, places, found = pricing.best(
                self._selection, costs, min(whole(k, "k"), sys.maxsize), maximize
            )
            rows = self._reader([np.array(found).T] if found else []).read_all()
        return frame(rows, exact_series(unused("cost", rows.column_names), totals, places))

    def closest(
        self, wishes: Mapping[str, Any] | None = None, cost: Any = None, *, time_limit: float | None = None
    ) -> dict[str, Any] | None:
        """A solution that differs from the wishes in the fewest variables, or None if there is no solution.

        The space's own choices and rules hold. With a `cost`, as for `best`, it is the cheapest of those.
        """
        codebook = self._codebook
        with limits.within(time_limit):
            wished = choosing.wished(codebook, wishes := {} if wishes is None else wishes, self._details)
            for complaint in choosing.unsettled(codebook, wished, self._details, wishes):
                note(complaint)
            costs = None if cost is None else pricing.costs_of(self._selection, cost)
            if (codes := closest(self._selection, wished, costs)) is None:
                return None
        solution = {name: codebook.decode(n, codes[:, None]).item() for name, n in codebook.visible.items()}
        texts = looked_up(codebook, self._details, codes[:, None])
        return solution | {name: own[0] for name, own in zip(self._details, texts, strict=True)}

    def explain(
        self,
        choices: Mapping[str, Any] | None = None,
        *,
        constraints: bool = True,
        time_limit: float | None = None,
    ) -> Explanation | None:
        """Why this space's choices, with these further ones, leave no solution; None if they leave one.

        Without `constraints`, only choices are named, which is always quick.
        """
        with limits.within(time_limit):
            return explain((self if choices is None else self.given(choices))._selection, constraints)

    def validate(self, orders: Any, *, time_limit: float | None = None) -> "pl.DataFrame":
        """The orders, a frame or a file, with `valid` and `reason` added. An empty cell is left open."""
        from relcsp.space.validating import validated_frame

        with limits.within(time_limit):
            return validated_frame(self._selection, orders)

    def validate_batches(self, orders: Any) -> "pa.RecordBatchReader":
        """The rows of `validate`, in batches of bounded size."""
        from relcsp.space.validating import validated

        return validated(self._selection, orders)

    def cover(
        self,
        strength: int = 2,
        variables: Iterable[str] | None = None,
        keep: Any = None,
        time_limit: float | None = None,
        seed: int = 0,
        *,
        stats: dict[str, Any] | None = None,
    ) -> "pl.DataFrame":
        """A test plan: few solutions in which every possible tuple of `strength` variables' values occurs.

        It starts with the rows of `keep`, a frame or a list of dicts. With a time limit it looks for a
        smaller plan until then. `stats` is told the `rows`, the tuples `covered` and `impossible`, and a
        `lower_bound`.
        """
        from relcsp.space.covering import cover
        from relcsp.space.output import frame

        with limits.within(time_limit):
            codes = cover(self._selection, strength, variables, keep, seed, time_limit is not None, stats)
        with limits.lifted():
            return frame(self._reader([codes] if codes.size else []).read_all())

    def lint(self, *, time_limit: float | None = None) -> Findings:
        """Likely mistakes: impossible and forced values, unused rows, and variables in no constraint."""
        with limits.within(time_limit):
            return lint(self._selection)

    def sql(
        self, query: str | None = None, /, *, time_limit: float | None = None, **frames: Any
    ) -> "pl.DataFrame":
        """Run a query on the inspection views, such as `nodes`, and on your frames by name."""
        from relcsp.space.output import frame

        with limits.within(time_limit):
            return frame(self._inspection.query(frames.pop("query", "") if query is None else query, frames))

    def sql_batches(self, query: str) -> "pa.RecordBatchReader":
        """The rows of `sql`, as Arrow."""
        return self._inspection.query(query).to_reader()

    def report(self, title: str = "Solutions") -> str:
        """A self-contained HTML page with the join tree, the compression and each value's share."""
        from relcsp.space.report import report

        return report(self._selection, self._inspection, title)

    def save(self, path: str | os.PathLike[str], *, full: bool = False) -> None:
        """Write a DuckDB file that `relcsp.load` reads and any DuckDB client can query.

        Those clients see the join tree of over 1,000 variables and constraints only if `full`, which is slow.
        """
        from relcsp.space.inspection import inspect, is_quick
        from relcsp.space.saving import save

        self._compiled.build()
        whole = full or is_quick(self._compiled)
        inspection = self._inspection if whole else inspect(*self._selection.shown(), whole=False)
        save(path, self._selection, inspection, whole)

    def __repr__(self) -> str:
        sizes = f"{counted(len(self._codebook.visible), 'variable')}, {counting.in_words(self._selection)}"
        given = f", given {self.choices}" if self._choices else ""
        rules = f", where {' and '.join(map(repr, self.rules))}" if self.rules else ""
        return f"Space({sizes}{given}{rules})"

    def _repr_html_(self) -> str:
        from relcsp.space.report import summary

        return summary(self._selection)

    def __reduce__(self) -> tuple[Any, ...]:
        from relcsp.space.packing import portable

        return Space, (replace(self._selection, base=portable(self._compiled)),)

    @once
    def _inspection(self) -> "Inspection":
        from relcsp.space.inspection import inspect

        return inspect(*self._selection.shown())

    def _reader(self, batches: Iterable[Any]) -> "pa.RecordBatchReader":
        from relcsp.space.output import reader

        return reader(self._codebook, self._selection.numbers(None), batches, self._details)


def load(path: str | os.PathLike[str]) -> Space:
    """A space that `Space.save` wrote."""
    from relcsp.space.saving import restore

    selection, rules, inspection = restore(path)
    space = reduce(Space.where, rules, Space(selection))
    if inspection is not None:
        vars(space)["_inspection"] = inspection
    return space
