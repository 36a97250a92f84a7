"""What explanations say, what the commands print, and what a saved space keeps."""

import json
import lzma
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

import relcsp
from relcsp.cli.main import main
from relcsp.space import conflicts, inspection

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")

FILES = {
    "domains.csv": "variable,value,price\nmodel,city,300\nmodel,road,700.50\nsize,48,\nsize,52,\nsize,56,20\n"
    "rack,true,35\nrack,false,\n",
    "frames.csv": "model,size,part number\ncity,48,C-48\ntandem,48,T-48\n"
    "city,52,C-52\nroad,52,R-52\nroad,56,R-56\n",
    "forbidden_racks.csv": "model,size,rack\ncity,48,true\nroad,*,true\n*,56,true\n",
    "relcsp.toml": 'tables.frames.columns."part number".role = "detail"\n',
    "rules.sql": "-- Small ones sell without.\nrack OR size <> 52 OR model = 'road'\n",
}


@pytest.fixture
def shop(tmp_path):
    (folder := tmp_path / "shop").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, capsys.readouterr().out

    return run


def check_shop(space):
    def detail(choices):
        ((name, text),) = space.explain(choices).details.items()
        return name, text.replace("\\", "/").rpartition("/")[2]

    assert (space.count(), list(space.variables)) == (4, ["model", "size", "rack"])
    assert detail({"model": "road", "size": 48}) == ("frames", "frames.csv, rows 5-6")
    assert detail({"model": "road", "rack": True}) == ("forbidden_racks", "forbidden_racks.csv, row 3")
    assert detail({"model": "city", "size": 52, "rack": False})[0] == "rack OR size <> 52 OR model = 'road'"
    assert space.closest({"size": 56}) == {"model": "road", "size": 56, "rack": False, "part number": "R-56"}
    assert space.given(space.closest({"size": 56})).best("price")["cost"].to_list() == [Decimal("720.5")]
    assert space.lint().dropped_rows == {"frames": 1}


def test_explanations_name_rows_and_details_travel_even_when_saved(shop, tmp_path):
    check_shop(space := relcsp.read(shop).compile())
    space.where("price < 720").given({"rack": False}).save(tmp_path / "shop.duckdb")
    loaded = relcsp.load(tmp_path / "shop.duckdb")
    assert (loaded.count(), loaded.choices, loaded.rules) == (2, {"rack": False}, ["price < 720"])
    check_shop(loaded.without("rack", "price < 720"))


def test_format_version_2_still_opens(tmp_path):
    """The shop with a choice and a rule, and a required budget beside ranges. Never remake the files."""

    def load(name):
        (path := tmp_path / name).write_bytes(
            lzma.decompress((Path(__file__).parent / f"{name}.xz").read_bytes())
        )
        return relcsp.load(path)

    space = load("format2.duckdb")
    assert (space.count(), space.choices, space.rules) == (2, {"rack": False}, ["price < 720"])
    check_shop(space.without("rack", "price < 720"))
    space = load("format2-budget.duckdb")
    within = sum(sum(1000 + 37 * i * i for i in range(16) if n >> i & 1) <= 30_000 for n in range(2**16))
    assert space.given({"kind": "long"}).count() == within * 60_000
    assert space.given({"length": 5}).valid()["kind"] == ["short"]
    assert space.explain({f"o{i}": 1 for i in range(16)}).constraints == ["budget"]


def test_a_budget_is_blamed_with_what_the_total_would_be(shop, monkeypatch):
    space = relcsp.read(shop).compile().where("price <= 700")
    assert str(space.explain({"model": "road"})).split("\n") == [
        "You cannot have model = road and price <= 700 together, because of:",
        "  - price would be 700.50 to 720.50",
        "To get a solution, give up model = road.",
    ]
    assert (space.explain({"size": 56}).constraints, space.explain({"size": 56}).is_minimal) == (
        ["frames"],
        True,
    )
    monkeypatch.setattr(conflicts, "_FEW_CONSTRAINTS", 1)
    assert (len(space.explain({"size": 56}).constraints), space.explain({"size": 56}).is_minimal) == (
        3,
        False,
    )
    assert space.explain({"model": "road"}).constraints == []


