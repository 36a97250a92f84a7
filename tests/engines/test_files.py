"""Tables that stay on disk give the answers that loaded ones give."""

import random
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import relcsp
from relcsp.engines.files import FileTable
from relcsp.formats import far_sources
from relcsp.formats.tables import large
from relcsp.joins import simplify
from relcsp.model import coding, far
from relcsp.model.far import FarRows
from tests.problems import as_sorted

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")

STORED = {
    "a": [-2, -1, 1, 2],
    "b": ["x", "it's", "z"],
    "c": [True, False],
    "d": [5, 10**12, 7],
    "e": [3, 4, 5],
    "f": [0.1, -0.0, 0.0, 2.5, float("nan")],
    "g": [Decimal("1.10"), Decimal("2.00")],
    "h": [date(2020, 1, 2), date(1999, 5, 6)],
    "i": [datetime(2020, 1, 2, tzinfo=UTC).astimezone(timezone(timedelta(hours=2)))],
    "j": [["x", "y"], ["y"], ["z", "x"]],
}
TYPED = {
    "a": ["-2", "-1", "1", "2", "1|2", "*"],
    "b": ["x", " x ", '"q,""r"""', '"two\nlines"', "z|x"],
    "e": ["3", "4", "5"],
    "f": ["0.1", "2.50", "007"],
}


def write_folder(folder, rng):
    empty_share = rng.choice([0, 0, 0.15])
    for name in ["one", "two*", "three", "forbidden"][: rng.randint(1, 4)]:
        values = rng.choice([STORED, STORED, TYPED])
        scope, rows = (
            rng.sample(list(values), rng.randint(1, 3)),
            2 if name == "forbidden" else rng.randint(3, 12),
        )
        columns = {
            v: [None if row and rng.random() < empty_share else rng.choice(values[v]) for row in range(rows)]
            for v in scope
        }
        if values is STORED:
            pq.write_table(pa.table(columns), folder / f"{name}.parquet")
        else:
            lines = [scope, *zip(*columns.values(), strict=True)]
            text = "".join(",".join(cell or "" for cell in line) + "\n" for line in lines)
            (folder / f"{name}.csv").write_text(text, newline=rng.choice(["\n", "\r\n"]))
    if rng.random() < 0.4:
        (folder / "domains.csv").write_text("variable,value\na,2\na,-2\na,1\ne,0..99999\n")
    if rng.random() < 0.4:
        (folder / "typed.csv").write_text(rng.choice(["b,a\nX,*\nz,1|2\n", "e\n3\nother\n"]))


def outcome(folder, empty, method):
    try:
        problem = relcsp.read(folder, empty=empty)
        count = problem.count(method=method)
    except relcsp.InputError:
        return "refused"
    assert problem.solve(method).status == ("SAT" if count else "UNSAT")
    return count, count < 1000 and as_sorted(problem.compile(lazy=True).solutions().read_all().to_pylist())


@settings(max_examples=settings.default.max_examples // 6, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_files_on_disk_agree_with_loading_them(tmp_path_factory, seed):
    write_folder(folder := tmp_path_factory.mktemp("tables"), rng := random.Random(seed))
    empty = rng.choice(["any", "any", "value", "above"])
    wanted = outcome(folder, empty, "auto")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large, "MOST_ROWS_TO_LOAD", 0)
        patch.setattr(coding, "MOST_IDS_TO_LIST", most := rng.choice([0, 100]))
        patch.setattr(far_sources, "MOST_INTEGERS_TO_LIST", most)
        assert outcome(folder, empty, rng.choice(["jas", "cjas", "auto"])) == wanted


def stays_on_disk(problem):
    return [isinstance(listing.rows, FarRows) for listing in problem._model.listings]


@pytest.mark.parametrize("suffix", ["parquet", "csv", "csv.gz"])
def test_nulls_decimals_floats_and_dates_are_never_loaded(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(large, "MOST_ROWS_TO_LOAD", 0)
    monkeypatch.setattr(FileTable, "cells", None)
    monkeypatch.setattr(simplify, "_MOST_ROWS", 0)
    rows = "SELECT i, nullif(i % 3, 0) AS n, (i / 4)::DECIMAL(9, 2) AS d, i / 8 AS f"
    rows += ", DATE '2020-01-01' + i::INT AS t"
    duckdb.execute(f"COPY ({rows} FROM range(6) r(i)) TO '{tmp_path}/rows.{suffix}'")
    problem = relcsp.read(tmp_path, empty="any")
    assert stays_on_disk(problem) == [True]
    assert problem.count() == 8 and problem.solve().status == "SAT"
    assert problem.compile().given({"i": 3}).valid() == {
        "i": [3], "n": [1, 2], "d": [0.75], "f": [0.375], "t": ["2020-01-04"]
    }  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        "Parts list\n\na,b\n1,2\n3,4\n",
        "a,b\n1,2\n3,4\n\nb,c\n2,5\n2,6\n",
        "a,b\n1,2\n3,4\nTotal,6\n",
        "a,b\nx,2\na,b\ny,4\n",
        "a,b\nx,2\nOld models:,\ny,4\n",
        "a,b\nx,2\n , \ny,4\n",
        'a,b\n1,  "x"\n1,x\n',
        "a,b\n\xe9,1\nx,2\n",
        "a;b\n1,5;1\n1,50;1\n2;1\n",
        "a,b\n" + "1,2\n" * 20_000 + "01,x\n",
    ],
    ids=range(10),
)
def test_an_untidy_file_means_the_same_at_any_size(tmp_path, monkeypatch, text):
    (tmp_path / "rows.csv").write_bytes(text.encode("latin-1"))
    wanted = outcome(tmp_path, None, "auto")
    monkeypatch.setattr(large, "MOST_ROWS_TO_LOAD", 0)
    assert outcome(tmp_path, None, "auto") == wanted


