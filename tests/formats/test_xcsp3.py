import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.formats.xcsp import tuples
from relcsp.model.errors import InputError, LimitError, UnsupportedError
from relcsp.model.values import all_values
from tests.xcsp_text import assert_means, instance, read, solutions, version2

XY = {"x": range(3), "y": range(3)}
ROW = '<array id="x" size="[4]">0 1</array>'
HOLED = (
    '<array id="y" size="[4]"><domain id="d" for="y[0]">0..2</domain><domain as="d" for="y[2..3]"/></array>'
)


def table(scope, rows, kind="supports"):
    return f"<extension><list>{scope}</list><{kind}>{rows}</{kind}></extension>"


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        (table("x y", "(0,1) ( 2 , +2 )\n(7,0)(-1,0)"), lambda x, y: (x, y) in [(0, 1), (2, 2)]),
        (table("x y", "(0,*)(*,1)"), lambda x, y: x == 0 or y == 1),
        (table("x y", "(0,*)(*,1)", "conflicts"), lambda x, y: x != 0 and y != 1),
        (table("x y", "({0,2},1)(1,{ 0, 2 })(0..1,0)"), lambda x, y: (x + y) % 2 or x + y == 0),
        (table("x y", "(1..2,*)").replace(">", ' type="hybrid-1">', 1), lambda x, y: x > 0),
        (table("x x", "(0,1)(1,1)(2,0)"), lambda x, y: x == 1),
        (table("x y", " "), lambda x, y: False),
        (table("x y", "", "conflicts"), lambda x, y: True),
        (table("x", "0 2..5"), lambda x, y: x != 1),
        (table("x", "(0)(2)", "conflicts"), lambda x, y: x == 1),
        (table("x", ""), lambda x, y: False),
        (table("x", "*"), lambda x, y: True),
        (table("y", "1..999999999999"), lambda x, y: y > 0),
        ("<intension><function>lt(x,y)</function></intension>", lambda x, y: x < y),
        ('<ordered case="strictlyDecreasing">x y</ordered>', lambda x, y: x > y),
    ],
)
def test_forms_of_constraint(constraint, holds):
    assert_means(instance(XY, constraint), holds)


@given(
    st.lists(st.tuples(*[st.integers(-(10**18) + 1, 10**18 - 1) | st.integers(-130, 130) | st.just("*")] * 2))
)
def test_tuples_of_any_width_across_chunks(monkeypatch, rows):
    monkeypatch.setattr(tuples, "_CHUNK", 20)
    parsed = tuples.bracketed_rows("".join(f"({a},{b})" for a, b in rows), (False, False))
    columns = [[[*column.values.tolist(), "*"][cell] for cell in column.cells] for column in parsed.columns]
    assert list(zip(*columns, strict=True)) == rows


def test_a_long_unary_table_keeps_its_ranges():
    model = read(instance({"x": ["0..999999999999"]}, table("x", "2..999999999999")))
    ((_, _, rows, forbidden),) = model.listings
    assert (rows.length, forbidden, rows.contains([1]), rows.contains([2])) == (1, False, False, True)


def test_declarations():
    model = read(
        instance(
            '<var id="a">5 1..2 -3</var><var id="b" as="a"/><var id="s" type="symbolic">red blue</var>'
            '<array id="m" size="[2][2]"><domain for="m[0][] ">7</domain>'
            '<domain for="others">8 9</domain></array>'
            '<array id="h" size="[3]"><domain for="h[0] h[2]">4</domain></array>'
            '<array id="k" size="[3]" as="h"/>'
        )
    )
    assert {name: all_values(domain).tolist() for name, domain in model.domains.items()} == {
        **{"a": [-3, 1, 2, 5], "b": [-3, 1, 2, 5], "s": ["red", "blue"]},
        **{"m[0][0]": [7], "m[0][1]": [7], "m[1][0]": [8, 9], "m[1][1]": [8, 9]},
        **{"h[0]": [4], "h[2]": [4], "k[0]": [4], "k[2]": [4]},
    }
    assert model.domains["a"] is model.domains["b"]


def test_symbolic_tables():
    variables = '<array id="c" size="[2]" type="symbolic">red blue None</array><var id="n">1 2</var>'
    rules = table("c[] n", "(red,*,1)(None,{blue,red},2)") + table("c[1]", "red", "conflicts")
    assert solutions(read(instance(variables, rules))) == [
        ("None", "blue", 2),
        ("red", "None", 1),
        ("red", "blue", 1),
    ]