def test_a_large_problem_is_saved_without_its_tree_unless_asked(shop, tmp_path, monkeypatch):
    monkeypatch.setattr(inspection, "_FEW_STEPS", 0)
    space, query = relcsp.read(shop).compile(), "SELECT max(rows_after) FROM nodes"
    for full, rows in ((False, None), (True, 4)):
        space.save(path := tmp_path / f"{full}.duckdb", full=full)
        assert relcsp.load(path).sql(query).item() == 4
        with duckdb.connect(path, read_only=True) as client:
            assert client.sql(query).fetchall() == [(rows,)]
            assert client.sql("SELECT count(*) FROM tuples.frames").fetchall() == [(4,)]


def test_the_command_closest(shop, run):
    arguments = "closest", shop, "--like", "model=road", "size=52|56", "rack=true", "--cost", "price"
    answer = json.loads(run(*arguments, "--where", "price < 500", "--json")[1])
    assert answer == {
        "status": "SAT",
        "solution": {"model": "city", "size": 52, "rack": True, "part number": "C-52"},
        "changed": ["model"],
        "cost": "335.00",
    }
    assert "rack         false  true" in run(*arguments, "--given", "model=road")[1]
    assert json.loads(run(*arguments, "--where", "price < 5", "--json")[1])["status"] == "UNSAT"


def test_the_command_options_with_a_cost(shop, run):
    rows = json.loads(run("options", shop, "--cost", "price", "--given", "model=city", "--json")[1])
    assert rows[0] == {
        "variable": "model",
        "value": "city",
        "count": "2",
        "lowest": "300.00",
        "highest": "335.00",
    }


def test_the_command_diff_can_fail_a_build(shop, tmp_path, run):
    run("compile", shop, "-o", saved := tmp_path / "old.duckdb")
    assert run("diff", saved, shop, "--exit-code") == (0, "0 configurations gained, 0 lost, 4 kept.\n")
    (shop / "rules.sql").unlink()
    assert run("diff", saved, shop)[0] == 0
    assert relcsp.diff(saved, shop).gained == 1
    status, text = run("diff", saved, shop, "--exit-code", "--json")
    assert (status, *map(json.loads(text).get, ("gained", "lost", "kept"))) == (1, "1", "0", "4")


def test_people_see_numbers_as_they_were_typed(tmp_path, run):
    (path := tmp_path / "t.csv").write_text("width,kind\n2.50,a\n")
    for command in ("options", "solutions", "sample", "closest"):
        assert "2.50" in run(command, path)[1]
        assert "2.50" not in run(command, path, "--json")[1]


def test_a_detail_cannot_be_chosen_in_silence(shop):
    space = relcsp.read(shop).compile()
    for ask in (
        lambda: space.given({"part number": "R-56"}),
        lambda: space.given({"model": "road", "size": 52, "part number": "R-56"}),
        lambda: space.where("\"part number\" = 'R-56'"),
        lambda: space.count(["part number"]),
    ):
        with pytest.raises(relcsp.InputError, match="no variable, but follows from model, size"):
            ask()
    with pytest.warns(relcsp.Note, match="no variable"):
        space.closest({"part number": "R-56"})


@pytest.mark.parametrize("file", ["domains.csv", "racks.csv"])
def test_a_diff_tells_of_changed_prices(shop, file):
    (shop / "racks.csv").write_text("model,rack,price\ncity,true,20\n*,false,0\n")
    old = relcsp.read(shop)
    assert relcsp.diff(old, shop).changed_costs == []
    (shop / file).write_text((shop / file).read_text().replace(",20", ",21"))
    assert relcsp.diff(old, shop).changed_costs == ["price"]
