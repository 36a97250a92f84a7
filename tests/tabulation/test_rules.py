import itertools
import random
import warnings

import pytest

from relcsp.model.declarations import Model
from relcsp.model.errors import Error, InputError, LimitError, Note
from relcsp.model.rows import Rows
from relcsp.model.values import domain_of
from relcsp.tabulation import workspace
from relcsp.tabulation.rules import add_rule, parse_rule, with_rules
from tests.formats.cells import solutions_of


def stated(expression, domains):
    model = Model()
    for name, values in domains.items():
        model.declare(name, domain_of(values, name))
    add_rule(model, parse_rule(expression))
    return model


def solved(expression, domains):
    return solutions_of(with_rules(stated(expression, domains)))


@pytest.mark.parametrize(
    ("expression", "domains", "solutions"),
    [
        ("a < A", {"a": [0, 1], "A": [0, 1]}, {(0, 1)}),
        ("SIZE = 1", {"size": [0, 1]}, {(1,)}),
        ('x[0][1] < "x[1]" AND "a b"', {"x[0][1]": [0, 1], "x[1]": [0, 1], "a b": [True]}, {(0, 1, True)}),
        ("v1 < v0 AND i = 3", {"v0": [0, 1], "v1": [0, 1], "i": [3]}, {(1, 0, 3)}),
        ("a + 0.2 = 0.3", {"a": [0.1, 0.2]}, {(0.1,)}),
        ("a > 1e-9", {"a": [1e-12, 1e-8]}, {(1e-8,)}),
        ("a = 'it''s; --' -- why", {"a": ["it's; --", '"]']}, {("it's; --",)}),
        ("a LIKE '%é_' OR a = '$1?'", {"a": ["été", "ét", "$1?"]}, {("ét",), ("$1?",)}),
        ("a IN (26, 'XL')", {"a": ["26", "28", "XL"]}, {("26",), ("XL",)}),
        ("(a, b) IN ((0, 1), (1, 1)) AND NOT a", {"a": [0, 1], "b": [0, 1]}, {(0, 1)}),
        ("CASE a WHEN 0 THEN false ELSE [5, 6][a] = 6 END", {"a": range(3)}, {(2,)}),
        ("-a ** 2 - (1 - a) = 5", {"a": range(4)}, {(2,)}),
        ("a = 4611686018427387905", {"a": [2**62, 2**62 + 1]}, {(2**62 + 1,)}),
        ("false", {"a": [0]}, set()),
        ("d::DATE - DATE '2020-01-01' = 30", {"d": ["2020-01-31", "2021-01-31"]}, {("2020-01-31",)}),
        ("a = 0 OR ln(a) > 0", {"a": [0, 1, 2]}, {(0,), (2,)}),
        (
            "if(a > 0, 1, 0) = 1 AND CASE WHEN if(a > 1, true, false) THEN true ELSE false END",
            {"a": range(3)},
            {(2,)},
        ),
        ("IF a = 0 THEN b = 0 ELSE IF a = 1 THEN b = 1 END IF", {"a": [0, 1], "b": [0, 1]}, {(0, 0), (1, 1)}),
        ("IF (a, a, b) IN ((0, 0, 1)) THEN false", {"a": [0], "b": [0, 1]}, {(0, 0)}),
        ("a => b => false", {"a": [0, 1], "b": [0, 1]}, {(0, 0), (0, 1), (1, 0)}),
        ("a = 1 <=> b = 'x' -- a => b", {"a": [0, 1], "b": ["x", "=>"]}, {(1, "x"), (0, "=>")}),
        ("a > 0", {"a": []}, set()),
    ],
)
def test_names_and_values(expression, domains, solutions):
    assert solved(expression, domains) == solutions


