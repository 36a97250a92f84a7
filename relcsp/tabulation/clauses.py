"""Splits a rule into clauses, and picks for each how it is tabulated: whole, by bounds, or in parts."""

import numpy as np

from relcsp.engines.layout import MOST_VALUES_IN_SETS
from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION
from relcsp.model.errors import LimitError, TimeUpError, UnsupportedError
from relcsp.model.rows import Column
from relcsp.model.table import Table
from relcsp.tabulation.boxes import Outline
from relcsp.tabulation.drafts import draft, grid_columns
from relcsp.tabulation.exact import either
from relcsp.tabulation.operands import Operands
from relcsp.tabulation.rewriting import by_scope, difference, linear_form
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import (
    COMPARISONS,
    MEMBERSHIPS,
    Call,
    Term,
    call,
    is_call,
    parts_of,
    variables_of,
)

# People read the tables of their rules, so a clause on so few variables is one table, if that can be small.
_FEW_VARIABLES = 8
_FEW_COMBINATIONS = 2**16
_MOST_CLAUSES = 64
# Of all the products of some measures, at least about one in this many differs from the others.
_PRODUCTS_PER_VALUE = 8


def post_clauses(operands: Operands, name: str, core: Term) -> None:
    for clause in by_scope("and", _clauses(core)):
        _post(operands, name, clause)


def _clauses(core: Term) -> list[Term]:
    """Conditions that all hold just where this one does."""
    if is_call(core, "and"):
        return [clause for part in parts_of("and", core) for clause in _clauses(part)]
    parts = parts_of("or", core)
    # `a OR (b AND c)` is two clauses. With more than one conjunction they would multiply, for little gain.
    spreads = {part: _clauses(part) for part in parts if is_call(part, "and") and len(variables_of(part)) > 1}
    widest = max(spreads, key=lambda part: len(spreads[part]), default=None)
    if widest is None or (len(spreads[widest]) > _MOST_CLAUSES and len(parts) > 2):
        return [core]
    return [either([*(part for part in parts if part != widest), clause]) for clause in spreads[widest]]


def _post(operands: Operands, name: str, clause: Term) -> None:
    """What cannot be split, for the size of its numbers or of its parts, is tried whole."""
    tabulator, scope = operands.tabulator, variables_of(clause)
    count, most = tabulator.combinations(clause), tabulator.bounds.max_rule
    relates = any(len(variables_of(part)) > 1 for part in parts_of("or", clause))
    is_few = relates and len(scope) <= _FEW_VARIABLES
    if not is_few or count > min(_FEW_COMBINATIONS, most):
        try:
            with tabulator.undone_on_error():
                if not (is_few and _post_by_bounds(operands, name, clause)):
                    tabulator.require_core(name, clause)
            return
        except TimeUpError:
            raise
        except UnsupportedError as error:
            if count > most:
                advice = "Round its numbers to fewer digits, or multiply rather than divide"
                raise LimitError(f"on {operands.widest(scope)}, {error}. {advice}") from None
        except LimitError as error:
            if count > most:
                advice = "Or give the widest fewer values, in larger steps"
                raise LimitError(f"on {operands.widest(scope)}, it takes {error}. {advice}") from None
    tabulator.post_truths(name, scope, tabulator.exact_grid(clause, scope))


def _post_by_bounds(operands: Operands, name: str, clause: Term) -> bool:
    tabulator = operands.tabulator
    try:
        outline = Outline(tabulator, clause)
        if (table := outline.boxes()) is not None:
            _post_boxes(tabulator, name, outline, table)
            return True
        # A sum of wide variables is better left to search as it is.
        if outline.wide < 3 or _is_sum_test(clause) or is_call(clause, "eq", "ne"):
            return False
        match clause:
            case Call("in", (measure, Call("range", (low, high)))):
                sides = [call("ge", measure, low), call("le", measure, high)]
                found = [Outline(tabulator, side).threshold() for side in sides]
            case _:
                found = [outline.threshold()]
    except UnsupportedError:
        return False
    if None in found:
        # The tabulator would find this out only after it had made tables of the smaller products.
        tabulator.allow_work(outline.largest_product(outline.term) // _PRODUCTS_PER_VALUE)
        return False
    for rank, others, ends in filter(None, found):
        _post(operands, name, call("lt", rank, _hidden_end(tabulator, others, ends)))
    return True


def _post_boxes(tabulator: Tabulator, name: str, outline: Outline, table: Table) -> None:
    if outline.wide < 2 or max(table.sizes) <= MOST_VALUES_IN_SETS or not len(table):
        tabulator.post(name, outline.scope, table)
        return
    # The joins would multiply out sets so wide. A hidden variable for the box keeps them apart.
    box = tabulator.model.hide(tabulator.hidden_domain(numbers := np.arange(len(table))))
    for variable, cells, size, sets in zip(outline.scope, table.cells, table.sizes, table.sets, strict=True):
        side = Table(np.array([numbers, cells]), (len(table), size), ((), sets))
        tabulator.post(name, [box, variable], side)


def _hidden_end(tabulator: Tabulator, others: list[str], ends: Array) -> str:
    """A variable with these values on the grid. The rows stay plain: runs are too short for sets to pay."""
    column, sizes = Column.of(ends), tabulator.sizes(others)
    end = tabulator.model.hide(tabulator.hidden_domain(column.values))
    table = draft([*grid_columns(np.arange(len(ends)), sizes), column.cells], [*sizes, len(column.values)])
    tabulator.post(DEFINITION, [*others, end], table)
    return end


def _is_sum_test(core: Term) -> bool:
    """Whether it bounds a sum of terms that have one variable each."""
    if not isinstance(core, Call) or core.operator not in (*COMPARISONS, *MEMBERSHIPS):
        return False
    total = core.arguments[0] if core.operator in MEMBERSHIPS else difference(*core.arguments)
    return all(len(variables_of(term)) < 2 for term in linear_form(total)[0])
