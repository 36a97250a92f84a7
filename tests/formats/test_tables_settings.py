"""`describe`, the settings that it writes, and what travels with a row."""

import json
import runpy
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcsp
from relcsp.cli.main import main
from relcsp.formats.reading import read_model
from relcsp.formats.tables import large
from relcsp.model.errors import Error, InputError
from relcsp.model.lookups import Lookup
from relcsp.model.rows import Rows
from relcsp.model.values import ANY
from tests.formats.books import CASES, as_folder, read_with_notes, settings_of, sheets_of

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")

EXAMPLES = Path(__file__).parents[2] / "examples"
SIZES = "== Sizes\nModel,Size\nEco,26\nPro,28\n"


def folder(place, text):
    return as_folder(sheets_of(text), place)


def test_settings_of_version_1_still_hold():
    """The file is as `describe --write` made it. Never change it."""
    problem, notes = read_with_notes(
        EXAMPLES / "desks.xlsx", settings=Path(__file__).with_name("settings1.toml"), strict=True
    )
    assert (problem.count(), notes) == (4176, [])
    assert problem.compile().best("Price", maximize=True)["cost"][0] == 589 + 240 + 69 + 95 + 45


def test_the_example_is_what_its_script_builds(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_desks.py"))["build"](tmp_path / "desks.xlsx")
    built, kept = (
        str(relcsp.read(place / "desks.xlsx").describe()).replace(str(place), "")
        for place in (tmp_path, EXAMPLES)
    )
    assert built.split() == kept.split()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('emtpy = "any"', "emtpy is no setting; did you mean 'empty'"),
        ('tables.Sizes.layuot = "rows"', "tables.Sizes.layuot is no setting; did you mean 'layout'"),
        ('tables.Sizes.columns.Size.role = "price"', 'must be one of "variable"'),
        ("tables.Sizes.header = true", "must be a row's number"),
        ("tables.Sizes.header = 9", "row 9 is the header, but it is empty"),
        ('tables.Size.role = "ignore"', "has no table 'Size'; did you mean 'Sizes'"),
        ('tables.Sizes.columns.Sise.type = "text"', "has no column 'Sise'; did you mean 'Size'"),
        ('tables.Sizes.optional = "Colour"', "optional by 'Colour', which it lacks"),
        ('tables.Sizes.columns.Model.type = "numbers"', "row 2, column 'Model': 'Eco' is not a number"),
        ('tables.role = "ignore"', "a name comes before the setting"),
        ("literal = true\nliteral = false", "keep one of the two"),
        ("version = 2", "version 2"),
        ("empty = any", "not valid TOML"),
    ],
)
def test_a_faulty_setting_is_an_error(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read_with_notes(folder(tmp_path, SIZES), line)


def test_the_narrowest_setting_holds(tmp_path):
    path = folder(tmp_path, "== t\na,b,c\n1,1,1\n2,2,2\n3,,")
    assert read_with_notes(path, 'empty = "any"')[0].count() == 2 + 4
    assert read_with_notes(path, empty="value")[0].count() == 2 + 1
    assert read_with_notes(path, '[tables.T]\nempty = "any"', empty="value")[0].count() == 2 + 4
    assert (
        read_with_notes(path, 'tables.t.empty = "any"', 'tables.t.columns.b.empty = "above"')[0].count()
        == 2 + 2
    )


def test_writing_keeps_settings_flags_and_comments(tmp_path, capsys):
    path = folder(tmp_path, f"{SIZES}Max,\nOld,1")
    settings_of(path).write_text("# Ann says so.\ntables.Sizes.skip = [5]  # not sold\n")
    for _ in range(2):
        assert main(["describe", str(path), "--write", "--empty", "any"]) == 0
    text = settings_of(path).read_text()
    assert text.count("Ann says so") == text.count("not sold") == 1
    assert relcsp.read(path, strict=True).count() == 4


def test_describe_shows_and_writes_what_is_unsettled(tmp_path, capsys):
    path = as_folder(CASES["marks and blanks under unknown names"].sheets, tmp_path)
    chosen = tmp_path / "mine.toml"
    assert main(["describe", str(path), "--write", "--settings", str(chosen)]) == 2
    assert "unsettled: " in capsys.readouterr().out
    chosen.write_text(
        chosen.read_text().replace(
            '## tables.Options.layout = "options"', 'tables.Options.layout = "options"'
        )
    )
    assert relcsp.read(path, settings=chosen, strict=True).count() == 20


def test_one_message_has_all_that_is_unsettled(tmp_path):
    with pytest.raises(InputError, match=r"(?s)cell is empty.*also spelled.*--decimal"):
        relcsp.read(folder(tmp_path, '== t\na,b,c\nRed,1,"1,5"\nred,,2'))


def test_describe_as_json_and_of_other_inputs(tmp_path, capsys):
    assert main(["describe", str(folder(tmp_path, SIZES)), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [(column["name"], column["role"]) for column in facts["tables"][0]["columns"]] == [
        ("Model", "variable"),
        ("Size", "variable"),
    ]
    (tmp_path / "a.cnf").write_text("p cnf 2 1\n1 2 0\n")
    assert str(relcsp.read(tmp_path / "a.cnf").describe()).startswith("DIMACS: 2 variables, 1 constraint")
    assert main(["describe", str(tmp_path / "a.cnf"), "--write"]) == 2


def test_details_show_in_answers_and_join_nothing(tmp_path):
    space = relcsp.read(as_folder(CASES["comments and links"].sheets, tmp_path)).compile()
    (row,) = space.given({"Model": "Pro", "Colour": "white", "Legs": "black"}).sample(1).to_dicts()
    assert row == {
        "Model": "Pro",
        "Colour": "white",
        "Legs": "black",
        "Colours.Notes": None,
        "Photo": None,
        "Legs.Notes": "old; twice",
        "Description": "Steel",
    }


@pytest.mark.parametrize(("overlap", "total"), [("first", 210), ("last", 200)])
def test_the_price_of_overlapping_rows(tmp_path, overlap, total):
    path = as_folder(CASES["two prices for one combination"].sheets, tmp_path)
    problem, _ = read_with_notes(path, f'tables.Colours.columns.Price.overlap = "{overlap}"')
    assert problem.compile().given({"Model": "Pro", "Colour": "red"}).best("Price")["cost"].to_list() == [
        total
    ]
    assert problem.check({"Model": "Pro", "Colour": "red"}) == []


def test_prices_in_the_marks_of_other_countries(tmp_path):
    (tmp_path / "a.csv").write_text("Modell;Preis\nEco;1.299,00 €\nPro;1.499,-\n", encoding="utf-8")
    (tmp_path / "b.csv").write_text("Farbe;Preis\nrot;19,90 €\nblau;\n", encoding="utf-8")
    assert read_model(tmp_path).costs == {
        "Preis": {"Modell": {"Eco": 1299, "Pro": 1499}, "Farbe": {"rot": Decimal("19.9"), "blau": 0}}
    }


def test_a_range_stays_a_range_and_a_number_keeps_its_zeros(tmp_path):
    model = read_model(folder(tmp_path, "== domains\nvariable,value\nn,1..1000000000\n== t\nn,v\nnot 7,3.10"))
    assert model.listings[0].rows.columns[0].ranges[0].ranges == (range(1, 7), range(8, 10**9 + 1))
    assert model.spellings == {"v": {3.1: "3.10"}}


@pytest.mark.parametrize("title", list(CASES)[::9])
def test_size_does_not_change_the_reading(tmp_path, monkeypatch, title):
    def count():
        try:
            return read_with_notes(path, *CASES[title].settings)[0].count()
        except Error:
            return None

    path = as_folder(CASES[title].sheets, tmp_path)
    monkeypatch.setattr(large, "MOST_ROWS_TO_LOAD", 0)
    assert count() == CASES[title].count


CELLS = st.one_of(st.integers(0, 3), st.just(ANY), st.frozensets(st.integers(0, 3), min_size=1))


@given(st.lists(st.tuples(CELLS, CELLS), max_size=6))
def test_a_lookup_finds_the_first_row_that_holds(rows):
    def holds(cell, value):
        return cell is ANY or value == cell or (isinstance(cell, frozenset) and value in cell)

    pairs = [(a, b) for a in range(5) for b in range(5)]
    lookup = Lookup(("a", "b"), Rows.from_cells(rows, "ab", ""), np.arange(len(rows)))
    found = lookup.of(dict(zip("ab", np.array(pairs).T, strict=True))).tolist()
    assert found == [
        next((i for i, row in enumerate(rows) if all(map(holds, row, pair))), None) for pair in pairs
    ]
