import lzma
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest
from hypothesis import given, settings

import relcsp
from relcsp.engines.connection import quoted
from relcsp.space.restating import restated
from tests.problems import as_sorted, problems

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")

FEW = settings(max_examples=settings.default.max_examples // 5)


@pytest.fixture
def problem():
    problem = relcsp.Problem()
    problem.allow([("road", {26, 28}), ("city", 29), ("<b>", 30)], ["kind", "size"], name="frames")
    problem.allow({"size": [28, 29, 29], "Size": [True, True, False]}, name='"; DROP TABLE x; --')
    return problem


@FEW
@given(problems(variables=5, constraints=4))
def test_reduced_nodes_hold_just_what_solutions_use(known):
    method, engine = known.rng.choice(["jas", "cjas", "auto"]), known.rng.choice(["memory", "duckdb"])
    space = known.problem().compile(method, engine)
    nodes = space.sql("FROM nodes").to_dicts()
    assert (
        sum(node["empty"] for node in nodes) == space.sql("FROM went_empty").height == (not known.solutions)
    )
    for node in nodes if known.solutions else ():
        rows = space.sql(f"FROM tuples.{node['view']}").rows()
        wanted = {tuple(solution[name] for name in node["bag"]) for solution in known.solutions}
        assert sorted(rows) == sorted(wanted)
        assert node["rows_before"] >= node["rows_after"] == len(wanted)


def test_rows_that_overlapping_messages_repeat_are_counted_once():
    problem = relcsp.Problem()
    for child, parent in enumerate([0, 1, 1, 1, 2, 2, 3], 1):
        problem.allow([(1, {0, 1}), (0, 0)], [f"x{parent}", f"x{child}"])
    assert problem.compile().sql("SELECT DISTINCT rows_before, rows_after FROM nodes").rows() == [(3, 3)]


def test_views_use_the_users_names_and_values(problem):
    space = problem.compile("cjas")
    assert space.sql("SELECT name, size FROM variables").rows() == [("kind", 3), ("size", 4), ("Size", 2)]
    assert ("road", 28) in space.sql("FROM tuples.frames").rows()
    assert (["road"], [26, 28]) in space.sql("FROM ctuples.frames").rows()
    hostile = space.sql(f"FROM tuples.{quoted(space.sql('FROM constraints')['view'][1])}")
    assert hostile.columns == ["size", "Size_2"]
    assert sorted(hostile.rows()) == [(28, True), (29, False), (29, True)]
    assert space.sql("SELECT DISTINCT engine, sql LIKE 'SELECT %' FROM steps").rows() == [("duckdb", True)]
    assert space.given({"kind": "city"}).sql("SELECT max(rows_after) FROM nodes").item() == 2


def test_a_query_cannot_change_the_space(problem):
    space = problem.compile()
    space.sql("DROP VIEW nodes")
    assert space.sql("FROM nodes").height == 2
    with pytest.raises(relcsp.InputError, match="nodez"):
        space.sql("FROM nodez")


def test_the_report_escapes_users_text(problem):
    page = problem.compile().given({"kind": {"<b>", "road"}}).report("<script>")
    assert "&lt;script&gt;" in page and "<script>" not in page
    assert "&lt;b&gt;" in page and "'<b>'" not in page
    assert page.count("<circle") == 2


@FEW
@given(known=problems(variables=5, constraints=4))
def test_a_saved_space_gives_the_same_answers(tmp_path, known):
    choices = known.choices()
    space = known.problem().compile().given(choices)
    space.save(tmp_path / "space.duckdb")
    loaded = relcsp.load(tmp_path / "space.duckdb")
    assert as_sorted(loaded.solutions().read_all().to_pylist()) == as_sorted(known.under(choices))
    assert loaded.sample(5, seed=1).equals(space.sample(5, seed=1))
    assert loaded.explain() == space.explain()
    assert loaded.sql("FROM steps").equals(space.sql("FROM steps"))
    assert relcsp.Problem._of(restated(loaded._compiled, loaded._choices)).count() == space.count()


def test_any_client_can_query_a_saved_space(problem, tmp_path):
    problem.compile().save(path := tmp_path / "it's.duckdb")
    with duckdb.connect(path, read_only=True) as client:
        assert client.sql("SELECT size FROM tuples.frames WHERE kind = 'city'").fetchall() == [(29,)]
        assert client.sql("SELECT count(*) FROM nodes").fetchall() == [(2,)]
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def resigned(header):
    digest = "sha256(encode(header) || (SELECT data FROM relcsp_store.arrays))"
    return (
        f"UPDATE relcsp_store.header SET header = {header}; UPDATE relcsp_store.header SET sha256 = {digest}"
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE relcsp_format SET version = 99", "newer relcsp, in format version 99"),
        ("UPDATE relcsp_store.header SET header = replace(header, 'road', 'toad')", "damaged"),
        ("DROP TABLE relcsp_store.arrays", "damaged"),
        ("UPDATE relcsp_store.variables SET type = 'INT[]; SELECT 1; --'", "damaged"),
        ("ALTER TABLE relcsp_store.relations ALTER storage TYPE VARCHAR", "damaged"),
        ("UPDATE relcsp_store.relations SET scope = [99]", "damaged"),
        ("ALTER TABLE relcsp_store.nodes DROP bag", "damaged"),
        (resigned("'{}'"), "damaged"),
        (resigned("replace(header, '|u1', 'O')"), "damaged"),
        (resigned("replace(header, '[3, 4]', '[3, 2]')"), "damaged"),
        ("DROP TABLE relcsp_format", "not a saved space"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: b"size,kind\n", "not a saved space"),
    ],
)
def test_a_changed_file_is_refused(problem, tmp_path, change, message):
    problem.compile().save(path := tmp_path / "space.duckdb")
    if callable(change):
        path.write_bytes(change(path.read_bytes()))
    else:
        with duckdb.connect(path) as client:
            client.execute(change)
    with pytest.raises(relcsp.InputError, match=message):
        relcsp.load(path)