def test_chunks_line_up(monkeypatch):
    monkeypatch.setattr(workspace, "_CHUNK", 7)
    domains = {"a": range(3), "b": range(10), "c": [4, 1]}
    expected = {(a, b, c) for a, b, c in itertools.product(*domains.values()) if a * c + 1 == b}
    assert solved("a * c + 1 = b", domains) == expected
    assert solved("sqrt(a * c + 1) = sqrt(b)", domains) == expected


@pytest.mark.parametrize(
    "expression",
    [
        "a IN (SELECT 1)",
        "EXISTS (FROM 'secret.csv')",
        "a > 0 FROM 'secret.csv'",
        "a > 0; CREATE TABLE t(a INT)",
        "a > 0; SELECT 1",
        "a > 0) OR (true",
        "a > 0 UNION SELECT true",
        "a > 0 WHERE false",
        "a, a",
        "a b",
        "random() < 0.5",
        "abs(random()) < 0.5",
        "CASE WHEN a THEN uuid() END IS NULL",
        "now() > a",
        "current_date > a",
        "getenv('HOME') = a",
        "repeat('x', 1000000000) = a",
        "sum(a) OVER () > 0",
        "a::TIMESTAMPTZ IS NULL",
        "COLUMNS(*) > 0",
        "a = ?",
        "a >",
        "-- nothing",
        "",
        None,
        "a = '\ud800'",
        "(" * 500 + "a" + ")" * 500,
        "a => " * 500 + "a",
        "IF a THEN " * 500 + "a",
        "a" + " * 1" * 900 + " > 0",
        "nullif(" * 30 + "a" + ", 1)" * 30,
        "(" * 30 + "a" + " IN (1, 2, a))::INT" * 30,
        "CASE " * 30 + "a" + " WHEN 1 THEN 1 WHEN 2 THEN 2 END" * 30,
    ],
    ids=lambda expression: ascii(expression)[:40],
)
def test_refused_before_anything_runs(expression):
    with pytest.raises(InputError, match="rule"):
        parse_rule(expression)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("sise > 1", "no variable 'sise'; did you mean 'size'"),
        ("size + 1", "true or false"),
        ("kind > 1", "'kind' are text"),
        ("size => 28", "write >="),
        ("size = 'XL'", "'XL' is text"),
        ("kind = 'road' OR 'city'", "x IN"),
        ("ln(size - 26) > 1", "cannot be evaluated.*logarithm"),
    ],
)
def test_faults_name_the_rule(expression, message):
    with pytest.raises(InputError, match=message) as caught:
        solved(expression, {"size": [26], "kind": ["road"]})
    assert expression in str(caught.value)


@pytest.mark.parametrize(
    ("marked", "ending"),
    [
        ("size > 26 ^AND", "something must follow it"),
        ("kind = ^road", "write 'road' in single quotes"),
        ("size > 1 OR ^sise > 1", "did you mean 'size'?"),
        ("size > 1 OR ^zzz > 1", "there is no variable 'zzz'"),
        ("^frame-type = 'a'", 'write "frame-type" in double quotes'),
        ("frame ^size > 3", "a name that has spaces in double quotes"),
        ("size > 1 AND ^order < 2", 'write "order" in double quotes'),
        ("size = 26 ^kind = 'é'", "an AND or OR may be missing before it"),
        ("kind = 'é' OR size = ^= 3", "cannot be read at '='"),
        ("IF size > 1 THEN size = ^= 3", "cannot be read at '='"),
        ("kind = ^'road", "never closed"),
        ("size > 1 AND ^(size < 2", "closes this"),
        ("size > 1^)", "a stray ')'"),
        ("IF ^size > 26 kind = 'road'", "IF needs a THEN"),
        ("size > 26 ^THEN kind = 'road'", "THEN needs an IF"),
        ("size > 1 ^&& size < 2", "write AND"),
        ("size < 1^,000", "1500 or 27.5"),
        ("size > 26^mm", "takes no unit"),
        ("size > ^max(1, 2)", "use greatest"),
        ("size > 1 <=> size > 2 ^<=> size > 3", "round one"),
    ],
)
def test_an_error_marks_the_place_and_gives_the_hint_that_applies(marked, ending):
    expression = marked.replace("^", "")
    with pytest.raises(InputError) as caught:
        solved(expression, {"size": [26], "kind": ["road"], "frame-type": ["a"]})
    message, line, mark = str(caught.value).split("\n")
    assert message.endswith(ending)
    assert (line, mark) == ("  " + expression, "  " + " " * marked.index("^") + "^")


