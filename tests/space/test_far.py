"""A space whose tables stay in DuckDB answers as any other does."""

import lzma
import multiprocessing
import os
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import Phase, assume, given, settings

import relcsp
from relcsp.engines.files import FileTable
from relcsp.formats.tables import large
from relcsp.model import far, limits
from tests.joins.far import thresholds
from tests.problems import as_sorted, problems
from tests.space.test_validate import check_orders

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")


def far_problem(known):
    problem = relcsp.Problem()
    for name, values in known.domains.items():
        problem.variable(name, values)
    for name, (scope, rows, forbidden) in known.tables.items():
        columns = {}
        for variable, cells in zip(scope, zip(*rows, strict=True), strict=False):
            sets = [known.domains[variable] if c is relcsp.ANY else c for c in cells]
            has_sets = any(isinstance(cell, set | list) for cell in sets)
            columns[variable] = (
                [list(c) if isinstance(c, set | list) else [c] for c in sets] if has_sets else sets
            )
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(far, "MOST_ROWS_TO_LOAD", 0)
            data = pa.table(columns).to_reader() if rows else rows
            (problem.forbid if forbidden else problem.allow)(data, scope, name=name)
    return problem


@settings(max_examples=settings.default.max_examples // 8, phases=[Phase.generate])
@given(known=problems(variables=5, constraints=4, arity=3))
def test_every_question_is_answered_as_by_brute_force(tmp_path_factory, known):
    assume(any(len(scope) > 1 and rows for scope, rows, _ in known.tables.values()))
    rng, choices = known.rng, known.choices()
    with thresholds(rng), limits.within(threads=1):
        space = far_problem(known).compile(lazy=rng.random() < 0.5)
        if rng.random() < 0.3:
            space.save(path := tmp_path_factory.mktemp("far") / "saved.duckdb")
            space = relcsp.load(path)
        assert space._compiled.far is not None
        space, loaded = space.given(choices), known.problem().compile().given(choices)
        wanted = known.under(choices)
        assert space.count() == len(wanted)
        assert space.valid() == {
            v: [x for x in own if any(s[v] == x for s in wanted)] for v, own in known.domains.items()
        }
        assert space.options().equals(loaded.options())
        assert as_sorted(space.solutions().read_all().to_pylist()) == as_sorted(wanted)
        assert all(row in wanted for row in space.sample(5).to_dicts())
        some = rng.sample(list(known.domains), rng.randint(1, len(known.domains)))
        assert space.count(some) == len({tuple(s[v] for v in some) for s in wanted})
        costs = {v: {value: rng.randint(0, 9) for value in known.domains[v]} for v in some}
        totals = sorted(sum(costs[v][s[v]] for v in some) for s in wanted)
        assert space.best(costs, 3)[:, -1].to_list() == totals[:3]
        assert findings(space) == findings(loaded)
        if (why := space.explain()) is None:
            assert wanted
        else:
            alone = known.problem(why.constraints).compile().given(why.choices)
            assert not wanted and not alone.count()
            assert len(why.give_up or ()) == len(loaded.explain().give_up or ())
        check_orders(known, space, choices)
        for (view,) in space.sql("SELECT view FROM constraints LIMIT 1").rows():
            query = f"FROM tuples.{view} ORDER BY ALL"
            assert space.sql(query).equals(loaded.sql(query))


def findings(space):
    found = vars(space.lint())
    return found | {"unused_rows": {n: sorted(map(str, rows)) for n, rows in found["unused_rows"].items()}}


@pytest.fixture
def catalogue(tmp_path, monkeypatch):
    """Vehicle v has the parts v to v + 2, twice over. No cell of the large tables may be loaded."""
    monkeypatch.setattr(large, "MOST_ROWS_TO_LOAD", 30)
    monkeypatch.setattr(FileTable, "cells", None)
    tables = {
        "vehicles": "SELECT 'make' || i % 4 AS make, i AS vehicle FROM range(20) t(i)",
        "fitment": "SELECT i % 20 AS vehicle, 'p' || (i % 20 + i % 3) AS part FROM range(120) t(i)",
        "parts": "SELECT 'p' || i AS part, 10 + i AS price FROM range(1, 40) t(i)",
    }
    (folder := tmp_path / "catalogue").mkdir()
    for name, query in tables.items():
        duckdb.sql(query).write_parquet(str(folder / f"{name}.parquet"))
    return folder


def test_a_compiled_space_outlives_its_files_and_is_saved_for_any_client(catalogue, tmp_path):
    space = relcsp.read(catalogue).compile()
    for file in catalogue.iterdir():
        file.unlink()
    space.given({"make": "make1"}).save(path := tmp_path / "saved.duckdb")
    loaded = relcsp.load(path)
    with duckdb.connect(path) as client:
        assert client.sql("SELECT count(*), max(part) FROM tuples.fitment").fetchall() == [(60, "p9")]
        assert client.sql("SELECT count(*) FROM cells WHERE view = 'fitment'").fetchall() == [(120,)]
        client.execute("UPDATE relcsp_store.codes_0 SET c0 = 0")
    assert (space.count(), loaded.count(), loaded.without("make").count()) == (59, 15, 59)
    assert loaded.explain({"part": "p4"}).constraints == ["fitment", "vehicles"]
    assert loaded.without("make").sample(9, seed=1).equals(space.sample(9, seed=1))
    with pytest.raises(relcsp.InputError, match="is damaged"):
        relcsp.load(path)


def test_the_first_format_with_large_tables_still_loads(tmp_path):
    packed = Path(__file__).with_name("format2_large.duckdb.xz")
    (path := tmp_path / "saved.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    space = relcsp.load(path)
    assert space._compiled.far.stored and space.count() == 59
    assert space.given({"part": "p1"}).valid()["make"] == ["make0", "make1"]


def test_views_and_frames_join(catalogue):
    space = relcsp.read(catalogue).compile().given({"make": "make1"})
    orders = pl.DataFrame({"vehicle": [1, 2], "quantity": [5, 7]})
    query = (
        "SELECT sum(quantity * price)::INT FROM orders NATURAL JOIN tuples.fitment NATURAL JOIN tuples.parts"
    )
    assert space.sql(query, orders=orders).item() == 5 * 36 + 7 * 39
    assert sorted(space.sql("SELECT rows_after FROM nodes")["rows_after"]) == [5, 15, 15]
    assert space.sql("SELECT rows, tuples FROM constraints WHERE name = 'fitment'").row(0) == (120, 60)
    assert space.given({"part": "p4"}).sql("FROM went_empty").height == 1
    assert "fitment" in space.report()


def test_the_other_questions_work_on_what_the_choices_leave(catalogue):
    space = relcsp.read(catalogue).compile()
    assert space.given({"vehicle": 3, "part": "p4"}).alternatives()["vehicle"] == [2, 3, 4]
    assert space.where("price <= 12").count() == 5
    assert space.where("vehicle + 10 = price").count() == 19
    assert space.ranges("price")["make"]["make1"] == (11, 29)
    assert space.closest({"make": "make1", "vehicle": 5, "part": "p30"}, "price")["part"] == "p5"
    assert Counter(space.sample(5900, seed=0)["make"])["make0"] in range(1300, 1500)


def count_make1(space):
    checked = space.validate(pl.DataFrame({"make": ["make1"] * 2, "vehicle": [1, 2]}))
    assert checked["valid"].to_list() == [True, False]
    return sum(space.given({"make": "make1"}).options()["count"].to_list())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_forks_and_pickles_share_a_space(catalogue):
    space = relcsp.read(catalogue).compile()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(count_make1, [space] * 4)) == {60}
    context = multiprocessing.get_context("fork")
    results, released = context.SimpleQueue(), context.Event()
    spaces = [space]
    child = context.Process(target=lambda: results.put(released.wait(30) and count_make1(spaces[0])))
    data = pickle.dumps(space)
    child.start()
    # The parent's files go with its space, while the child has yet to open them.
    del space, spaces[:]
    released.set()
    child.join(60)
    child.kill()
    assert child.exitcode == 0 and results.get() == 60
    assert count_make1(pickle.loads(data)) == 60
