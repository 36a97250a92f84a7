import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcsp
from relcsp.formats.reading import read_model
from relcsp.formats.xcsp import writer
from relcsp.formats.xcsp.writer import write_xcsp3
from relcsp.model.coding import encode
from relcsp.model.declarations import Model
from relcsp.model.errors import Note
from relcsp.model.rows import Rows
from relcsp.model.values import ANY, domain_of
from tests.xcsp_text import assignments, coded_solutions, instance, read, solutions

NAMES = [
    "a",
    "A",
    "a b",
    "a_b",
    "größe",
    "色",
    "7",
    "",
    "add",
    "x[0]",
    "x[2]",
    "x",
    "y[1][0]",
    '<"&\x01>',
    "%0",
]
DOMAINS = [
    [3, -1, 4],
    [True, False],
    [0.5, 2.0],
    ["red", "a"],
    ["*", "(,)", "</var>", " "],
    range(0, 9, 4),
    [],
]


def model_of(domains, *tables):
    model = Model()
    for name, values in domains.items():
        model.declare(name, domain_of(values, name))
    for name, scope, rows, forbidden in tables:
        model.add(name, scope, Rows.from_cells(rows, scope, name), forbidden)
    return model


def round_trip(model, folder, name="out.xml"):
    write_xcsp3(model, folder / name)
    return read_model(folder / name)


@pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")
@pytest.mark.parametrize("most_rows", [0, 1000])
@given(st.integers(0, 2**32).map(random.Random))
def test_counts_survive_any_names_and_values(tmp_path, monkeypatch, most_rows, rng):
    monkeypatch.setattr(writer, "_MOST_ROWS", most_rows)
    domains = {name: rng.choices(DOMAINS, [9] * 6 + [1])[0] for name in rng.sample(NAMES, rng.randint(1, 4))}
    tables = []
    for _ in range(rng.randint(0, 3)):
        scope, forbidden = rng.choices(list(domains), k=rng.randint(0, 3)), rng.random() < 0.4
        cells = [[ANY, *domains[v], set(domains[v][:2])] for v in scope]
        rows = [list(map(rng.choice, cells)) for _ in range(rng.randint(0, 1 if forbidden else 6))]
        tables.append((rng.choice(NAMES), scope, rows, forbidden))
    model = model_of(domains, *tables)
    assert len(solutions(round_trip(model, tmp_path))) == len(solutions(model))


@pytest.mark.parametrize("name", ["m.xml", "m.xml.gz", "m.xml.bz2", "m.xml.xz", "m.xml.lzma"])
def test_arrays_keep_their_names_and_holes(tmp_path, name):
    cells = '<domain for="x[0][]">0..2</domain><domain for="x[1][1]">1 5</domain>'
    array = f'<array id="x" size="[2][2]">{cells}</array>'
    model = read(instance(array, "<allDifferent>x[][]</allDifferent>"))
    again = round_trip(model, tmp_path, name)
    assert (again.visible(), solutions(again)) == (["x[0][0]", "x[0][1]", "x[1][1]"], solutions(model))
    assert (tmp_path / name).read_bytes().startswith(b"<") == (name == "m.xml")


def test_plain_words_stay_symbols(tmp_path):
    domains = {"kind": ["road", "city"], "bar": ["drop", "flat"]}
    again = round_trip(
        model_of(domains, ("fit", ["kind", "bar"], [("road", "drop"), ("city", ANY)], False)), tmp_path
    )
    assert solutions(again) == [("city", "drop"), ("city", "flat"), ("road", "drop")]
    assert again.listings[0].name == "fit"


def test_other_values_are_numbered_with_a_legend(tmp_path):
    with pytest.warns(Note, match="numbered from 0"):
        round_trip(model_of({"frame size": ["S", "X L"], "n": [26]}), tmp_path)
    assert (
        '<var id="frame_size" note="frame size; 0 = S; 1 = X L"> 0..1 </var>'
        in (tmp_path / "out.xml").read_text()
    )


@pytest.mark.parametrize("forbidden", [False, True])
def test_a_huge_domain_stays_a_range(tmp_path, forbidden):
    model = model_of({"id": range(10**8), "b": [0, 1]}, ("t", ["id", "b"], [(7, 0), (ANY, 1)], forbidden))
    again = round_trip(model, tmp_path)
    assert again.domains["id"].size == 10**8
    assert [again.listings[0].rows.contains(row) for row in [(7, 0), (8, 0), (10**7, 1)]] == [
        True,
        False,
        True,
    ]


def test_the_objective_and_its_offset_survive(tmp_path):
    model = read(
        instance({"a": range(3), "b": range(3)}, objective="<maximize>add(mul(a,b),mul(-3,a),7)</maximize>")
    )
    again = round_trip(model, tmp_path)
    network, codebook = encode(again)
    values = sorted(again.goal.value(codebook.solution(codes)) for codes in coded_solutions(network))
    assert again.goal.maximize
    assert values == sorted(map(model.goal.value, assignments(model)))


def test_conflicts_are_written_without_stars(tmp_path):
    round_trip(model_of({"a": [0, 1], "b": [0, 1]}, ("t", ["a", "b"], [(1, ANY)], True)), tmp_path)
    assert "(1,0)(1,1)" in (tmp_path / "out.xml").read_text()


def test_a_long_clause_is_written_as_starred_supports(tmp_path):
    model = model_of(dict.fromkeys("abc", range(4)), ("t", list("abc"), [[{0, 1, 2}] * 3], True))
    assert solutions(round_trip(model, tmp_path)) == solutions(model)
    assert "(3,*,*)(*,3,*)(*,*,3)" in (tmp_path / "out.xml").read_text()


@pytest.mark.parametrize("forbidden", [False, True])
def test_ranges_over_a_huge_domain_are_written_as_ranges(tmp_path, forbidden):
    problem = relcsp.Problem()
    problem.variable("x", range(10**9))
    problem.variable("y", range(3))
    rows = [(range(10**6), 0), ([7, range(5000, 10**8)], {1, 2}), (20, 1)]
    (problem.forbid if forbidden else problem.allow)(rows, ["x", "y"])
    problem.allow([([range(10, 10**7), range(10**8, 2 * 10**8)],)], ["x"])
    problem.write(tmp_path / "wide.xml")
    listed = 10**6 - 10 + 2 * (10**7 - 5000) + 1
    expected = 3 * (10**7 - 10 + 10**8) - listed if forbidden else listed
    assert (tmp_path / "wide.xml").stat().st_size < 2000
    assert relcsp.read(tmp_path / "wide.xml").count() == problem.count() == expected
