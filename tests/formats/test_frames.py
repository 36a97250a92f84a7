import datetime
import subprocess
import sys
from collections import namedtuple
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from relcsp.formats.frames import to_rows
from relcsp.model.errors import InputError
from relcsp.model.values import ANY
from tests.formats.cells import cells_of

COLUMNS = {"kind": ["road", "None", "road"], "size": [26, 28, 29], "lit": [True, False, True]}
ROWS = list(zip(*COLUMNS.values(), strict=True))


def read(data, scope=None):
    names, rows = to_rows(data, scope, "the table 't'")
    return list(names), cells_of(rows)


NAMED = {
    "dict": lambda: COLUMNS,
    "dict of arrays": lambda: {name: np.array(cells) for name, cells in COLUMNS.items()},
    "records": lambda: [dict(zip(COLUMNS, row, strict=True)) for row in ROWS],
    "named tuples": lambda: [namedtuple("Row", COLUMNS)(*row) for row in ROWS],
    "structured array": lambda: np.array(ROWS, [("kind", "U4"), ("size", "u8"), ("lit", "?")]),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars lazy": lambda: pl.LazyFrame(COLUMNS),
    "polars categories": lambda: pl.DataFrame(COLUMNS).cast({"kind": pl.Categorical, "size": pl.Int128}),
    "polars enum": lambda: pl.DataFrame(COLUMNS).cast({"kind": pl.Enum(["unused", "road", "None"])}),
    "arrow": lambda: pa.table(COLUMNS),
    "arrow chunks": lambda: pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
    "arrow batch": lambda: pa.record_batch(COLUMNS),
    "arrow reader": lambda: pa.table(COLUMNS).to_reader(max_chunksize=2),
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas objects": lambda: pd.DataFrame(COLUMNS, dtype=object),
    "pandas widened": lambda: pd.DataFrame(COLUMNS).astype({"size": float, "kind": "category"}),
    "pandas index": lambda: pd.DataFrame(COLUMNS).set_index("kind"),
    "duckdb": lambda: duckdb.from_arrow(pa.table(COLUMNS)).select("kind, size::HUGEINT AS size, lit"),
}


@pytest.mark.parametrize("source", NAMED)
def test_every_source_gives_the_same_rows(source):
    names, rows = read(NAMED[source]())
    assert (names, repr(rows)) == (list(COLUMNS), repr(ROWS))


@pytest.mark.parametrize(
    ("data", "scope", "rows"),
    [
        ([("road", {26, 28}), ("city", ANY)], ["k", "s"], [("road", {26, 28}), ("city", ANY)]),
        (("road", {26, 28}), ["k", "s"], [("road", {26, 28})]),
        (iter([(1, 2)]), ["a", "a"], [(1, 2)]),
        ([1, 2], ["a"], [(1,), (2,)]),
        (range(2), "a", [(0,), (1,)]),
        ([], ["a", "b"], []),
        ([()], [], []),
        (np.array([[1, 2], [3, 4]], np.uint8), ["a", "b"], [(1, 2), (3, 4)]),
        (np.array([1, 2]), ["a", "b"], [(1, 2)]),
        (np.zeros((0, 2)), ["a", "b"], []),
        (np.array([[0.1]], np.float32), ["a"], [(0.1,)]),
        ({"a": "x", "b": {1, 2}}, None, [("x", {1, 2})]),
        ({"a": np.array(1), "b": iter("xy")}, None, [(1, "x"), (1, "y")]),
        ([np.array(1), np.array(2)], ["a", "b"], [(1, 2)]),
        ({"a": "x", "b": [1, ANY]}, None, [("x", 1), ("x", ANY)]),
        (pl.DataFrame({"a": [[2, 1], [3], [], [1, 2]]}), None, [({1, 2},), (3,), (set(),), ({1, 2},)]),
        (pa.table({"a": [["z"], ["x", "y"]]})[1:], None, [({"x", "y"},)]),
        (pd.DataFrame({"a": [{1, 2}, ANY]}), None, [({1, 2},), (ANY,)]),
        (pl.DataFrame({"a": [Decimal("1.50"), Decimal("2.00")]}), None, [(1.5,), (2,)]),
        (pl.DataFrame({"a": [datetime.date(2024, 1, 2)]}), None, [("2024-01-02",)]),
        (pd.DataFrame({"a": pd.to_datetime(["2024-01-02"])}), None, [("2024-01-02",)]),
        ([(datetime.date(2024, 1, 2),)], ["a"], [("2024-01-02",)]),
        (pl.DataFrame({"a": [], "b": []}), None, []),
        (pl.DataFrame({"a": [1], "b": [2]}), ["b", "c"], [(1, 2)]),
        (pl.DataFrame({"a": [1], "b": [2], "c": [3]}), ["c", "a"], [(3, 1)]),
    ],
)
def test_shapes_and_types(data, scope, rows):
    assert read(data, scope)[1] == rows


