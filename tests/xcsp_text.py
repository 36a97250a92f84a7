"""Small XCSP files as text, and their solutions."""

import itertools

import numpy as np

from relcsp.formats.xcsp import read_xcsp
from relcsp.model.checker import broken_constraints
from relcsp.model.coding import encode
from relcsp.model.values import all_values
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.deferred import without_deferred


def instance(variables, constraints="", objective=""):
    """`variables` is XML, or a dict from names to values."""
    if isinstance(variables, dict):
        variables = "".join(f'<var id="{name}">{words(values)}</var>' for name, values in variables.items())
    goal = f"<objectives>{objective}</objectives>" if objective else ""
    return (
        f'<instance format="XCSP3" type="{"COP" if objective else "CSP"}">\n'
        f"<variables>{variables}</variables>\n<constraints>{constraints}</constraints>\n{goal}</instance>"
    )


def version2(scope, definitions="", reference="R", parameters=""):
    """An XCSP 2.1 file with one constraint over A, B and C, which take -1, 1, 2 or 3."""
    variables = "".join(f'<variable name="{name}" domain="D"/>' for name in "ABC")
    return (
        '<instance><presentation format="XCSP 2.1"/><domains><domain name="D">-1 1..3</domain></domains>\n'
        f"<variables>{variables}</variables>\n{definitions}\n<constraints>"
        f'<constraint name="C0" scope="{scope}" reference="{reference}"><parameters>{parameters}</parameters>'
        "</constraint></constraints></instance>"
    )


def words(items):
    return " ".join(map(str, items))


def read(text, **bounds):
    return without_deferred(read_xcsp(text, "test.xml", InputLimits(**bounds)), InputLimits(**bounds))


def coded_solutions(network):
    """Every solution, by trying each value of each variable in turn against the rows as they stand."""
    due = [[] for _ in network.sizes]
    for constraint in network.constraints:
        due[max(constraint.scope)].append(constraint)
    found = np.zeros((1, 0), np.int64)
    for size, constraints in zip(network.sizes, due, strict=True):
        found = np.column_stack([found.repeat(size, axis=0), np.tile(np.arange(size), len(found))])
        for scope, table, forbidden, _ in constraints:
            matches = np.ones((len(found), len(table)), bool)
            for column, variable in enumerate(scope):
                holds = np.zeros((table.sizes[column], len(table)), bool)
                holds[table.pairs(column)[::-1]] = True
                matches &= holds[found[:, variable]]
            found = found[matches.any(axis=1) != forbidden]
    return found


def solutions(model):
    """The visible values in each solution of the tables, so with repeats if a hidden variable is loose."""
    network, codebook = encode(model)
    found = map(codebook.solution, coded_solutions(network))
    return sorted(tuple(solution[name] for name in codebook.visible) for solution in found)


def assignments(model):
    names = model.visible()
    domains = [all_values(model.domains[name]).tolist() for name in names]
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*domains)]


def assert_means(text, holds):
    """The tables and the checker both accept just the assignments for which `holds(*values)`."""
    model = read(text)
    every = assignments(model)
    expected = sorted(tuple(a.values()) for a in every if holds(*a.values()))
    assert solutions(model) == expected
    assert sorted(tuple(a.values()) for a in every if not broken_constraints(model, a)) == expected
    return model
