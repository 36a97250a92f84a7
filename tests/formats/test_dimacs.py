import pytest

from relcsp.formats.dimacs import read_dimacs
from relcsp.model.errors import InputError, LimitError, Note, UnsupportedError
from relcsp.tabulation.bounds import DEFAULT_LIMITS
from tests.xcsp_text import solutions

EXCLUSIVE = [(0, 1), (1, 0)]


def read(text):
    return read_dimacs(text, "f.cnf", DEFAULT_LIMITS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c tidy\np cnf 2 2\n1 2 0\n-1 -2 0\n", EXCLUSIVE),
        ("p  cnf\t2 2 \n 1\nc between\n2 0 -1\n-2\n0", EXCLUSIVE),
        ("p cnf 2 2\n1 2 0\n-1 -2 0\n%\n0\n\n", EXCLUSIVE),
        ("p cnf 2 2\n1 2 0\n-1 -2 0\n0\n", EXCLUSIVE),
        ("p cnf 2 2\n1 2 0\n-1 -2", EXCLUSIVE),
        ("p cnf 2 2\n1 2 0\n0\n", []),
        ("p cnf 2 2\n1 -1 0\n2 2 0\n", [(0, 1), (1, 1)]),
        ("p cnf 0 0\n", [()]),
    ],
)
def test_layouts(text, expected):
    assert solutions(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("p cnf 2 2\n1 2\n-1 -2 0\n", "lack their closing 0"),
        ("p cnf 2 2\n1 2 0\n0\n-1 -2 0\n", "ends no clause"),
        ("p cnf 2 5\n1 2 0\n-1 -2 0\n", "declares 5 clauses but has 2"),
        ("p cnf 1 2\n1 2 0\n-1 -2 0\n", "uses variable 2"),
    ],
)
def test_repairs_are_told(text, remark):
    with pytest.warns(Note, match=remark):
        assert solutions(read(text)) == EXCLUSIVE


@pytest.mark.parametrize(
    ("comments", "names"),
    [
        ("c 3 tow_bar\nc 1$ helper\nc 9 beyond", ["helper", "x2", "tow_bar"]),
        ("c 1 API bool\nc 2 TIMEOUT nonbool 300", ["API", "TIMEOUT", "x3"]),
        ("c 1 Sun roof\nc 2 Tow bar\nc 3 variables", ["Sun roof", "Tow bar", "variables"]),
        ("c   3 variables (range: 1 - 3)\nc   2 clauses", ["x1", "x2", "x3"]),
    ],
)
def test_names_from_comments(comments, names):
    assert read(f"{comments}\np cnf 3 0\n").visible() == names


def test_a_repeated_name_does_not_merge_variables():
    with pytest.warns(Note, match="two variables"):
        assert read("c 1 x2\np cnf 2 0\n").visible() == ["x2", "x2#2"]


def test_repeated_and_clashing_literals_change_no_solution_and_need_few_tables():
    model = read("p cnf 3 4\n1 2 1 0\n-1 -2 -2 -1 0\n3 1 -2 -1 0\n-3 -1 2 3 0\n")
    assert solutions(model) == [(*pair, code) for pair in EXCLUSIVE for code in (0, 1)]
    assert [listing.scope for listing in model.listings] == [
        ("x1", "x2"),
        ("x1", "x2"),
        ("x1", "x2", "x1", "x3"),
        ("x3", "x1", "x3", "x2"),
    ]


def test_like_clauses_share_a_table():
    assert len({listing.rows for listing in read("p cnf 3 3\n1 -2 0\n-3 2 0\n1 3 0\n").listings}) == 2


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("1 2 0\n", InputError, "line 1: expected the header"),
        ("c nothing\n", InputError, "no header"),
        ("p cnf 2 1\n1 two 0\n", InputError, "line 2: 'two' is not a literal"),
        ("p cnf 2 2\n1 0\n%\n2 0\n", InputError, "line 4: there is more"),
        ("p wcnf 2 1 9\n", UnsupportedError, "wcnf"),
        ("p cnf 2 1\nx1 2 0\n", UnsupportedError, "XOR"),
        ("p cnf 2 1\ne 1 2 0\n", UnsupportedError, "quantifiers"),
        ("p cnf 99999999999 0\n", LimitError, "max_array"),
    ],
)
def test_refusals(text, error, cause):
    with pytest.raises(error, match=cause):
        read(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("before", "after", "projection"),
    [
        ("c t pmc", "c p show 3 1 0", ("x1", "x3")),
        ("c ind 3 0\r\nc ind 2 3 0", "", ("x2", "x3")),
        ("c 2 roof\nc  p\tshow 2", "%\n0\nc p show 1 0", ("x1", "roof")),
        ("c p show 0", "", ()),
        ("c t pmc\nc independent set\nc ind support follows\nc p showcase 1", "", None),
    ],
)
def test_projections(before, after, projection):
    assert read(f"{before}\np cnf 3 1\n1 2 3 0\n{after}").projection == projection


@pytest.mark.parametrize("word", ["4", "-1", "x2", "1,2"])
def test_a_projection_on_no_variable_is_refused(word):
    with pytest.raises(InputError, match=f"line 3: the projection lists '{word}'"):
        read(f"p cnf 3 1\n1 2 3 0\nc p show 1 {word} 0\n")


@pytest.mark.parametrize(
    ("line", "weighted"),
    [
        ("c t wmc", True),
        ("c t pwmc", True),
        ("c p weight -1 3/10 0", True),
        ("c p weight 1 1e-3 0", True),
        ("c weights 1 1 0.5 0.5", True),
        ("w 1 0.3", True),
        ("w\t2\t-1", True),
        ("c t mc", False),
        ("c weights were removed", False),
        ("c p weight 1 1.0 0", False),
        ("c weights 1 1 1.0 1", False),
    ],
)
def test_weights(line, weighted):
    model = read(f"p cnf 2 2\n1 2 0\n{line}\n-1 -2 0\n")
    assert model.weighted == ("f.cnf, line 3" if weighted else None)
    assert solutions(model) == EXCLUSIVE


def test_a_text_read_in_pieces_keeps_its_clauses_and_line_numbers(monkeypatch):
    monkeypatch.setattr("relcsp.formats.dimacs._CHARACTERS_AT_ONCE", 1)
    text = "p cnf 2 2\n1\n\n2 0 -1\nc\n-2 0\n"
    assert solutions(read(text)) == EXCLUSIVE
    with pytest.raises(InputError, match="line 7: '1-2' is not"):
        read(text + "2 1-2 0")
