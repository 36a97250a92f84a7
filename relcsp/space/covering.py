"""Test plans, between the user's names and values and the planners' codes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relcsp.covering.layout import tuple_count
from relcsp.covering.planner import Planner
from relcsp.covering.planning import make_plans
from relcsp.formats.pict.parameters import NEGATIVE_MARK, ONE_NEGATIVE
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError, TooLargeError, note, some_of
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.model.values import whole
from relcsp.space.selection import Selection


class Task(NamedTuple):
    network: Network
    columns: list[int]
    strength: int


def cover(
    selection: Selection,
    strength: int,
    variables: Iterable[str] | None,
    keep: Any,
    seed: int,
    until_time_is_up: bool,
    stats: dict[str, Any] | None,
) -> Array:
    """The plan's codes, of shape (variables, rows), with the kept rows first."""
    seed, columns = whole(seed, "the seed"), selection.numbers(variables)
    if not whole(strength, "the strength"):
        raise InputError("the strength must be 1 or more: 2 covers every pair of values")
    if not columns:
        raise InputError("name at least one variable")
    strength = min(int(strength), len(columns))
    kept = {} if keep is None else _kept_rows(selection, keep)
    planners = [Planner(*task, seed) for task in _tasks(selection, columns, strength)]
    _require_listed_values(selection, planners)
    places = _place(kept, planners)
    every = tuple_count([selection.codebook.variables[n].domain.size for n in columns], strength)
    covered = make_plans(planners, until_time_is_up)

    for planner, own in zip(planners, places, strict=True):
        own += [max(kept, default=0) + 1] * (len(planner.rows) - len(own))
    rows = np.concatenate([planner.rows for planner in planners])
    ({} if stats is None else stats).update(
        rows=len(rows),
        strength=strength,
        covered=covered,
        impossible=every - covered,
        lower_bound=sum(planner.lower_bound for planner in planners),
    )
    return rows[np.concatenate(places).argsort(kind="stable")].T


def _tasks(selection: Selection, columns: list[int], strength: int) -> Iterator[Task]:
    """A row with one of PICT's negative values tests nothing else, so each such value has its own plan."""
    (network, columns), variables = _with_stand_ins(selection, columns), selection.codebook.variables
    marked = {v for c in network.constraints if c.name == ONE_NEGATIVE for v in c.scope if v < len(variables)}
    negatives = {
        number: np.array([value.startswith(NEGATIVE_MARK) for value in variables[number].values])
        for number in sorted(marked)
        if variables[number].domain.kind == "text"
        and (number in columns or number not in selection.positions)
    }
    yield Task(
        network.restricted({v: (~is_in).nonzero()[0] for v, is_in in negatives.items()}), columns, strength
    )
    for number in filter(negatives.__contains__, columns):
        others = [column for column in columns if column != number]
        for code in negatives[number].nonzero()[0]:
            held = network.restricted({number: np.array([code])})
            yield Task(held, others, strength - 1) if strength > 1 else Task(held, [number], 1)


def _with_stand_ins(selection: Selection, columns: list[int]) -> tuple[Network, list[int]]:
    """The unmentioned values of a very large domain share one code. A stand-in numbers the chosen ones."""
    network, codebook, columns = selection.network, selection.codebook, columns.copy()
    for place, number in enumerate(columns):
        if codebook.variables[number].rest and len(chosen := selection.positions.get(number, ())):
            columns[place] = len(network.sizes)
            network = replace(network, sizes=(*network.sizes, len(chosen)))
            scope = (*codebook.carriers(number), columns[place])
            cells = np.vstack([codebook.spell(number, np.asarray(chosen)), np.arange(len(chosen))])
            network = network.plus([Constraint(scope, Table.plain(cells, [network.sizes[v] for v in scope]))])
    return network, columns


def _require_listed_values(selection: Selection, planners: Sequence[Planner]) -> None:
    """Without a stand-in, a plan would take the shared code for one value."""
    for planner in planners:
        for number, variable in enumerate(selection.codebook.variables):
            if variable.rest and planner.is_possible(number, variable.size - 1):
                raise TooLargeError(
                    f"the variable {variable.name!r} has {variable.domain.size:,} values, too many to cover: "
                    "choose some of them, or leave it out of the variables"
                )


def _kept_rows(selection: Selection, keep: Any) -> dict[int, dict[int, int]]:
    """Codes by variable, by the row's number. What the problem no longer has is left open, with a note."""
    from relcsp.formats.orders import UNKNOWN, orders_of, positions_of

    codebook, (batches, where) = selection.codebook, orders_of(keep, "the rows to keep")
    table = batches.read_all()
    names = [name for name in table.column_names if name not in selection.base.extras.details]
    if unknown := [name for name in names if name not in codebook.visible]:
        if len(unknown) == len(names):
            raise InputError(f"{where}: no column is named after a variable: {some_of(unknown)}")
        note(f"{where}: the columns that are no variables are ignored: {some_of(unknown)}")
    kept: dict[int, dict[int, int]] = defaultdict(dict)
    lost: dict[str, None] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        limits.check()
        if (number := codebook.visible.get(name)) is None:
            continue
        found, picks = positions_of(column.combine_chunks(), codebook.variables[number].domain, where)
        positions = found[picks]
        lost |= dict.fromkeys(f"{name} = {column[row]}" for row in (positions == UNKNOWN).nonzero()[0])
        (rows,) = (positions >= 0).nonzero()
        for row, codes in zip(rows.tolist(), codebook.spell(number, positions[rows]).T.tolist(), strict=True):
            kept[row + 1].update(zip(codebook.carriers(number), codes, strict=True))
    if lost:
        note(f"{where}: the values that no longer exist are replaced: {some_of(list(lost))}")
    return dict(sorted(kept.items()))


def _place(kept: Mapping[int, Mapping[int, int]], planners: Sequence[Planner]) -> list[list[int]]:
    """Give each row to the planner that it fits. For each planner, the numbers of its rows."""
    places: list[list[int]] = [[] for _ in planners]
    broken: list[int] = []
    for place, codes in kept.items():
        takers = (own for planner, own in zip(planners, places, strict=True) if planner.keep(codes))
        next(takers, broken).append(place)
    if broken:
        shown = ", ".join(map(str, broken[:10])) + f" and {len(broken) - 10:,} more" * (len(broken) > 10)
        note(f"these rows to keep break a constraint or a choice, and are left out: {shown}")
    return places
