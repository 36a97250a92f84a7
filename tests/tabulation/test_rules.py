import itertools
import random
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model.checker import broken_constraints
from relcsp.model.declarations import Model
from relcsp.model.errors import Error, InputError, LimitError, Note
from relcsp.model.rows import Rows
from relcsp.model.values import domain_of
from relcsp.tabulation import workspace
from relcsp.tabulation.rule_text import rule_lines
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


def random_condition(rng, depth):
    """SQL, and a Python function that gives 0 for false, 1 for true and a half for NULL."""
    a, b, k = rng.choice("abcd"), rng.choice("abcd"), rng.randrange(3)
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(
            [
                (f"{a} = {k}", lambda s: s[a] == k),
                (f"{a} >= {k}", lambda s: s[a] >= k),
                (f"{a} + {k} = {b}", lambda s: s[a] + k == s[b]),
                (f"{a} // {b} = 1", lambda s: s[a] // s[b] == 1 if s[b] else 0.5),
                (f"2 % {a} = 0", lambda s: 2 % s[a] == 0 if s[a] else 0.5),
                (f"{k} > 1", lambda s: k > 1),
            ]
        )
    texts, tests = zip(*(random_condition(rng, depth - 1) for _ in range(rng.randint(2, 3))), strict=True)
    word, pick = rng.choice([(" AND ", min), (" OR ", max), (" OR ", max)])
    if rng.random() < 0.3:
        return f"NOT ({word.join(texts)})", lambda s: 1 - pick(test(s) for test in tests)
    return f"({word.join(texts)})", lambda s: pick(test(s) for test in tests)


@pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")
@given(st.integers(0, 2**32))
def test_tables_hold_the_combinations_where_the_rule_is_true(seed):
    rng = random.Random(seed)
    text, truth = random_condition(rng, 2)
    domains = {"a": range(3), "b": [2, 0, 1], "c": range(4), "d": range(rng.randint(1, 3))}
    every = [dict(zip(domains, values, strict=True)) for values in itertools.product(*domains.values())]
    model = with_rules(stated(text, domains))
    assert solutions_of(model) == {tuple(s.values()) for s in every if truth(s) == 1}
    sample = rng.choice(every)
    assert broken_constraints(model, sample) == ([] if truth(sample) == 1 else [text])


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
        ("kind > 1", "cannot be evaluated"),
        ("ln(size - 26) > 1", "cannot be evaluated.*logarithm"),
    ],
)
def test_faults_name_the_rule(expression, message):
    with pytest.raises(InputError, match=message) as caught:
        solved(expression, {"size": [26], "kind": ["road"]})
    assert expression in str(caught.value)


def test_likely_slips_get_a_note():
    domains = {"kind": ["road", "city"], "size": [26, 28]}
    with pytest.warns(Note, match="no value 'raod'; did you mean 'road'"):
        assert solved("kind = 'raod'", domains) == set()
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


def test_lines_lose_comments_but_not_text():
    text = "# title\na = '--'; -- why\n/* two\nlines */\n\n b "
    assert rule_lines(text) == [(2, "a = '--'"), (6, "b")]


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
