import csv
import re
import tempfile
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.formats.reading import read_model
from relcsp.formats.tables.writing import write_tables
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.rows import Rows
from relcsp.model.values import ANY, domain_of
from tests.formats.cells import solutions_of

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")

AWKWARD = [
    "a",
    "A",
    " a",
    "",
    "*",
    "a|b",
    "'",
    "''",
    "'a'",
    "=1+1",
    "-x",
    "@a",
    "1",
    "1.0",
    "007",
    "1,5",
    "true",
]
AWKWARD += ["1..3", "a;b", "a\tb", "a\nb;c\nd;e", '"', "#N/A", "# a", "a:", "é", "e\u0301", "sep=;", "```"]
AWKWARD += [
    "all",
    "-",
    "not a",
    "a or b",
    "a/A",
    "1-2",
    "up to 5",
    "5 cm",
    "mm",
    "Total",
    "x",
    "S",
    "optional",
]
AWKWARD += ["Price", "Notes", "Active", "Rule", "Excludes", "If a", "3.10", "3.9", "www.a.b"]
TEXT = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8", exclude_characters="\r\0"), max_size=3)
NUMBERS = st.sampled_from([-2, -1, 0, 1, 1.125, 1e-7, 0.1 + 0.2, 1234])
TABLE_NAMES = st.sampled_from(
    [
        "t",
        "T",
        "domains",
        "rules",
        "forbidden",
        "../x",
        "_x",
        "README",
        "x" * 300,
        "exclusions",
        "notes",
        "lists",
        "my rules",
    ]
)


@st.composite
def models(draw):
    model, values = Model(), {}
    for name in draw(st.lists(TEXT.filter(bool), min_size=1, max_size=3, unique=True)):
        kind = draw(st.sampled_from([TEXT, TEXT, NUMBERS, st.booleans(), st.integers(-(2**63), 2**63 - 1)]))
        values[name] = draw(st.lists(kind, min_size=1, max_size=5, unique=True))
        model.declare(name, domain_of(values[name][: draw(st.sampled_from([5, 5, 5, 5, 2, 0]))], name))
    for _ in range(draw(st.integers(0, 3))):
        scope = draw(st.lists(st.sampled_from(list(values)), min_size=1, max_size=3))
        picks = [st.sampled_from(values[name]) for name in scope]
        rows = draw(st.lists(st.tuples(*(p | st.sets(p) | st.just(ANY) for p in picks)), max_size=5))
        model.add(draw(TABLE_NAMES), scope, Rows.from_cells(rows, scope, ""), draw(st.booleans()))
    return model


def written(model, folder, parquet):
    write_tables(model, folder, parquet)
    with warnings.catch_warnings(action="error"):
        return read_model(folder)


@given(models())
def test_csv_keeps_names_and_values_and_holds_no_formula(model):
    with tempfile.TemporaryDirectory() as folder:
        back = written(model, folder, parquet=False)
        assert solutions_of(back) == solutions_of(model)
        assert set(back.domains) == set(model.domains)
        for path in Path(folder).iterdir():
            with open(path, encoding="utf-8", newline="") as file:
                for cell in (cell for row in csv.reader(file) for cell in row):
                    assert not cell.startswith(tuple("=+-@\t")) or re.fullmatch(r"-\d+", cell)


@given(models())
def test_parquet_keeps_the_count(model):
    with tempfile.TemporaryDirectory() as folder:
        assert len(solutions_of(written(model, folder, parquet=True))) == len(solutions_of(model))


@pytest.mark.parametrize("parquet", [False, True])
def test_the_example_keeps_its_solutions_and_prices(tmp_path, parquet):
    model = read_model(Path(__file__).parents[2] / "examples" / "bicycles")
    back = written(model, tmp_path / "out", parquet)
    assert (solutions_of(back), back.costs) == (solutions_of(model), model.costs)


@pytest.mark.parametrize("parquet", [False, True])
def test_a_huge_domain_stays_a_range(tmp_path, parquet):
    model = Model()
    model.declare("x", domain_of(range(-5, 10**8), "x"))
    model.add("t", ["x"], Rows.from_cells([[3], [{4, 5}]], ["x"], ""), forbidden=True)
    back = written(model, tmp_path, parquet)
    assert back.domains["x"].ranges == (range(-5, 10**8),)
    assert sorted(back.listings[0].rows.columns[0].values) == [3, 4, 5]


@pytest.mark.parametrize("text", ["a\rb", "\0"])
def test_text_that_only_parquet_can_keep(tmp_path, text):
    model = Model()
    model.declare("x", domain_of([text], "x"))
    with pytest.raises(UnsupportedError, match="Parquet"):
        write_tables(model, tmp_path)
    assert solutions_of(written(model, tmp_path, parquet=True)) == {(text,)}


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.txt").write_text("keep")
    for target in (tmp_path, tmp_path / "mine.txt"):
        with pytest.raises(InputError, match="new or empty folder"):
            write_tables(Model(), target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["keep"]
