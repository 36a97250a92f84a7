"""Rules as files state them: over several lines, in columns, and on the totals of costs."""

import itertools
import random
from decimal import Decimal
from fractions import Fraction

import pytest

import relcsp
from relcsp.model.declarations import Model
from relcsp.model.values import domain_of
from relcsp.tabulation.rule_text import rule_lines
from relcsp.tabulation.rules import Budget, parse_rule, split_budgets, with_rules

BIKES = "variable,value,price\nmodel,eco,100.10\nmodel,road,200.20\ncolour,red,0.20\ncolour,blue,\n"


@pytest.fixture
def read(tmp_path):
    def folder(**files):
        for name, text in files.items():
            (tmp_path / ("rules.sql" if name == "sql" else f"{name}.csv")).write_text(text)
        return relcsp.read(tmp_path)

    return folder


def solutions(problem):
    return {" ".join(map(str, s.values())) for s in problem.compile().solutions().read_all().to_pylist()}


@pytest.mark.parametrize(
    "rules",
    [
        [
            "a = 1",
            "b",
            "NOT c",
            "(d OR e)",
            "-f < 3",
            "- g < 3",
            "+h < 3",
            "IF a THEN b",
            "CASE WHEN a THEN b END",
        ],
        ["a = 1\nOR b\nAND c", "a OR\nb", "a\nNOT IN (1,\n2\n)", "a BETWEEN 1\nAND 2", "-a < 1"],
        ["IF a\nTHEN b\nELSE c", "IF\na THEN\n\nb", "a\n=> b", "a <= CASE b\nWHEN 1 THEN 2\nEND", "a\n<= 3"],
        ["a + b\n- c <= 5", "x <= a\n- b", "a\n+ b\n+ c = 1", "IF a = 1 THEN b * 2\n- c < 3", "a = '('", "b"],
    ],
)
@pytest.mark.parametrize("ending", ["\n", ";\n", "; "])
def test_a_rule_ends_where_the_next_could_begin(rules, ending):
    assert [rule for _, rule in rule_lines(ending.join(rules))] == rules


def test_lines_lose_comments_but_not_text():
    text = "# title\na = '--'; -- why\n/* two\nlines */\n\n b -- and\n\n-- also\nOR c"
    assert [(n, rule.split()) for n, rule in rule_lines(text)] == [
        (2, ["a", "=", "'--'"]),
        (6, ["b", "OR", "c"]),
    ]


def test_an_error_shows_its_line_in_the_file(read):
    with pytest.raises(relcsp.InputError, match=r"line 2: .*\n  4 \| OR color = 'red'\n {9}\^$"):
        read(domains=BIKES, sql="\nmodel = 'eco'\n-- why\nOR color = 'red'")


@pytest.mark.parametrize(
    ("sheet", "name"),
    [
        ("If,Then\nmodel = 'eco',colour <> 'red'", "IF model = 'eco' THEN colour <> 'red'"),
        ("When,Then,Else,Name\nmodel = 'eco',colour <> 'red',,plain", "plain"),
        ("Rule,Condition,Then\nplain,if model = 'eco',then colour <> 'red'", "plain"),
        ("Name,If,Then,Else\nplain,model = 'road',IF colour = 'red' THEN true,colour <> 'red'", "plain"),
        ("Constraint,Formula\nplain,model = 'eco' => colour <> 'red'", "plain"),
    ],
)
@pytest.mark.filterwarnings("error::relcsp.Note")
def test_a_sheet_of_if_and_then(read, sheet, name):
    problem = read(domains=BIKES, rules=sheet)
    assert solutions(problem) == {"eco blue", "road red", "road blue"}
    assert problem.check({"model": "eco", "colour": "red"}) == [name]


