"""From a compiled space back to a model, for the commands that take a problem."""

from collections.abc import Sequence

import numpy as np

from relcsp.model import limits
from relcsp.model.declarations import Model
from relcsp.model.deferred import StatedSum
from relcsp.model.rows import Column, Rows
from relcsp.space.choices import Choices
from relcsp.space.compiled import Compiled
from relcsp.space.conditions import Condition


def restated(base: Compiled, choices: Choices, conditions: Sequence[Condition] = ()) -> Model:
    extras, variables = base.extras, base.codebook.variables
    model = Model(goal=base.goal, costs=base.costs, projection=extras.projection, weighted=extras.weighted)
    model.derived, model.details = dict(extras.derived), dict(extras.details)
    model.versions, model.spellings = set(extras.versions), dict(extras.spellings)
    # Coding makes these again. Each digit's table also has the states before and after it.
    digits = {digit for variable in variables if variable.rest for digit in variable.rest.digits}
    spelling = {v for c in base.network.constraints if digits.intersection(c.scope) for v in c.scope}
    for number, variable in enumerate(variables):
        if number not in spelling:
            model.declare(variable.name, variable.domain)
            model.hidden.update([variable.name] if variable.hidden else [])
    made: dict[object, Rows] = {}
    for scope, table, forbidden, name in base.network.constraints:
        limits.check()
        if spelling.isdisjoint(scope):
            own = [variables[number] for number in scope]
            key = (table, *(variable if variable.rest else variable.domain for variable in own))
            if key not in made:
                made[key] = Rows(tuple(v.column(table, i) for i, v in enumerate(own)), len(table))
            model.add(name, [variable.name for variable in own], made[key], forbidden)
    for scope, weights, low, high, name in extras.budgets:
        own = [variables[number] for number in scope]
        by_position = tuple(w[v.codes(np.arange(v.domain.size))] for v, w in zip(own, weights, strict=True))
        model.deferred.append(StatedSum(name, tuple(v.name for v in own), by_position, low, high))
    for number, positions in choices.items():
        name, values = variables[number].name, variables[number].domain.at(positions)
        model.add(f"given {name}", [name], Rows((Column.of(values),), len(values)))
    if conditions:
        from relcsp.tabulation.rules import parse_rule

        model.rules += (parse_rule(c.text, f"where {c.name}") for c in conditions)
    return model
