"""Likely mistakes in a problem's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.codebook import Variable
from relcsp.model.declarations import DEFINITION
from relcsp.model.table import Table
from relcsp.model.values import ANY, Ranges, Value
from relcsp.space.choices import as_text
from relcsp.space.selection import Selection
from relcsp.space.values import Reading

_MOST_VALUES_TO_LIST = 100_000
_MOST_ROWS_SHOWN, _MOST_VALUES_SHOWN = 5, 30
_BYTES_PER_CELL = 120


@dataclass
class Findings:
    """What `Space.lint` found. It is true if there is anything."""

    impossible: dict[str, list[Value]]
    forced: dict[str, Value]
    unused_rows: dict[str, list[dict[str, Any]]]
    # For each table, how many of its rows have a value outside a declared domain.
    dropped_rows: dict[str, int]
    free: list[str]

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        lines = (
            line for title, own in self._sections() for line in (f"{title}:", *(f"  {line}" for line in own))
        )
        return "\n".join(lines) or "Nothing to report."

    def _repr_html_(self) -> str:
        lists = (
            f"<p>{title}:</p><ul>{''.join(f'<li>{escape(line)}</li>' for line in own)}</ul>"
            for title, own in self._sections()
        )
        return "".join(lists) or f"<p>{self}</p>"

    def _sections(self) -> list[tuple[str, list[str]]]:
        sections = {
            "Values that can never be chosen": [
                f"{name}: {_some(own)}" for name, own in self.impossible.items()
            ],
            "Values that are forced": [f"{name} = {_shown(value)}" for name, value in self.forced.items()],
            "Rows that no solution uses": [
                line for item in self.unused_rows.items() for line in _rows(*item)
            ],
            "Rows with a value outside the declared domains": [
                f"{n}: {c:,}" for n, c in self.dropped_rows.items()
            ],
            "Variables in no constraint": [_some(self.free)] if self.free else [],
        }
        return [(title, lines) for title, lines in sections.items() if lines]


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{_some(value)}]"
    return str(value).lower() if isinstance(value, bool) else as_text(value)


def _some(values: Sequence[Any]) -> str:
    more = len(values) - _MOST_VALUES_SHOWN
    return ", ".join(map(_shown, values[:_MOST_VALUES_SHOWN])) + f" and {more:,} more" * (more > 0)


def _rows(name: str, rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in rows[:_MOST_ROWS_SHOWN]:
        yield f"{name}: " + ", ".join(f"{variable} = {_shown(value)}" for variable, value in row.items())
    if len(rows) > _MOST_ROWS_SHOWN:
        yield f"{name}: {len(rows) - _MOST_ROWS_SHOWN:,} more, which --json and `unused_rows` list"


def lint(selection: Selection) -> Findings:
    base, variables = selection.base, selection.codebook.variables
    dropped = base.extras.dropped_rows(base.network)
    findings = Findings({}, {}, {}, dropped, [variables[n].name for n in selection.free_variables()])
    _check_values(selection, findings)
    for done, (scope, table, forbidden, name) in enumerate(base.network.constraints):
        limits.report("checking rows", done, len(base.network.constraints))
        shown = {variables[v].name: column for column, v in enumerate(scope) if not variables[v].hidden}
        # The tables of other constraints are relcsp's own work.
        stated = name not in base.extras.tabulated and (
            len(shown) == len(scope) or name in base.extras.sources
        )
        if stated and not forbidden and name != DEFINITION:
            unused = selection.answers.unused_rows(scope, table)
            limits.reserve(_BYTES_PER_CELL * unused.cell_count, f"listing the unused rows of {name!r}")
            if len(unused):
                columns = [_cells(unused, column, variables[scope[column]]) for column in shown.values()]
                rows = (dict(zip(shown, row, strict=True)) for row in zip(*columns, strict=True))
                findings.unused_rows.setdefault(name, []).extend(rows)
    return findings


def _check_values(selection: Selection, findings: Findings) -> None:
    variables = selection.codebook.variables
    numbers = [n for n in selection.codebook.visible.values() if n not in selection.positions]
    reading = Reading(selection, [n for n in numbers if variables[n].domain.size <= _MOST_VALUES_TO_LIST])
    possible = reading.answers.possible()
    for number in numbers:
        variable, alive = variables[number], possible[reading.offsets[number] : reading.offsets[number + 1]]
        if variable.domain.size <= _MOST_VALUES_TO_LIST:
            left = reading.left(number, possible).positions
            gone, is_forced = np.delete(np.arange(variable.domain.size), left), len(left) == 1
        elif variable.rest:
            left, gone = (variable.rest.mentioned[kept[: variable.singles]] for kept in (alive, ~alive))
            is_forced = len(left) == 1 == alive.sum()
        else:
            continue
        if len(gone):
            findings.impossible[variable.name] = variable.domain.at(gone).tolist()
        if is_forced and variable.domain.size > 1:
            findings.forced[variable.name] = variable.domain.at(left).item()


def _cells(table: Table, column: int, variable: Variable) -> list[Any]:
    stated = variable.column(table, column)
    spelled = [*stated.values.tolist(), *(_spelled(members, stated.values) for members in stated.sets)]
    return [spelled[cell] for cell in stated.cells.tolist()]


def _spelled(members: Array | Ranges | None, values: Array) -> Any:
    if isinstance(members, Ranges):
        return [part[0] if len(part) == 1 else f"{part[0]}..{part[-1]}" for part in members.ranges]
    return ANY.value if members is None else values[members].tolist()
