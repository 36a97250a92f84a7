"""Tables that stay on disk give the answers that loaded ones give."""

import random

import duckdb
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relcsp
from relcsp.engines.files import FileTable
from relcsp.formats.tables import large
from relcsp.model import coding
from relcsp.model.far import FarRows
from tests.problems import as_sorted

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")

VALUES = {
    "a": [-2, -1, 1, 2],
    "b": ["x", "it's", "z"],
    "c": [True, False],
    "d": [5, 10**12, 7],
    "e": [3, 4, 5],
}


def write_folder(folder, rng):
    for name in ["one", "two*", "three", "forbidden"][: rng.randint(1, 4)]:
        scope, rows = (
            rng.sample(list(VALUES), rng.randint(1, 3)),
            2 if name == "forbidden" else rng.randint(3, 12),
        )
        pl.DataFrame({v: rng.choices(VALUES[v], k=rows) for v in scope}).write_parquet(
            folder / f"{name}.parquet"
        )
    if rng.random() < 0.4:
        (folder / "domains.csv").write_text("variable,value\na,2\na,-2\na,1\ne,0..99999\n")
    if rng.random() < 0.4:
        (folder / "typed.csv").write_text(rng.choice(["b,a\nX,*\nz,1|2\n", "e\n3\nother\n"]))


@settings(max_examples=settings.default.max_examples // 4)
@given(seed=st.integers(0, 2**32))
def test_parquet_on_disk_agrees_with_loading_it(tmp_path_factory, seed):
    write_folder(folder := tmp_path_factory.mktemp("tables"), rng := random.Random(seed))
    loaded = relcsp.read(folder).compile()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large, "MOST_ROWS_TO_LOAD", 0)
        patch.setattr(coding, "MOST_IDS_TO_LIST", rng.choice([0, 100]))
        problem = relcsp.read(folder)
        assert problem.count(method=rng.choice(["jas", "cjas", "auto"])) == loaded.count()
        assert problem.solve("cjas").status == ("SAT" if loaded.count() else "UNSAT")
        if loaded.count() < 1000:
            found, wanted = (
                space.solutions().read_all().to_pylist() for space in (problem.compile(), loaded)
            )
            assert as_sorted(found) == as_sorted(wanted)


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setattr(large, "MOST_ROWS_TO_LOAD", 0)
    with duckdb.connect(path := tmp_path / "big.duckdb") as connection:
        connection.execute("CREATE TABLE ab AS SELECT i AS a, i % 1000 AS b FROM range(400000) t(i)")
        connection.execute(
            "CREATE TABLE bc AS SELECT i % 500 AS b, 'c' || i % 3 AS c FROM range(400000) t(i)"
        )
    return path


def test_a_database_is_solved_and_counted_without_being_loaded(database, monkeypatch):
    monkeypatch.setattr(FileTable, "cells", None)
    problem = relcsp.read(database)
    assert all(isinstance(listing.rows, FarRows) for listing in problem._model.listings)
    assert problem.count(method="cjas") == 200_000 * 3
    assert problem.solve("jas").solution["b"] < 500
    assert problem.check({"a": 1, "b": 2, "c": "c0"}) == ["ab"]


def test_a_file_that_changes_after_reading_is_refused(database):
    problem = relcsp.read(database)
    with duckdb.connect(database) as connection:
        connection.execute("DELETE FROM ab")
    with pytest.raises(relcsp.InputError, match="has changed since it was read"):
        problem.count(method="cjas")
