"""Why choices are impossible, and which to give up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from itertools import combinations
from typing import Any

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.network import Constraint
from relcsp.space.choices import as_values
from relcsp.space.closest import closest, missed
from relcsp.space.conditions import Condition
from relcsp.space.conflicts import Conflict, minimal_conflict
from relcsp.space.costs import Costs
from relcsp.space.pricing import best
from relcsp.space.selection import Selection

# A chosen variable's number, or a rule.
Demand = int | Condition

_MOST_RUNS_SHOWN = _MOST_VALUES_QUOTED = 8
_MOST_TO_LOCATE = 50


@dataclass(frozen=True)
class Explanation:
    """`choices` and `constraints` conflict, and would not without any one of them.

    `give_up` is a smallest set of all the choices whose removal leaves a solution, or None if none does.
    In both, a rule that was given to `Space.where` is a key with the value True, and is listed in `rules`.
    `details` quotes a constraint or says where it was written, and for a budget what the total would be.
    Where a budget is to blame in a large problem, `constraints` has them all and `is_minimal` is false.
    So it is if constraints were not asked for.
    """

    choices: dict[str, Any]
    constraints: list[str]
    give_up: dict[str, Any] | None
    rules: list[str] = field(default_factory=list, compare=False)
    details: dict[str, str] = field(default_factory=dict, compare=False)
    is_minimal: bool = True

    def __str__(self) -> str:
        quoted = (f"{n} ({self.details[n]})" if n in self.details else n for n in self.constraints)
        shown = (
            list(quoted)
            if self.is_minimal or not self.constraints
            else [f"the {len(self.constraints):,} constraints together"]
        )
        shown += (self.details[rule] for rule in self.rules if rule in self.details and rule in self.choices)
        listed = "".join(f"\n  - {line}" for line in shown)
        if self.give_up is None and not listed:
            return "There is no solution" + (": a variable has no values." if self.is_minimal else ".")
        if self.give_up is None:
            return (
                f"There is no solution, whatever is chosen. These constraints conflict:{listed}\nRelax one."
            )
        if set() in self.choices.values():
            return f"The choices for {next(iter(self.choices))} have no value in common: give one of them up."
        together = " together" * (len(self.choices) > 1)
        cause = f", because of:{listed}" if listed else "."
        remedy = f"To get a solution, give up {self._in_words(self.give_up)}."
        return f"You cannot have {self._in_words(self.choices)}{together}{cause}\n{remedy}"

    def _repr_html_(self) -> str:
        first, *lines = map(escape, str(self).split("\n"))
        items = "".join(f"<li>{line.removeprefix('  - ')}</li>" for line in lines[:-1])
        return (
            f"<p>{first}</p>"
            + (f"<ul>{items}</ul>" if items else "")
            + "".join(f"<p>{line}</p>" for line in lines[-1:])
        )

    def _in_words(self, choices: dict[str, Any]) -> str:
        return " and ".join(
            name if name in self.rules else _choice_in_words(name, choices[name]) for name in choices
        )


def _choice_in_words(name: str, choice: Any) -> str:
    return (
        f"{name} in {{{', '.join(map(str, sorted(choice)))}}}"
        if isinstance(choice, set)
        else f"{name} = {choice}"
    )


def explain(selection: Selection, constraints: bool = True) -> Explanation | None:
    if selection.exists():
        return None
    demands: list[Demand] = [*selection.choices, *selection.conditions]
    blamed = minimal_conflict(demands, lambda some: _only(selection, some).exists())
    give_up = _fewest_to_drop(selection, demands, blamed) if blamed else []
    core, names, is_minimal = _only(selection, blamed), list[str](), False
    details = {
        condition.name: totals for condition in core.conditions if (totals := _totals(core, condition))
    }
    if constraints:
        conflict = Conflict(core)
        names, is_minimal = conflict.names(), conflict.is_minimal
        details |= {
            name: detail for name in names if is_minimal and (detail := _detail(conflict, name, names))
        }
    rules = [condition.name for condition in selection.conditions if condition in (*blamed, *give_up)]
    dropped = _named(selection, give_up) or None
    return Explanation(_named(selection, blamed), names, dropped, rules, details, is_minimal)


def _totals(core: Selection, condition: Condition) -> str:
    """What the costs that a rule bounds would come to without it."""
    others, found = replace(core, conditions=tuple(c for c in core.conditions if c is not condition)), []
    for cost in () if others.budgets else condition.costs:
        ends = []
        for maximize in (False, True):
            (total,), places, _ = best(others, cost, 1, maximize)
            ends.append(Costs(places).amount(total))
        found.append(f"{cost} would be {ends[0]}" + f" to {ends[1]}" * (ends[0] != ends[1]))
    return "; ".join(found)


def _only(selection: Selection, demands: Sequence[Demand]) -> Selection:
    kept = set(demands)
    choices = {number: positions for number, positions in selection.choices.items() if number in kept}
    return replace(selection, choices=choices, conditions=tuple(c for c in selection.conditions if c in kept))


def _named(selection: Selection, demands: Sequence[Demand]) -> dict[str, Any]:
    some = _only(selection, demands)
    return as_values(some.codebook, some.choices) | {condition.name: True for condition in some.conditions}


def _fewest_to_drop(selection: Selection, demands: list[Demand], blamed: list[Demand]) -> list[Demand]:
    """One of the conflict has to go, and mostly that is enough. The choice made last is kept if it can be."""
    for dropped in blamed:
        if _only(selection, [demand for demand in demands if demand != dropped]).exists():
            return [dropped]
    fewest, rules = demands, selection.conditions
    for count in range(len(rules) + 1):
        for kept in combinations(rules, len(rules) - count):
            if len(fewest) <= max(count, 2):
                return fewest
            if (codes := closest(_only(selection, kept), selection.choices)) is not None:
                others: list[Demand] = [
                    *missed(selection, selection.choices, codes),
                    *(r for r in rules if r not in kept),
                ]
                fewest = min(fewest, others, key=len)
    return fewest


def _detail(conflict: Conflict, name: str, names: list[str]) -> str:
    source = conflict.selection.base.extras.sources.get(name)
    tables = [conflict.constraints[number] for number in conflict.grouped.named.get(name, ())]
    if source is None:
        return _quoted(conflict.selection, tables[0]) if len(tables) == 1 and " " not in name else ""
    place = source.place
    if source.rows is not None and len(tables) == 1 and len(names) <= _MOST_TO_LOCATE:
        domains = conflict.domains(other for other in names if other != name)
        rows = _rows_at_fault(tables[0], domains, list(conflict.selection.held))
        if not (written := source.rows[rows & (source.rows > 0)]).size:
            place += ", which has no row for these"
        elif tables[0].forbidden or not rows.all():
            place += f", {_numbered(written)}"
    return "; ".join(part for part in (source.text, place) if part and part != name)


def _rows_at_fault(constraint: Constraint, domains: Callable[[int], Array], chosen: list[int]) -> Array:
    """The forbidden rows that take in all that is left, or else some of it.

    No allowed row fits, so of those it is the rows that fit the earliest choices, as far as any do.
    """
    scope, table, forbidden, _ = constraint
    order = {variable: place for place, variable in enumerate(chosen)}
    rows, covering = np.ones(len(table), bool), np.full(len(table), forbidden)
    for column in sorted(range(len(scope)), key=lambda column: order.get(scope[column], len(order))):
        domain, (holders, codes) = domains(scope[column]), table.pairs(column)
        held = np.bincount(holders[domain[codes]], minlength=len(table))
        covering &= held == domain.sum()
        if (fewer := rows & (held > 0)).any():
            rows = fewer
    return covering if covering.any() else rows


def _quoted(selection: Selection, constraint: Constraint) -> str:
    """A forbidden table of one short row, such as a clause, whose name does not say what it is."""
    variables, table = [selection.codebook.variables[v] for v in constraint.scope], constraint.table
    if not (
        constraint.forbidden and len(table) == 1 and table.is_plain and table.arity <= _MOST_VALUES_QUOTED
    ):
        return ""
    if any(variable.hidden or variable.rest for variable in variables):
        return ""
    cells = zip(variables, table.cells[:, 0].tolist(), strict=True)
    return "forbids " + " with ".join(
        f"{variable.name} = {variable.values[code]}" for variable, code in cells
    )


def _numbered(rows: Array) -> str:
    """
    >>> _numbered(np.array([2, 3, 4, 9]))
    'rows 2-4, 9'
    """
    rows = np.unique(rows)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1)[:_MOST_RUNS_SHOWN] + 1)
    shown = ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs[:_MOST_RUNS_SHOWN])
    more = f" and {len(runs[-1]):,} more" if len(runs) > _MOST_RUNS_SHOWN else ""
    return f"row{'s' * (len(rows) > 1)} {shown}{more}"
