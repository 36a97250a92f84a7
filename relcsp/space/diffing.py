"""What changed between two versions of a problem."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from relcsp.formats.reading import read_model
from relcsp.formats.saved import is_saved_space
from relcsp.model import coding, limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError, note, some_of
from relcsp.model.values import Value, counted, rounded
from relcsp.space import counting, values
from relcsp.space.aligning import NEW, OLD, Versions, changed_costs
from relcsp.space.answers import Held
from relcsp.space.choices import as_text
from relcsp.space.conflicts import Conflict
from relcsp.space.making import compiled_of
from relcsp.space.selection import Selection
from relcsp.space.space import Space, load
from relcsp.tabulation.bounds import DEFAULT_LIMITS
from relcsp.tabulation.rules import with_rules

ByVariable = dict[str, list[Value]]

_MOST_SHOWN = 12
_TRIES = 8


@dataclass(frozen=True)
class Diff:
    """Configurations are compared on the variables that both have. It is true if either differ.

    An example is a solution of one version, and its reasons are the other's constraints that exclude it.
    """

    gained: int
    lost: int
    kept: int
    added_variables: list[str]
    removed_variables: list[str]
    became_possible: dict[str, list[Value]]
    became_impossible: dict[str, list[Value]]
    added_constraints: list[str]
    removed_constraints: list[str]
    changed_constraints: list[str]
    changed_costs: list[str]
    gained_example: dict[str, Value] | None
    gained_reasons: list[str]
    lost_example: dict[str, Value] | None
    lost_reasons: list[str]

    def __bool__(self) -> bool:
        return bool(self.gained or self.lost or self.added_variables or self.removed_variables)

    def __str__(self) -> str:
        return "\n".join([self._heading(), *(f"{title}: {text}" for title, text in self._sections())])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{title}</th><td>{escape(text)}</td></tr>" for title, text in self._sections()
        )
        return f"<p>{self._heading()}</p><table>{rows}</table>"

    def _heading(self) -> str:
        shared = " (on the variables that both have)" * bool(self.added_variables or self.removed_variables)
        others = f"{rounded(self.lost)} lost, {rounded(self.kept)} kept"
        return f"{counted(self.gained, 'configuration')} gained, {others}{shared}."

    def _sections(self) -> Iterator[tuple[str, str]]:
        sections = {
            "Variables added": self.added_variables,
            "Variables removed": self.removed_variables,
            "Became possible": _pairs(self.became_possible),
            "Became impossible": _pairs(self.became_impossible),
            "Constraints added": self.added_constraints,
            "Constraints removed": self.removed_constraints,
            "Constraints changed": self.changed_constraints,
            "Costs changed": self.changed_costs,
            "Gained, for example": _pairs(
                {name: [value] for name, value in (self.gained_example or {}).items()}
            ),
            "  which was excluded by": self.gained_reasons,
            "Lost, for example": _pairs({name: [value] for name, value in (self.lost_example or {}).items()}),
            "  which is now excluded by": self.lost_reasons,
        }
        for title, items in sections.items():
            more = len(items) - _MOST_SHOWN
            if items:
                yield title, ", ".join(items[:_MOST_SHOWN]) + f" and {more:,} more" * (more > 0)


def _pairs(by_variable: Mapping[str, Sequence[Value]]) -> list[str]:
    return [f"{name} = {as_text(value)}" for name, own in by_variable.items() for value in own]


def diff(old: Any, new: Any, *, time_limit: float | None = None) -> Diff:
    """Compare two versions, each a `Problem`, a `Space` or a path. Variables and values may differ."""
    with limits.within(time_limit):
        old, new = _selection_of(old), _selection_of(new)
        versions = Versions(old, new)
        shared, before, after = versions.shared, versions.visible[OLD], versions.visible[NEW]
        added, removed = _lacking(after, before), _lacking(before, after)
        kept = _Side(versions, versions.both, bool(added or removed))
        sides = _Side(versions, versions.old, bool(removed)), _Side(versions, versions.new, bool(added))
        common = kept.count({})
        lost, gained = (side.count({}) - common for side in sides)
        nothing: tuple[dict[str, Value] | None, list[str]] = None, []
        return Diff(
            gained,
            lost,
            common,
            added,
            removed,
            *_changed_values(versions, shared),
            *_changed_constraints(versions.meanings(OLD), versions.meanings(NEW)),
            changed_costs(old.base, new.base),
            *(_example(sides[1], sides[0], kept, after) if gained else nothing),
            *(_example(sides[0], sides[1], kept, before) if lost else nothing),
        )


def _selection_of(version: Any) -> Selection:
    if isinstance(version, str | os.PathLike):
        if is_saved_space(version):
            return load(version)._selection
        model = with_rules(read_model(version))
        return Selection(compiled_of(model, *coding.encode_deferring(model), DEFAULT_LIMITS, "auto", {}))
    space = version.compile(lazy=True) if hasattr(version, "require") else version
    if not isinstance(space, Space):
        raise InputError(f"give each version as a Problem, a Space or a path, not {type(version).__name__}")
    return space._selection


def _lacking(these: Sequence[str], those: Sequence[str]) -> list[str]:
    known = set(those)
    return [name for name in these if name not in known]


def _changed_values(versions: Versions, shared: list[str]) -> tuple[ByVariable, ByVariable]:
    """Those that became possible, and those that became impossible."""
    before, after = versions.old.answers.possible(), versions.new.answers.possible()
    reading, found = values.Reading(versions.old, []), (ByVariable(), ByVariable())
    too_many = []
    for changed, listed in zip((after & ~before, before & ~after), found, strict=True):
        for name, number in zip(shared, versions.old.numbers(shared), strict=True):
            try:
                if len(left := reading.left(number, changed).positions):
                    listed[name] = versions.codebook.variables[number].domain.at(left).tolist()
            except values.TooManyValuesError:
                too_many.append(name)
    if too_many:
        note(f"too many values of {some_of(too_many)} became possible or impossible to be listed")
    return found


def _changed_constraints(
    old: Mapping[str, object], new: Mapping[str, object]
) -> tuple[list[str], list[str], list[str]]:
    """Those added, removed and changed. One that has only been renamed or moved is none of these."""
    before, after = set(old.values()), set(new.values())
    fresh = [name for name, meaning in new.items() if meaning not in before]
    gone = [name for name, meaning in old.items() if meaning not in after]
    return _lacking(fresh, gone), _lacking(gone, fresh), _lacking(fresh, _lacking(fresh, gone))


class _Side:
    """Solutions, counted by what they give the shared variables if there are others."""

    def __init__(self, versions: Versions, selection: Selection, is_projected: bool) -> None:
        self.selection, self.shared, self.is_projected = selection, versions.shared, is_projected
        self.carriers = [c for n in selection.numbers(self.shared) for c in versions.codebook.carriers(n)]

    def count(self, held: Held) -> int:
        if not self.is_projected:
            return self.selection.answers_with(held).count()
        base = self.selection.base
        return counting.count(Selection(base.of(base.network.restricted(held))), self.shared, True, {})


def _example(side: _Side, other: _Side, kept: _Side, names: list[str]) -> tuple[dict[str, Value], list[str]]:
    """Close in on the solutions that are not kept, of which there are some, until a sample has one."""
    held = dict[int, Array]()
    while True:
        for codes in next(side.selection.answers_with(held).sampled(_TRIES, 0)).T:
            if not other.selection.answers_with({v: codes[v : v + 1] for v in side.carriers}).exists():
                return _accounted_for(other, codes, names)
        held |= _halved(side, kept, held) if kept.is_projected else _richest(side, kept, held)


def _accounted_for(other: _Side, codes: Array, names: list[str]) -> tuple[dict[str, Value], list[str]]:
    """The variables of the constraints that exclude the example come first in it."""
    codebook = other.selection.codebook
    solution = {name: codebook.decode(codebook.visible[name], codes[:, None]) for name in names}
    numbers = {name: codebook.visible[name] for name in other.shared}
    choices = {n: codebook.variables[n].domain.locate(solution[name]) for name, n in numbers.items()}
    conflict = Conflict(replace(other.selection, choices=choices))
    reasons = conflict.names()
    tables = (conflict.constraints[n] for name in reasons for n in conflict.grouped.named.get(name, ()))
    first = [
        name for table in tables for v in table.scope if (name := codebook.variables[v].name) in solution
    ]
    return {name: solution[name].item() for name in (*first, *names)}, reasons


def _richest(side: _Side, kept: _Side, held: Held) -> Held:
    """The further value with which the least share of the solutions is kept."""
    own, common = (part.selection.answers_with(held) for part in (side, kept))
    uses, kept_uses, total = own.uses().tolist(), common.uses().tolist(), own.count()
    offsets = side.selection.offsets
    _, variable, literal = max(
        (math.log(uses[n] - kept_uses[n]) - math.log(uses[n]), variable, n)
        for variable in side.carriers
        for n in range(offsets[variable], offsets[variable + 1])
        if kept_uses[n] < uses[n] < total
    )
    return {variable: np.array([literal - offsets[variable]])}


def _halved(side: _Side, kept: _Side, held: Held) -> Held:
    """Half of a variable's values, with which some solutions are still not kept.

    Counting is slow here, so the variables of the constraints that differ go first.
    """
    possible, offsets = side.selection.answers_with(held).possible(), side.selection.offsets
    own, joint = (part.selection.base.network.constraints_of for part in (side, kept))
    open_ = [v for v in side.carriers if possible[offsets[v] : offsets[v + 1]].sum() > 1]
    variable = max(open_, key=lambda v: len(joint[v]) > len(own[v]))
    first, second = np.array_split(np.flatnonzero(possible[offsets[variable] : offsets[variable + 1]]), 2)
    trial = {**held, variable: first}
    return {variable: first if side.count(trial) > kept.count(trial) else second}