def test_format_version_1_still_opens(tmp_path):
    """A small shop with a price list and a very large domain, saved once. Never remake the file."""
    (path := tmp_path / "shop.duckdb").write_bytes(
        lzma.decompress((Path(__file__).parent / "format1.duckdb.xz").read_bytes())
    )
    space = relcsp.load(path)
    assert space.count() == 1_000_001
    assert space.given({"serial": 7}).valid() == {
        "kind": ["road", "city"],
        "wheel": [27.5, 28.0],
        "lamp": [False, True],
        "serial": [7],
    }
    assert space.best("price").select("kind", "cost").row(0) == ("city", Decimal("319.45"))
    assert space.explain({"kind": "city", "serial": 8}).constraints == ["serials"]
    assert space.count(["kind", "wheel"]) == 2
    assert space.sql("FROM tuples.frames").height == 2
    assert relcsp.Problem._of(restated(space._compiled, space._choices)).count() == 1_000_001


def test_a_repeated_wildcard_on_a_very_large_domain_is_restated_whole():
    problem = relcsp.Problem()
    problem.variable("x", range(10**6))
    problem.allow([(relcsp.ANY, relcsp.ANY)], ["x", "x"])
    problem.forbid([(0,)], ["x"])
    assert relcsp.Problem._of(restated(problem.compile()._compiled, {})).count() == 10**6 - 1


def test_a_name_from_an_undecodable_file_name_is_shown():
    problem = relcsp.Problem()
    problem.allow({"a": [1]}, name="gr\udcf6n")
    assert problem.compile().sql("SELECT name FROM constraints").item() == "gr?n"


@pytest.mark.parametrize("method", ["auto", "btd"])
def test_a_space_is_saved_though_its_views_would_be_huge(method, tmp_path, monkeypatch):
    monkeypatch.setattr("relcsp.space.inspection._FEW_BYTES", 10**6)
    monkeypatch.setattr("relcsp.space.inspection._MOST_VALUES_IN_SETS", 100)
    problem, names = relcsp.Problem(), [f"x{i}" for i in range(40)]
    for name in names:
        problem.variable(name, [0, 1])
    problem.allow([[1 if i % 20 == row else relcsp.ANY for i in range(40)] for row in range(20)], names)
    problem.compile(method, memory_limit="100MB").save(tmp_path / "space.duckdb")
    loaded = relcsp.load(tmp_path / "space.duckdb")
    assert loaded.count() == 4**20 - 3**20
    assert loaded.sql("SELECT tuples, ctuples, view FROM constraints").rows() == [(None, 20, None)]
    assert loaded.sql("SELECT rows_after FROM nodes").rows() == [(None,)]


def test_a_digest_worked_out_again_is_accepted(problem, tmp_path):
    problem.compile().save(path := tmp_path / "space.duckdb")
    with duckdb.connect(path) as client:
        client.execute(resigned("replace(header, 'road', 'toad')"))
    assert "toad" in relcsp.load(path).valid()["kind"]


def test_any_result_becomes_a_frame(problem):
    space = problem.compile()
    found = space.sql("SELECT 1 AS a, 2 AS a, INTERVAL 1 DAY AS i, 5::BIGNUM AS n")
    assert found.to_dicts() == [{"a": 1, "a_2": 2, "i": "1 day", "n": "5"}]
    assert space.sql("FROM nodes a, nodes b").shape == (4, 24)
    assert not any("arrow" in name for name in space.sql("SHOW TABLES")["name"])


def test_a_very_wide_step_in_memory_has_no_sql():
    problem = relcsp.Problem()
    problem.allow([[0] * 300, [1] * 300], [f"x{i}" for i in range(300)])
    assert problem.compile().sql("SELECT DISTINCT sql FROM steps WHERE operation = 'merge'").item() == ""


def test_a_table_of_over_a_thousand_columns_is_saved(tmp_path):
    problem = relcsp.Problem()
    problem.allow([[0] * 1100, [1] * 1100], [f"x{i}" for i in range(1100)], name="wide")
    problem.compile().save(tmp_path / "wide.duckdb")
    assert relcsp.load(tmp_path / "wide.duckdb").sql("FROM cells WHERE view = 'wide'").height == 2200
