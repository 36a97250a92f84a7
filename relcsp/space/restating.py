"""From a compiled space back to a model, for the commands that take a problem."""

import numpy as np

from relcsp.model.codebook import Variable
from relcsp.model.declarations import Model
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.space.choices import Choices
from relcsp.space.compiled import Compiled


def restated(compiled: Compiled, choices: Choices) -> Model:
    variables, model = compiled.codebook.variables, Model(goal=compiled.goal, costs=compiled.costs)
    # Coding makes these again. Each digit's table also has the states before and after it.
    digits = {digit for variable in variables if variable.rest for digit in variable.rest.digits}
    spelling = {v for c in compiled.network.constraints if digits.intersection(c.scope) for v in c.scope}
    for number, variable in enumerate(variables):
        if number not in spelling:
            model.declare(variable.name, variable.domain)
            model.hidden.update([variable.name] if variable.hidden else [])
    made: dict[object, Rows] = {}
    for scope, table, forbidden, name in compiled.network.constraints:
        if spelling.isdisjoint(scope):
            own = [variables[number] for number in scope]
            key = (table, *(variable if variable.rest else variable.domain for variable in own))
            if key not in made:
                made[key] = Rows(tuple(_column(table, i, v) for i, v in enumerate(own)), len(table))
            model.add(name, [variable.name for variable in own], made[key], forbidden)
    for number, positions in choices.items():
        name, values = variables[number].name, variables[number].domain.at(positions)
        model.add(f"given {name}", [name], Rows((Column.of(values),), len(values)))
    return model


def _column(table: Table, column: int, variable: Variable) -> Column:
    used, cells = np.unique(table.cells[column], return_inverse=True)
    # Only a wildcard puts the code of the unmentioned values in a table, so it can stand for one again.
    first_set, wildcard = (
        variable.size - bool(variable.rest),
        [np.arange(variable.size)] * bool(variable.rest),
    )
    every_set = [*wildcard, *table.sets[column]]
    sets = [every_set[cell - first_set] for cell in used[used >= first_set].tolist()]
    whole = [len(members) == variable.size for members in sets]
    singles = used[used < first_set]
    codes = np.unique(
        np.concatenate([singles, *(m for m, wild in zip(sets, whole, strict=True) if not wild)])
    )
    lookup = np.append(codes.searchsorted(singles), len(codes) + np.arange(len(sets)))
    positions = tuple(None if wild else codes.searchsorted(m) for m, wild in zip(sets, whole, strict=True))
    return Column(variable.values[codes.astype(np.int64)], lookup[cells], positions)
