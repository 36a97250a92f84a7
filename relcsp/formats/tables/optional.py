"""Tables that apply only to the models that they list. The other models have none of their parts."""

from typing import Any

import numpy as np

from relcsp.formats.tables.drafts import Draft, Drafts
from relcsp.formats.tables.marks import is_absence
from relcsp.formats.tables.sheet import spelled
from relcsp.formats.tables.words import fold
from relcsp.model import limits
from relcsp.model.errors import InputError, suggestion
from relcsp.model.rows import Column
from relcsp.model.values import ANY, Listed, Ranges, Value, all_values

NONE = "none"


def add_absent_parts(drafts: Drafts) -> None:
    """Every part gets its "none" first, since one optional table may hang on the part of another."""
    keys = {draft: _key(draft) for draft in drafts.tables if draft.table.reading.optional}
    absent: dict[tuple[Draft, str], Value] = {}
    added: dict[str, list[Value] | None] = {}
    for draft, key in keys.items():
        for name in draft.columns:
            # What another table gives these models is no part of this one.
            giving = (d for d in drafts.having(name) if d not in keys and d.table.reading.role != "forbidden")
            if name != key and not any(key in other.columns for other in giving):
                absent[draft, name] = _add_none(drafts, name, added)
    for draft, key in keys.items():
        limits.check()
        cells = {name: _cells(column) for name, column in draft.columns.items()}
        listed = [value for cell in cells[key] for value in (cell if isinstance(cell, list) else [cell])]
        if ANY in listed or not (others := sorted(set(_values(drafts, key)) - set(listed))):
            continue
        for name, column in draft.columns.items():
            # A wildcard beside a model that has the part stands for its real values.
            real = added.get(name) if (draft, name) in absent else None
            own = [real if cell is ANY and real is not None else cell for cell in cells[name]]
            draft.columns[name] = _rebuilt(
                [*own, others if name == key else absent.get((draft, name), ANY)],
                np.append(column.cells, len(own)),
            )
        draft.origins = np.append(draft.sheet_rows(), -1)


def _key(draft: Draft) -> str:
    wanted, where = draft.table.reading.optional, draft.table.sheet.where
    if draft.table.reading.role == "forbidden":
        raise InputError(f"{where} forbids its rows, so it cannot be optional")
    names = [name for name in draft.columns if wanted is True or fold(name) == fold(str(wanted))]
    if not names:
        raise InputError(
            f"{where} is optional by {wanted!r}, which it lacks{suggestion(wanted, draft.columns)}"
        )
    return names[0]


def _add_none(drafts: Drafts, name: str, added: dict[str, list[Value] | None]) -> Value:
    """The value that says that the part is not there. If that is new, `added` gets the others."""
    for draft in drafts.having(name):
        draft.table.require_rows()
    values = _values(drafts, name)
    if values and isinstance(values[0], bool):
        none: Value = False
    else:
        words = (v for v in values if isinstance(v, str) and is_absence(v) and v != "0")
        none = min(words, key=lambda word: fold(word) != NONE, default=NONE)
    if none in values:
        return none
    if isinstance(none, str):
        values = list(map(spelled, values))
        for draft in drafts.having(name):
            column = draft.columns[name]
            texts = [
                c if c is ANY else list(map(spelled, c if isinstance(c, list) else [c]))
                for c in _cells(column)
            ]
            draft.columns[name] = _rebuilt(texts, column.cells)
    drafts.domains[name], added[name] = Listed(np.array([*values, none], object if none else bool)), values
    return none


def _values(drafts: Drafts, name: str) -> list[Value]:
    domain = drafts.domain(name)
    limits.reserve(300 * domain.size, f"listing the values of {name!r}")
    return all_values(domain).tolist()


def _cells(column: Column) -> list[Any]:
    """What each cell code stands for: a value, a list of them, or ANY."""
    sets = (
        ANY
        if members is None
        else (all_values(members) if isinstance(members, Ranges) else column.values[members]).tolist()
        for members in column.sets
    )
    return [*column.values.tolist(), *sets]


def _rebuilt(cells: list[Any], picks: np.ndarray) -> Column:
    distinct = Column.from_cells(cells, "an optional table")
    return Column(distinct.values, distinct.cells[picks], distinct.sets)
