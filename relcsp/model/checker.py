"""Checks a solution against the problem as it was stated, sharing nothing with the methods."""

from relcsp.model import limits
from relcsp.model.declarations import DEFINITION, Model, Solution


def broken_constraints(model: Model, solution: Solution, stray: bool = False) -> list[str]:
    """The names of the constraints that a value for every visible variable breaks.

    `stray` says that some value is outside its domain, where an expression need not have a meaning.
    """
    broken = {name: None for name, holds in model.meanings.items() if not stray and not holds(solution)}
    listed: dict[object, bool] = {}
    for name, scope, rows, forbidden in model.listings:
        if name == DEFINITION or name in model.meanings:
            continue
        values = tuple([solution[variable] for variable in scope])
        if (found := listed.get((rows, values))) is None:
            limits.check()
            found = listed[rows, values] = rows.contains(values)
        if found == forbidden:
            broken[name] = None
    return list(broken)