def test_nested_divisions_do_not_swell_without_bound():
    nested = "floor(" * 12 + "a" + " / (b - 1))" * 12 + " > 0"
    assert solved(nested, {"a": [1, 2], "b": [0, 3]}) == {(1, 0), (2, 0)}
    with pytest.raises(InputError, match="nested too deeply"):
        solved(nested, {"a": range(999), "b": range(999)})


def test_likely_slips_get_a_note():
    domains = {"kind": ["road", "city"], "size": [26, 28]}
    with pytest.warns(Note, match="no value 'raod'; did you mean 'road'"):
        assert solved("kind = 'raod'", domains) == set()
    with pytest.warns(Note, match="28 stands as a condition"):
        assert len(solved("size = 26 OR 28", domains)) == 4
    with pytest.warns(Note, match="NULL.*kind = 'city'"):
        assert solved("CASE WHEN kind = 'road' THEN size > 26 END", domains) == {("road", 28)}


def test_wide_rules_split_or_are_refused_at_once():
    domains = {f"x{i}": range(10) for i in range(40)}
    chain = " AND ".join(f"x{i} <= x{i + 1}" for i in range(1, 39))
    assert {len(t.scope) for t in with_rules(stated(f"x0 = 0 OR ({chain})", domains)).listings} == {3}
    (table,) = with_rules(stated(" OR ".join(f"{name} > 4" for name in domains), domains)).listings
    assert (table.forbidden, table.rows.length) == (True, 1)
    with pytest.raises(LimitError, match=r"x0 \+ x1"):
        stated("concat(x0 + x1, " + ", ".join(domains) + ") > '5'", domains)


@pytest.mark.parametrize(("expression", "forbidden"), [("a = b", False), ("a <> b", True)])
def test_the_smaller_table_is_kept(expression, forbidden):
    (table,) = with_rules(stated(expression, {"a": range(9), "b": range(9)})).listings
    assert (table.forbidden, table.rows.length) == (forbidden, 9)


def test_a_rule_covers_values_that_come_later():
    model = Model()
    add_rule(model, parse_rule("a < 2"))
    model.add("first", ["a"], Rows.from_cells([[0], [2]], ["a"], ""), forbidden=True)
    model = with_rules(model)
    model.add("second", ["a"], Rows.from_cells([[1], [3]], ["a"], ""))
    assert solutions_of(with_rules(model)) == {(1,)}


def test_fuzzed_rules_fail_only_with_our_errors():
    rng = random.Random(0)
    operands = [
        "a",
        "b",
        "1",
        "2.5",
        "'x'",
        "NULL",
        "true",
        "[1]",
        "a[1]",
        "a[1:2]",
        "(a, b)",
        "abs(a)",
        "if(a)",
    ]
    glue = [
        "+",
        "=",
        "<",
        "AND",
        "OR",
        "IN",
        "LIKE",
        "::",
        "||",
        ".",
        "->",
        "IS",
        ",",
        "(",
        "'",
        '"',
        "//",
        ";",
    ]
    accepted = 0
    for _ in range(300):
        words = [rng.choice(glue if i % 2 else operands) for i in range(rng.choice([1, 3, 3, 5]))]
        try:
            with warnings.catch_warnings(action="ignore"):
                solved(" ".join(words), {"a": [0, 1], "b": ["x", "y"]})
            accepted += 1
        except Error:
            pass
    assert accepted > 10
