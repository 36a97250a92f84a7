import random
from xml.sax.saxutils import escape

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model.checker import broken_constraints
from relcsp.model.coding import encode
from relcsp.model.declarations import DEFINITION
from relcsp.model.errors import LimitError, UnsupportedError
from relcsp.tabulation.terms import ARITIES
from tests.xcsp_text import assert_means, assignments, coded_solutions, instance, read, solutions

seeded = st.integers(0, 2**32).map(random.Random)

ARITHMETIC = [
    "neg",
    "abs",
    "add",
    "add",
    "sub",
    "mul",
    "div",
    "mod",
    "min",
    "max",
    "dist",
    "if",
    "sqr",
    "pow",
]
RELATIONS = ["eq", "ne", "lt", "le", "gt", "ge", "in", "notin"]
LOGIC = ["not", "and", "or", "xor", "iff", "imp"]


def random_expression(rng, depth, operators):
    if not depth:
        return rng.choice([*"abcd" * 3, "0", "1", "2", "-3"])
    name = rng.choice(operators)
    fewest, most = ARITIES[name]
    inner = RELATIONS * 2 + LOGIC if name in LOGIC else ARITHMETIC * 3 + RELATIONS + LOGIC
    depths = [0 if name in ("sqr", "pow") else rng.randrange(depth) for _ in range(4)]
    parts = [random_expression(rng, d, inner) for d in depths[: min(most, rng.choice([2, 2, 3, 4]))]]
    parts += ["b"] * (fewest - len(parts))
    if name in ("in", "notin"):
        parts[1] = rng.choice(["set(0,2)", "set(1)", "set()", "set(a,-1)", "-1..2", "3..1"])
    return f"{name}({','.join(parts)})"


def random_domains(rng):
    return {name: sorted(rng.sample(range(-3, 5), rng.choice([1, 2, 3, 3, 4]))) for name in "abcd"}


def test_the_generator_knows_every_operator():
    assert {*ARITHMETIC, *RELATIONS, *LOGIC, "set"} == set(ARITIES)


@given(seeded)
def test_tables_agree_with_the_checker(encoding, rng):
    expression = random_expression(rng, 4, RELATIONS + LOGIC)
    model = read(instance(random_domains(rng), f"<intension>{expression}</intension>"))
    accepted = [tuple(a.values()) for a in assignments(model) if not broken_constraints(model, a)]
    assert solutions(model) == accepted, expression
    model.listings = [listing for listing in model.listings if listing.name == DEFINITION]
    assert len(set(solutions(model))) == len(assignments(model)), "definitions exclude nothing"


@given(seeded)
def test_the_coded_objective_is_the_stated_one(encoding, rng):
    expression, sense = random_expression(rng, 3, ARITHMETIC), rng.choice(["minimize", "maximize"])
    model = read(instance(random_domains(rng), objective=f"<{sense}>{expression}</{sense}>"))
    network, codebook = encode(model)
    found = coded_solutions(network)
    assert len(found) == sum(not broken_constraints(model, a) for a in assignments(model))
    for codes in found:
        cost = network.objective.of(codes) * (-1 if sense == "maximize" else 1)
        assert cost + model.goal.offset == model.goal.value(codebook.solution(codes)), expression