@pytest.mark.parametrize(
    ("data", "scope", "message"),
    [
        ([(1, 2)], None, "scope="),
        (pd.DataFrame([[1, 2]]), None, "scope="),
        ([(1, 2), (3,)], ["a", "b"], "row 2: 1 cells for 2"),
        ([(1, 2), "xy"], ["a", "b"], "row 2"),
        ([(1,), (None,)], ["a"], "column 'a', row 2: the value is missing"),
        (pl.DataFrame({"a": ["x", None]}), None, "column 'a', row 2: the value is missing"),
        (pl.DataFrame({"a": [[1, 2], [None]]}), None, "column 'a', row 2: the value is missing"),
        (pd.DataFrame({"a": [1, np.nan]}), None, "column 'a', row 2: the value is missing"),
        (np.ma.array([[1], [2]], mask=[[0], [1]]), ["a"], "column 'a', row 2: the value is missing"),
        (pd.DataFrame({"a": [1, True]}), None, "different kinds"),
        (pl.DataFrame({"a": [1.0, float("inf")]}), None, "row 2: inf is not a value"),
        (pl.DataFrame({"a": [{"b": 1}]}), None, "column 'a': cannot use values of the type struct"),
        (pa.table({"a": pa.array([1, 2**63], pa.uint64())}), None, "row 2: the integer"),
        (pa.table({"a": [Decimal("0.1"), Decimal("0.1" + "0" * 20 + "1")]}), None, "digits"),
        ({"a": [1], "b": [1, 2]}, None, "'b' has 2 rows"),
        ([{"a": 1}, {"b": 1}], None, "row 2"),
        (pl.DataFrame({"a": [1], "b": [2]}), ["b", "a"], "another order"),
        (pl.LazyFrame({"a": [1]}).select("b"), None, "cannot fetch"),
        ([(1, 2)], {"a", "b"}, "list of variable names"),
        ("frames.csv", None, "relcsp.read"),
        (None, ["a"], "NoneType"),
    ],
)
def test_refusals_name_the_place(data, scope, message):
    with pytest.raises(InputError, match=f"the table 't'.*{message}"):
        read(data, scope)


def test_later_changes_to_the_data_do_not_reach_the_rows():
    matrix = np.array([[0, 1], [1, 0]], np.uint8)
    tables = [matrix, pd.DataFrame(matrix, copy=False), pa.table({"a": matrix[0], "b": matrix[1]})]
    made = [to_rows(data, ["a", "b"], "t")[1] for data in tables]
    matrix[:] = 7
    assert [cells_of(rows) for rows in made] == [[(0, 1), (1, 0)]] * 3


def test_other_frame_libraries_stay_unloaded():
    program = """if True:
        import sys
        from relcsp.formats.frames import to_rows
        to_rows({"a": [1]}, None, "t")
        assert not {"pyarrow", "polars"} & set(sys.modules)
        import polars
        to_rows(polars.DataFrame({"a": [1], "b": ["x"], "c": [[True]]}), None, "t")
        assert not {"pandas", "duckdb"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", program], check=True)
