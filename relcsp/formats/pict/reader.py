"""From a PICT model's text to a model, with a note on each thing that a plan will not honour."""

from collections.abc import Iterator, Mapping

import numpy as np

from relcsp.formats.infix import located, new_constraint
from relcsp.formats.pict.constraints import (
    ConstraintParser,
    Statement,
    UnknownParameterError,
    among,
    statements,
)
from relcsp.formats.pict.parameters import ONE_NEGATIVE, Parameter, parameter, sections
from relcsp.model import limits
from relcsp.model.declarations import Model
from relcsp.model.errors import Error, InputError, note, some_of
from relcsp.model.rows import Rows
from relcsp.model.values import Listed
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.rule_tables import RuleTables
from relcsp.tabulation.terms import Term, call, joined


def read_pict(text: str, where: str, bounds: InputLimits) -> Model:
    found, model = sections(text), Model()
    parameters = _parameters(found.parameters, where)
    domains: dict[tuple[str, ...], Listed] = {}
    for each in parameters.values():
        model.declare(each.name, domains.setdefault(tuple(each.texts), each.domain()))
    if found.submodels:
        note(
            f"{where}, line {min(found.submodels)}: sub-models are ignored: "
            "a plan has one strength for all parameters"
        )
    tables = RuleTables(model, bounds)
    for statement, term in _constraints(found.constraints, parameters, bounds, where):
        name = new_constraint(model, statement.text, where, statement.line)
        tables.require(name, term, model.places[name].where)
    if negative := [each for each in parameters.values() if any(each.negatives())]:
        count = joined("add", [among(each, each.negatives()) for each in negative])
        tables.require(ONE_NEGATIVE, call("le", count, 1), where=where)
        for each in negative:
            model.add(ONE_NEGATIVE, [each.name], Rows.of(np.zeros((0, 1), np.int64)), forbidden=True)
    return model


def _parameters(lines: Mapping[int, str], where: str) -> dict[str, Parameter]:
    """By name in capitals."""
    parameters: dict[str, Parameter] = {}
    for number, line in lines.items():
        limits.check()
        try:
            found = parameter(line, parameters)
        except Error as error:
            raise located(error, where, number) from None
        parameters[found.name.upper()] = found
    if not parameters:
        raise InputError(f"{where} has no parameters: a PICT model starts with lines such as 'Size: 1, 2'")
    remarks = {
        "weights are ignored, in {}": lambda p: p.has_weights,
        "a parameter's own order (@) is ignored, in {}": lambda p: p.has_order,
        "a value that is listed twice counts once, in {}": lambda p: p.has_repeats,
        "as in PICT, a comma with nothing beside it gives an empty value, in {}": lambda p: "" in p.texts,
    }
    for remark, applies in remarks.items():
        if names := [found.name for found in parameters.values() if applies(found)]:
            note(f"{where}: {remark.format(some_of(names))}")
    return parameters


def _constraints(
    lines: Mapping[int, str], parameters: Mapping[str, Parameter], bounds: InputLimits, where: str
) -> Iterator[tuple[Statement, Term]]:
    unknown_values: dict[str, int] = {}
    for statement in statements(lines):
        parser, line = ConstraintParser(statement.tokens, parameters, bounds), statement.line
        try:
            term = parser.constraint()
        except UnknownParameterError as error:
            note(f"{where}, line {line}: as in PICT, this constraint is skipped, since {error}")
            continue
        except Error as error:
            raise located(error, where, line) from None
        unknown_values |= {test: line for test in parser.unknown_values if test not in unknown_values}
        yield statement, term
    if unknown_values:
        note(
            f"{where}, line {min(unknown_values.values())}: constraints name values that their parameters "
            f"lack (of aliases, only the first counts): {some_of(list(unknown_values))}"
        )