def test_an_if_without_its_then_is_refused(read):
    with pytest.raises(relcsp.InputError, match="row 3: the rule lacks its Then"):
        read(domains=BIKES, rules="If,Then\nmodel = 'eco',colour <> 'red'\nmodel = 'road',\n")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("price = 100.30", {"eco red"}),
        ("Price < 100.30", {"eco blue"}),
        ("price <= 100.1 OR model = 'road' AND colour = 'red'", {"eco blue", "road red"}),
        ("price * 1.1 BETWEEN 110.33 AND 220.22", {"eco red", "road blue"}),
    ],
)
def test_a_cost_stands_for_its_total(read, rule, expected):
    assert solutions(read(domains=BIKES, sql=rule)) == expected


def test_a_total_takes_in_the_costs_of_rows(read):
    problem = read(
        frames="model,size,Price\neco,48,10\neco,52,20\nroad,48,30\nroad,52,10\n",
        paint="model,colour,Price\neco,red,1\neco,blue,2\nroad,red,3\nroad,blue,1\n",
        sql="price <= 11",
    )
    assert problem.count() == 2
    assert problem.check({"model": "eco", "size": 48, "colour": "red"}) == []
    assert problem.check({"model": "eco", "size": 48, "colour": "blue"}) == ["price <= 11"]


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("price <= 200.55", lambda price, weight, first: price <= Decimal("200.55")),
        ("price < 180 OR o0 = 'v1'", lambda price, weight, first: price < 180 or first == 1),
        ("price > 230 <=> weight >= 30", lambda price, weight, first: (price > 230) == (weight >= 30)),
        ("price / weight <= 7.5", lambda price, weight, first: price <= weight * Decimal("7.5")),
        ("round(price / 10) = 21", lambda price, weight, first: 205 <= price < 215),
        ("sqrt(weight) < 5.4", lambda price, weight, first: weight <= 29),
    ],
)
def test_long_totals_are_counted_exactly(read, rule, holds):
    rng = random.Random(0)
    options = [
        [(Decimal(rng.randrange(3000)) / 100, rng.randint(1, 3), v) for v in range(2)] for _ in range(14)
    ]
    rows = [f"o{i},v{v},{price},{weight}" for i, own in enumerate(options) for price, weight, v in own]
    totals = ([*zip(*chosen, strict=True)] for chosen in itertools.product(*options))
    expected = sum(holds(sum(prices), sum(weights), values[0]) for prices, weights, values in totals)
    assert 0 < expected < 2**14
    assert read(domains="\n".join(["variable,value,price,weight", *rows]), sql=rule).count() == expected


def test_a_sum_of_any_length_is_one_rule():
    problem, count = relcsp.Problem(), 600
    for i in range(count):
        problem.variable(f"x{i}", ["on", "off"])
    problem.require("0 " + " ".join(f"- (x{i} = 'on') * -1" for i in range(count)) + " <= 2")
    assert problem.count() == 1 + count + count * (count - 1) // 2


def test_rules_with_hidden_variables_are_renewed_as_domains_grow():
    problem, names = relcsp.Problem(), [f"x{i}" for i in range(12)]
    for name in names[1:]:
        problem.variable(name, [0, 1])
    problem.forbid([[0], [1]], ["x0"])
    problem.require(f"{' + '.join(names)} = 3 OR x0 > 5")
    assert problem.count() == 0
    problem.allow([[2], [6]], ["x0"])
    assert problem.count() == 11 + 2**11


def test_versions_compare_as_versions():
    model = Model(versions={"runtime"})
    model.declare("runtime", domain_of(["3.9", "3.10", "3.1", "none"], ""))
    model.rules.append(parse_rule("runtime >= 3.9 AND runtime <> '3.9.0'"))
    (table,) = with_rules(model).listings
    assert (table.rows.columns[0].values.tolist(), table.forbidden) == (["3.10"], False)


def test_budgets_are_told_from_the_rest_of_a_rule():
    model = Model({"size": domain_of([1, 2], "")}, costs={"price": {"size": {1: 5}}})
    budgets, rest = split_budgets(parse_rule("9.5 > Price AND (size = 1 AND price BETWEEN 1 AND 2)"), model)
    assert budgets == [Budget("price", None, Fraction(19, 2), True), Budget("price", 1, 2, False)]
    assert list(rest.names) == ["size"]