@pytest.mark.parametrize("library", ["duckdb", "polars"])
def test_a_query_is_kept_on_disk_as_it_was(tmp_path, monkeypatch, library):
    monkeypatch.setattr(far, "MOST_ROWS_TO_LOAD", 10)
    monkeypatch.setattr(FileTable, "cells", None)
    path, problem = tmp_path / "rows.parquet", relcsp.Problem()
    pl.DataFrame({"a": range(50), "b": ["x", "y"] * 25, "c": 0.5}).write_parquet(path)
    problem.allow(
        pl.scan_parquet(path) if library == "polars" else duckdb.read_parquet(str(path)), ["b", "a"]
    )
    path.unlink()
    assert stays_on_disk(problem) == [True]
    assert problem.compile().given({"b": "y"}).valid() == {"b": ["y"], "a": list(range(1, 50, 2))}
    with pytest.raises(relcsp.InputError, match="column 'a': the value is missing"):
        problem.allow(duckdb.sql("SELECT nullif(i, 30) AS a FROM range(50) t(i)"))


def test_narrow_decimals_and_lists_of_wide_integers_are_values():
    problem = relcsp.Problem()
    problem.allow(pa.table({"a": pa.array([Decimal("1.5"), Decimal("2")], pa.decimal32(4, 1))}))
    wide = pl.DataFrame({"b": pl.Series([[1, 2], [3]], dtype=pl.List(pl.Int128))})
    problem.allow(wide)
    problem.allow(wide.lazy())
    assert problem.compile().valid() == {"a": [1.5, 2], "b": [1, 2, 3]}


@pytest.mark.parametrize("most_rows", [0, 100])
@pytest.mark.parametrize("use", ["closed", "open", "configured", "attached"])
def test_a_database_counts_alike_whatever_its_size_collation_and_other_uses(
    tmp_path, monkeypatch, use, most_rows
):
    monkeypatch.setattr(large, "MOST_ROWS_TO_LOAD", most_rows)
    path = tmp_path / "parts.duckdb"
    if use == "attached":
        connection = duckdb.connect().execute(f"ATTACH '{path}' AS parts; USE parts")
    else:
        connection = duckdb.connect(path, config={"threads": 1} if use == "configured" else {})
    connection.execute("CREATE TABLE t (x VARCHAR COLLATE NOCASE, y ENUM('u', 'v'))")
    connection.execute("INSERT INTO t VALUES ('ab', 'u'), ('AB', 'u'), ('ab', 'u')")
    if use == "closed":
        connection.close()
    problem = relcsp.read(path)
    if use != "closed":
        connection.execute("DELETE FROM t")
    assert stays_on_disk(problem) == [not most_rows]
    assert problem.count() == 2
    assert problem.compile(lazy=True).given({"x": "AB"}).valid() == {"x": ["AB"], "y": ["u"]}
    connection.close()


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


@pytest.mark.parametrize("kind", ["parquet", "polars", "arrow", "numpy"])
def test_very_many_columns_are_coded_together(tmp_path, kind):
    rng = random.Random(0)
    rows = [[rng.randint(-2, column % 5) for column in range(300)] + [name] for name in "abc"]
    frame = pl.DataFrame(rows, [f"c{column}" for column in range(301)], orient="row")
    frame.write_parquet(path := tmp_path / "wide.parquet")
    problem = relcsp.read(path) if kind == "parquet" else relcsp.Problem()
    others = {"polars": frame, "arrow": frame.to_arrow(), "numpy": {c.name: c.to_numpy() for c in frame}}
    if kind in others:
        problem.allow(others[kind])
    problem.forbid([["b"]], ["c300"])
    assert as_sorted(problem.compile().solutions().read_all().to_pylist()) == sorted(map(tuple, rows[::2]))
