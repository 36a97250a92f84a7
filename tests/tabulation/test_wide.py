"""Constraints whose variables have too many combinations to try."""

import itertools

import pytest

import relcsp
from tests.xcsp_text import assert_means, instance, read


@pytest.fixture
def problem(tmp_path):
    def make(*parts):
        (tmp_path / "wide.xml").write_text(instance(*parts))
        return relcsp.read(tmp_path / "wide.xml")

    return make


def test_a_product_of_four_prices_is_tabulated(problem):
    grocery = problem(
        '<array id="x" size="[4]">0..711</array>',
        "<intension>eq(mul(x[0],x[1],x[2],x[3]),711000000)</intension>"
        "<sum><list>x[]</list><condition>(eq,711)</condition></sum>"
        "<ordered><list>x[]</list><operator>le</operator></ordered>",
    )
    assert list(grocery.solve().solution.values()) == [120, 125, 150, 316]


@pytest.mark.parametrize("total", [-12, 0, 6])
@pytest.mark.parametrize("operator", ["eq", "ne"])
def test_products_that_meet_a_constant(encoding, operator, total):
    rule = f"<intension>{operator}({total},mul(-1,a,add(b,1),sub(c,a)))</intension>"
    text = instance(dict.fromkeys("abc", range(-4, 5)), rule)
    assert_means(text, lambda a, b, c: (-a * (b + 1) * (c - a) == total) == (operator == "eq"))


def test_a_bound_on_two_products_needs_no_total(problem):
    variables = '<array id="p" size="[2]">0..9</array><array id="r" size="[2]">1..1100</array>'
    rule = "<sum><list>p[]</list><coeffs>r[]</coeffs><condition>(le,12)</condition></sum>"
    products = [p * r for p in range(10) for r in range(1, 1101) if p * r <= 12]
    assert problem(variables, rule).count() == sum(
        a + b <= 12 for a, b in itertools.product(products, repeat=2)
    )


def test_an_equation_on_two_wide_variables(problem):
    variables = '<array id="x" size="[2]">0..9999</array>'
    assert problem(variables, "<intension>eq(add(x[0],x[1]),12000)</intension>").count() == 7999


def test_different_lists_share_one_table_and_hide_nothing():
    lists = "".join(f"<list>x[{row}][]</list>" for row in range(4))
    model = read(
        instance('<array id="x" size="[4][6]">0..25</array>', f"<allDifferent>{lists}</allDifferent>")
    )
    assert not model.hidden and len({listing.rows for listing in model.listings}) == 1


def test_different_lists_are_counted(problem):
    lists = "".join(f"<list>x[{row}][]</list>" for row in range(3))
    found = problem('<array id="x" size="[3][5]">0..3</array>', f"<allDifferent>{lists}</allDifferent>")
    assert found.count() == 1024 * 1023 * 1022


def test_a_maximum_of_terms_on_the_same_two_variables(problem):
    squares = [f"add(sqr(sub(a,{x})),sqr(sub(b,{y})))" for x, y in ((0, 0), (200, 0), (0, 200))]
    found = problem(
        {"a": ["0..200"], "b": ["0..200"]}, "", f'<minimize type="maximum">{" ".join(squares)}</minimize>'
    )
    assert found.solve().objective == 20_000
