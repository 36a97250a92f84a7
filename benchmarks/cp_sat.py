"""A network as a CP-SAT model. As a script, it reads a file with relcsp's reader and prints the status."""

import sys
from functools import cache
from typing import Any

from ortools.sat.python import cp_model

from relcsp.formats.reading import read_model
from relcsp.model.coding import encode
from relcsp.model.network import Network
from relcsp.tabulation.deferred import without_deferred


def modelled(network: Network) -> tuple[cp_model.CpModel, list[Any]]:
    model = cp_model.CpModel()
    variables = [model.new_int_var(0, size - 1, "") for size in network.sizes]
    rows_of = cache(lambda table: table.expanded().cells.T.tolist())
    for scope, table, forbidden, _ in network.constraints:
        add = model.add_forbidden_assignments if forbidden else model.add_allowed_assignments
        add([variables[variable] for variable in scope], rows_of(table))
    return model, variables


def valid_codes(model: cp_model.CpModel, variables: list[Any], sizes: tuple[int, ...]) -> list[set[int]]:
    """Each variable's codes that are in some solution: ask for a code not yet seen, until there is none."""
    model, seen = model.clone(), [set[int]() for _ in sizes]
    takes = [[model.new_bool_var("") for _ in range(size)] for size in sizes]
    for variable, flags in zip(variables, takes, strict=True):
        model.add_map_domain(variable, flags)
    while True:
        unseen = [
            flag
            for flags, codes in zip(takes, seen, strict=True)
            for c, flag in enumerate(flags)
            if c not in codes
        ]
        model.add_bool_or(unseen)
        solver = cp_model.CpSolver()
        if solver.solve(model) == cp_model.INFEASIBLE:
            return seen
        for codes, variable in zip(seen, variables, strict=True):
            codes.add(solver.value(variable))


if __name__ == "__main__":
    status = cp_model.CpSolver().solve(modelled(encode(without_deferred(read_model(sys.argv[1])))[0])[0])
    print(
        {cp_model.OPTIMAL: "s SATISFIABLE", cp_model.INFEASIBLE: "s UNSATISFIABLE"}.get(status, "s UNKNOWN")
    )
