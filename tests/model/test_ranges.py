import itertools
import random
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model import bands, coding, rows
from relcsp.model.checker import broken_constraints
from relcsp.model.declarations import Model
from relcsp.model.rows import Rows
from relcsp.model.runs import positions_in, united, values_at
from relcsp.model.table import Table
from relcsp.model.values import ANY, Listed, Ranges, all_values
from tests.xcsp_text import coded_solutions

seeded = st.integers(0, 2**32).map(random.Random)


def some_range(rng, span=40):
    start = rng.randint(-5, span)
    return range(start, start + rng.randint(0, span), rng.choice([1, 1, 1, 2, 3, 6]))


def some_ranges(rng):
    return united(some_range(rng) for _ in range(3)) or Ranges([some_range(rng)])


def members(cell):
    parts = cell if isinstance(cell, list) else [cell]
    return {value for part in parts for value in (part if isinstance(part, range) else [part])}


@given(seeded)
def test_ranges_are_united_located_and_picked(rng):
    parts = [some_range(rng) for _ in range(3)]
    if (union := united(parts)) is not None:
        assert all_values(union).tolist() == sorted(members(parts))
    assert united(range(part.start, part.stop) for part in parts) is not None
    domain, wanted = some_ranges(rng), some_ranges(rng)
    expected = np.isin(all_values(domain), all_values(wanted)).nonzero()[0].tolist()
    assert list(itertools.chain(*positions_in(domain, wanted))) == expected
    runs = [range(p, p + 1) for p in expected]
    assert (
        all_values(values_at(domain, united(runs).ranges)).tolist() == all_values(domain)[expected].tolist()
    )


@given(seeded)
def test_ranges_in_cells_mean_their_values(rng):
    def cell():
        return rng.choice(
            [
                some_range(rng, 90),
                some_range(rng, 90),
                rng.randint(0, 90),
                [some_range(rng), 7, range(60, 70)],
            ]
        )

    model, allowed = Model(), [[cell(), rng.randrange(2)] for _ in range(3)] + [[5, 0]]
    declared = rng.choice(
        [None, some_ranges(rng), Ranges([range(150)]), Listed(np.array([70, 2.5, 5, 7, 61]))]
    )
    forbidden = [[cell(), 1]] + [[ANY, 0]] * rng.randrange(2)
    if declared:
        model.declare("x", declared)
    with (
        mock.patch.object(rows, "_MOST_WRITTEN_OUT", 2),
        mock.patch.object(bands, "MOST_UNMENTIONED", 1),
        mock.patch.object(coding, "MOST_UNMENTIONED", 1),
    ):
        model.add("allowed", "xy", Rows.from_cells(allowed, "xy", ""))
        model.add("forbidden", "xy", Rows.from_cells(forbidden, "xy", ""), forbidden=True)
        network, codebook = coding.encode(model)

    def listed(table, x, y):
        return any(b == y and (a is ANY or x in members(a)) for a, b in table)

    given_values = sorted(set().union(*(members(a) for a, _ in allowed + forbidden if a is not ANY)))
    every = list(itertools.product(all_values(declared).tolist() if declared else given_values, (0, 1)))
    expected = sorted(pair for pair in every if listed(allowed, *pair) and not listed(forbidden, *pair))
    found = coded_solutions(network)
    assert sorted((s["x"], s["y"]) for s in map(codebook.solution, found)) == expected
    assert sorted((x, y) for x, y in every if not broken_constraints(model, {"x": x, "y": y})) == expected
    variable = codebook.variables[0]
    positions = variable.domain.locate(codebook.decode(0, found.T))
    assert (codebook.spell(0, positions) == found.T[list(codebook.carriers(0))]).all()
    if len(codes := np.unique(found[:, 0])) not in (0, variable.size):
        held = variable.cell(codes)
        assert sorted(all_values(held) if isinstance(held, Ranges) else held) == sorted(
            {x for x, _ in expected}
        )
        stated = variable.column(Table.of([[codes], [codes[-1]]], [variable.size]), 0)
        assert all(
            stated.holding(x)[stated.cells[0]] == any(x == kept for kept, _ in expected) for x, _ in every
        )
        assert variable.positions(codes).tolist() == sorted(set(positions))


def test_a_billion_values_take_a_code_for_each_end_of_a_range():
    model, cells = Model(), [[range(i * 10**6, (i + 2) * 10**6)] for i in range(999)]
    model.add("t", ["x"], Rows.from_cells(cells, ["x"], ""))
    network, codebook = coding.encode(model)
    assert network.sizes[0] == 1000 and codebook.variables[0].widths.sum() == 10**9
    assert [broken_constraints(model, {"x": x}) for x in (10**9 - 1, 10**9, 0.5)] == [[], ["t"], ["t"]]


@given(seeded)
def test_many_columns_are_coded_together(rng):
    matrix = np.array([[rng.choice([-100, -99, -40]) for _ in range(7)] for _ in range(3)], np.int8)
    with mock.patch.object(rows, "_MANY_COLUMNS", 1):
        columns = Rows.of(matrix).columns
    assert [column.values[column.cells].tolist() for column in columns] == matrix.T.tolist()
    assert [column.values.tolist() for column in columns] == [
        sorted(set(values)) for values in matrix.T.tolist()
    ]