@pytest.mark.parametrize(
    ("expression", "value"),
    {
        **{"div(7,2)": 3, "div(-7,2)": -3, "div(7,-2)": -3, "div(-7,-2)": 3},
        **{"mod(7,3)": 1, "mod(-7,3)": -1, "mod(7,-3)": 1, "mod(-7,-3)": -1},
        **{"pow(-2,3)": -8, "pow(0,0)": 1, "pow(2,-1)": 0, "pow(-1,-3)": -1, "pow(-1,-2)": 1},
        **{"neg(4)": -4, "abs(-4)": 4, "sqr(-3)": 9, "dist(2,7)": 5, "sub(2,7)": -5, "mul(2,-1,3)": -6},
        **{"add(1,2,3)": 6, "min(3,1,2)": 1, "max(3,5,2)": 5, "if(0,4,5)": 5, "if(true,4,div(1,0))": 4},
        **{"eq(1,1,2)": 0, "ne(1,2,1)": 0, "ne(1,2,3)": 1, "lt(1,1)": 0, "le(1,1)": 1, "gt(2,1)": 1},
        **{"ge(1,2)": 0, "in(2,set(1,2))": 1, "notin(2,set())": 1, "not(0)": 1, "and(1,1,0)": 0},
        **{"or(0,0,1)": 1, "xor(1,1,1)": 1, "iff(0,0,0)": 1, "iff(0,0,1)": 0, "imp(1,0)": 0, "imp(0,0)": 1},
        **{"eq(div(1,0),0)": 0, "ne(mod(1,0),0)": 0, "not(eq(div(1,0),0))": 1},
    }.items(),
)
def test_operators_follow_the_specification(expression, value):
    text = instance({"x": ["-9..9"]}, f"<intension>eq(x,{escape(expression)})</intension>")
    assert_means(text, lambda x: x == value)


def test_a_guarded_division_by_zero_is_harmless(encoding):
    rule = "<intension> or( eq(y,0), eq(div(x, y), 2) ) </intension>"
    assert_means(instance({"x": range(6), "y": range(3)}, rule), lambda x, y: y == 0 or x // y == 2)


def test_symbols_compare_across_domains(encoding):
    variables = '<var id="p" type="symbolic">red blue</var><var id="q" type="symbolic">green blue red</var>'
    rule = "<intension>or(eq(p,q),in(q,set(green)))</intension><intension>ne(p,red)</intension>"
    assert_means(instance(variables, rule), lambda p, q: q in (p, "green") and p != "red")


def test_like_constraints_share_their_tables():
    group = "".join(f"<args>x[{i}] x[{i + 1}] 2</args>" for i in range(9))
    rule = f"<group><intension>gt(dist(%0,%1),%2)</intension>{group}</group>"
    model = read(instance('<array id="x" size="[10]">0..9</array>', rule))
    assert (len(model.listings), len({listing.rows for listing in model.listings})) == (9, 1)


def test_a_huge_domain_is_not_written_out_to_be_fixed_or_defined():
    variables = {"x": range(3), "y": range(3), "z": ["0..999999999999"], "w": ["0..999999999999"]}
    rules = "<intension>eq(z,mul(x,y,1000000))</intension><intension>in(w,set(5,7))</intension>"
    assert [listing.rows.length for listing in read(instance(variables, rules)).listings] <= [9, 2]


def test_overflow_is_refused_not_wrapped():
    with pytest.raises(UnsupportedError, match="62 bits"):
        read(instance({"x": [2, 10**10]}, "<intension>gt(mul(x,x),0)</intension>"))


def test_a_rule_that_is_too_large_names_its_line_and_the_limit():
    with pytest.raises(LimitError, match=r"test.xml, line 3: more than 20,000,000 .* --max-rule"):
        read(instance(dict.fromkeys("xy", ("0..99999",)), "<intension>eq(mul(x,y),720720)</intension>"))


def test_a_distance_on_long_ranges_takes_few_set_members():
    rule = "<intension>ge(dist(add(x,x,33),add(y,y)),47)</intension>"
    network, _ = encode(read(instance({"x": ["0..999"], "y": ["0..1100"]}, rule)))
    ((_, table, forbidden, _),) = network.constraints
    assert sum(len(members) for column in table.sets for members in column) < 40_000
    x, y = table.expanded().cells.astype(int)
    times = np.bincount(x * 1101 + y, minlength=1000 * 1101).reshape(1000, 1101)
    x, y = np.indices(times.shape)
    assert not forbidden
    assert (times == (abs(2 * x + 33 - 2 * y) >= 47)).all()


def test_a_variable_whose_constraint_always_holds_is_not_free():
    network, _ = encode(read(instance({"x": [1, 2], "y": [1, 2]}, "<intension>gt(x,0)</intension>")))
    assert list(map(len, network.constraints_of)) == [1, 0]
