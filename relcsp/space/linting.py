"""Likely mistakes in a problem's tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcsp.circuits import tallies
from relcsp.model import limits
from relcsp.model.codebook import Variable
from relcsp.model.declarations import DEFINITION
from relcsp.model.table import Table
from relcsp.model.values import ANY, Value
from relcsp.space.space import Space

_MOST_VALUES_TO_LIST = 100_000


@dataclass
class Findings:
    impossible: dict[str, list[Value]]
    forced: dict[str, Value]
    unused_rows: dict[str, list[dict[str, Any]]]
    # For each table, how many of its rows have a value outside a declared domain.
    dropped_rows: dict[str, int]
    free: list[str]


def lint(space: Space, derived: set[str], dropped_rows: dict[str, int]) -> Findings:
    """The tables of `derived` constraints are relcsp's own work, so their rows are not looked at."""
    compiled, (circuit, on) = space._compiled, space._state
    variables, used = compiled.codebook.variables, tallies.used(circuit, on)
    free = [variables[number].name for number in compiled.free_variables()]
    findings = Findings({}, {}, {}, dropped_rows, free)
    for name, number in compiled.codebook.visible.items():
        variable, alive = variables[number], used[circuit.literals(number)]
        if variable.domain.size <= _MOST_VALUES_TO_LIST:
            positions = np.arange(variable.domain.size)
            possible = alive[variable.codes(positions)] & np.isin(
                positions, space._choices.get(number, positions)
            )
        elif variable.rest:
            positions, possible = variable.rest.mentioned, alive[:-1]
        else:
            continue
        if number not in space._choices and not possible.all():
            findings.impossible[name] = variable.domain.at(positions[~possible]).tolist()
        if number not in space._choices and possible.sum() == alive.sum() == 1 < variable.domain.size:
            findings.forced[name] = variable.domain.at(positions[possible]).item()
    for done, (scope, table, forbidden, name) in enumerate(compiled.network.constraints):
        limits.report("checking rows", done, len(compiled.network.constraints))
        if (
            not forbidden
            and name not in derived
            and name != DEFINITION
            and not any(variables[v].hidden for v in scope)
        ):
            unused = table.take(~tallies.rows_in_use(circuit, on, scope, table))
            if len(unused):
                columns = {variables[v].name: _cells(unused, i, variables[v]) for i, v in enumerate(scope)}
                rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
                findings.unused_rows.setdefault(name, []).extend(rows)
    return findings


def _cells(table: Table, column: int, variable: Variable) -> list[Any]:
    values = variable.values
    sets = [ANY.value if len(s) == variable.size else values[s].tolist() for s in table.sets[column]]
    spelled = [*values.tolist(), *sets]
    return [spelled[cell] for cell in table.cells[column].tolist()]