def test_groups_blocks_and_names():
    members = "<args>x[0..2]</args><args>x[3] x[0] x[1]</args>"
    group = f'<group id="g">{table("%0 %...", "(0,0,1)(1,*,*)")}{members}</group>'
    shared = '<extension id="e"><list>x[2..3]</list><supports id="t">(1,1)(0,1)(1,0)</supports></extension>'
    again = '<extension><list>x[0] x[3]</list><supports as="t"/></extension>'
    text = instance(ROW, f'<block class="clues"><block>{group}</block>{shared}</block>{again}')
    model = assert_means(
        text, lambda a, b, c, d: (a or (c and not b)) and (d or (b and not a)) and (c or d) and (a or d)
    )
    assert [listing.name for listing in model.listings] == ["g[0]", "g[1]", "e", "extension#4"]
    assert len({listing.rows for listing in model.listings}) == 2


def test_arguments_may_be_expressions_ranges_and_lists():
    template = "<sum><list>%...</list><condition>(in,%0)</condition></sum>"
    rule = f"<group>{template}<args>2..3 x[1..2] sub(1, x[0])</args></group>"
    assert_means(instance(ROW, rule), lambda a, b, c, d: b + c + 1 - a >= 2)


@pytest.mark.parametrize(
    ("opening", "scopes"),
    [
        ("<slide><list>x[]</list>", ["01", "12", "23"]),
        ('<slide circular="true"><list>x[]</list>', ["01", "12", "23", "30"]),
        ('<slide><list offset="2" collect="2">x[]</list>', ["01", "23"]),
        ('<slide circular="true"><list offset="3">x[]</list>', ["01", "30"]),
        ('<slide><list offset="2">x[]</list><list>x[3] x[1]</list>', ["03", "21"]),
    ],
)
def test_slides(opening, scopes):
    model = read(instance(ROW, f"{opening}{table('%0 %1', '(0,1)')}</slide>"))
    assert ["".join(name[2] for name in listing.scope) for listing in model.listings] == scopes


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (instance(XY, "<flow/>"), "<flow>"),
        (instance(XY, "<block><group><tree>%...</tree><args>x y</args></group></block>"), "<tree>"),
        (instance(XY, '<intension reifiedBy="y">eq(x,1)</intension>'), "reifiedBy"),
        (instance(XY, '<extension type="hybrid-3"/>'), "hybrid-3"),
        (instance(XY, '<allDifferent restriction="symmetric">x y</allDifferent>'), "line 3: .*restriction"),
        (instance(XY, '<allDifferent><list circular="true">x y</list></allDifferent>'), "circular"),
        (instance(XY, '<count><list>x y</list><values closed="true">1</values></count>'), "closed"),
        (instance(XY, '<block as="other"/>'), "block as"),
        (instance('<var id="x" step="2">0..4</var>'), "step"),
        (instance(HOLED, "<circuit>y[]</circuit>"), "no variable"),
        (instance(HOLED, "<group><channel>%...</channel><args>y[]</args></group>"), "no variable"),
        (version2("A").replace("<constraints>", '<constraints maximalCost="3">'), "maximalCost"),
        (instance('<array id="x" size="[2]" startIndex="1">0 1</array>'), "startIndex"),
        (instance(XY, "<intension>eq(sqrt(x),y)</intension>"), "sqrt"),
        (instance(XY, "<allDifferent><set>x</set></allDifferent>"), "<set>"),
        (instance(XY, objective='<minimize type="spread">x y</minimize>'), "spread"),
        (instance(XY, objective="<minimize>x</minimize><maximize>y</maximize>"), "several objectives"),
        (instance('<var id="r" type="real">[0,1]</var>'), "real"),
        (instance({"x": ["0..+infinity"]}), "infinite"),
        (instance(XY).replace('CSP">', 'WCSP">'), "WCSP"),
    ],
)
def test_what_is_unsupported_is_named(text, named):
    with pytest.raises(UnsupportedError, match=named):
        read(text)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (table("x y", "(0,1)(0,1,2)"), "tuple 2 has 3 values for 2 variables"),
        (table("x y", "(0,1)(0"), "expected a tuple"),
        (table("x y", "(0 1,)"), "expected an integer"),
        (table("x y", "(0,1-)"), "expected an integer"),
        (table("x y", "(0,**)"), "expected an integer"),
        (table("x y", "(0,-)"), "expected an integer"),
        (table("x yy", "(0,1)"), "no variable 'yy'; did you mean 'y'"),
        ("<extension><list>x</list></extension>", "either <supports> or <conflicts>"),
        ("<intension>eq(x,y</intension>", "brackets"),
        ("<intension>sub(x)</intension>", "takes 2 arguments"),
        ("<intension>eq(x,%0)</intension>", "no argument for %0"),
        ("<intension>eq(x,1) eq(y,1)</intension>", "one expression"),
        ("<group><intension>eq(%0,1)</intension><args>x y</args></group>", "2 arguments for 1 parameters"),
        ("<sum><list>x y</list><coeffs>1</coeffs><condition>(eq,1)</condition></sum>", "1 coefficients"),
        ("<intension>eq(x,1)</extension>", "malformed"),
    ],
)
def test_a_fault_is_located(constraint, cause):
    with pytest.raises(InputError, match=f"^test.xml, line 4: .*{cause}"):
        read("\n" + instance(XY, constraint))


LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (f'<!DOCTYPE instance [<!ENTITY e0 "1 ">{LAUGHS}]>' + instance({"x": ["&e9;"]}), "max_entities"),
        (instance(XY, "<block>" * 5000 + "</block>" * 5000), "max_nesting"),
        (instance(XY, f"<intension>{'not(' * 5000}x{')' * 5000}</intension>"), "max_nesting"),
        (instance('<array id="x" size="[100000][100000]">0 1</array>'), "max_array"),
        (instance(XY, "<intension>ne(1x9999)</intension>"), "max_array"),
        (instance(XY, "<allEqual>1x999999999999</allEqual>"), "max_array"),
        (
            instance('<array id="x" size="[3000]">0..9999</array>', "<allDifferent>x[]</allDifferent>"),
            "max_array",
        ),
        (instance({"x": ["0..999999999"], "y": [1, 2]}, "<allDifferent>x y</allDifferent>"), "max_rule"),
    ],
    ids=lambda value: value[-12:],
)
def test_limits(text, limit):
    with pytest.raises(LimitError, match=limit):
        read(text)


def test_limits_are_adjustable():
    text = '<!DOCTYPE instance [<!ENTITY bit "0 1">]>' + instance({"x": ["&bit;"]})
    assert solutions(read(text, max_entities=1)) == [(0,), (1,)]
    with pytest.raises(LimitError, match="more than 3 variables"):
        read(instance(ROW), max_array=3)


def test_an_external_entity_is_never_read(tmp_path):
    (tmp_path / "values").write_text("0 1")
    text = f'<!DOCTYPE instance [<!ENTITY v SYSTEM "{(tmp_path / "values").as_uri()}">]>' + instance(
        {"x": ["&v;"]}
    )
    with pytest.raises(InputError, match="entity"):
        read(text, max_entities=1)


def test_a_long_sum_in_pairs_is_not_deep():
    rule = f"<intension>eq({'add(x,' * 1000}y{')' * 1000},1002)</intension>"
    assert solutions(read(instance(XY, rule))) == [(1, 2)]


def test_an_expression_that_doubles_at_each_level_is_refused():
    rule = f"<intension>{'in(' * 60}x{',set(x,y))' * 60}</intension>"
    with pytest.raises(LimitError, match="terms in one expression"):
        read(instance(XY, rule), max_array=1000)


@pytest.mark.parametrize(
    ("constraint", "objective"), [("<intension>lt(s,b)</intension>", ""), ("", "<minimize>s</minimize>")]
)
def test_symbols_have_no_order(constraint, objective):
    with pytest.raises(InputError, match="'s' are symbols"):
        read(instance('<var id="s" type="symbolic">a b</var>', constraint, objective))


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        (
            "<element><list>y[] add(y[0], 1)</list><index>y[0]</index><value>1</value></element>",
            lambda a, c, d: (a, c) == (2, 1),
        ),
        (
            "<sum><list>y[]</list><coeffs>1 9 2 3</coeffs><condition>(eq,5)</condition></sum>",
            lambda a, c, d: a + 2 * c + 3 * d == 5,
        ),
        (
            "<sum><list>y[]</list><coeffs>1 2 3</coeffs><condition>(eq,5)</condition></sum>",
            lambda a, c, d: a + 2 * c + 3 * d == 5,
        ),
        (
            "<instantiation><list>y[]</list><values>1 * 2 0</values></instantiation>",
            lambda *v: v == (1, 2, 0),
        ),
    ],
)
def test_a_cell_that_is_no_variable_keeps_its_place_in_a_list(rule, holds):
    assert_means(instance(HOLED, rule), holds)
