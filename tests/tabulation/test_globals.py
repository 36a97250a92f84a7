import itertools
import operator
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.model.coding import encode
from tests.xcsp_text import assert_means, coded_solutions, instance, read, words

seeded = st.integers(0, 2**32).map(random.Random)
fewer = settings(max_examples=settings().max_examples // 3)

NAMES = "abcde"


def domains(rng, values=range(-1, 4)):
    return {name: sorted(rng.sample(values, rng.choice([1, 2, 2, 3, 3]))) for name in NAMES}


def operand(rng):
    """Its text, and a function of all the values."""
    i, j, k = rng.randrange(5), rng.randrange(5), rng.randint(-1, 3)
    plain = (NAMES[i], lambda v: v[i])
    return rng.choice(
        [
            *[plain] * 6,
            (str(k), lambda v: k),
            (f"add({NAMES[i]},{k})", lambda v: v[i] + k),
            (f"dist({NAMES[i]},{NAMES[j]})", lambda v: abs(v[i] - v[j])),
        ]
    )


def operands(rng, count):
    found = [operand(rng) for _ in range(count)]
    return words(text for text, _ in found), lambda v: [value(v) for _, value in found]


def condition(rng, span=4):
    name, k = rng.choice(["eq", "eq", "ne", "lt", "le", "gt", "ge", "in", "notin"]), rng.randint(-span, span)
    if name in ("in", "notin"):
        text, members = rng.choice([(f"{k}..{k + 2}", range(k, k + 3)), (f"{{{k},1}}", (k, 1))])
        return f"<condition>({name},{text})</condition>", lambda x, v: (x in members) == (name == "in")
    text, value = rng.choice([(k, lambda v: k), ("e", lambda v: v[4])])
    return f"<condition>({name},{text})</condition>", lambda x, v: getattr(operator, name)(x, value(v))


def distinct(items):
    return len(set(items)) == len(items)


@given(seeded)
def test_sum(encoding, rng):
    count = rng.randint(1, 5)
    (terms, values), (test, meets) = operands(rng, count), condition(rng, 12)
    weights = [rng.choice([1, 1, -1, 0, 2, -5, 13]) for _ in range(count)]
    text, factors = rng.choice([(words(weights), lambda v: weights)] * 3 + [operands(rng, count)])
    rule = f"<sum><list>{terms}</list><coeffs>{text}</coeffs>{test}</sum>"
    assert_means(
        instance(domains(rng), rule), lambda *v: meets(sum(map(operator.mul, values(v), factors(v))), v)
    )


@fewer
@given(seeded)
def test_count(encoding, rng):
    (terms, values), (wanted, counted), (test, meets) = operands(rng, 5), operands(rng, 2), condition(rng, 3)
    wanted, counted = rng.choice([(wanted, counted), ("0 2", lambda v: (0, 2))])
    rule = f"<count><list>{terms}</list><values>{wanted}</values>{test}</count>"
    assert_means(instance(domains(rng), rule), lambda *v: meets(sum(x in counted(v) for x in values(v)), v))


@fewer
@given(seeded)
def test_all_different_and_all_equal(encoding, rng):
    terms, values = rng.choice([operands(rng, rng.randint(1, 4)), ("a b c", lambda v: v[:3])])
    spared, variables = rng.choice([[], [], [0], [0, 2]]), domains(rng, rng.choice([range(3), range(5)]))
    body = f"<list>{terms}</list><except>{words(spared)}</except>" if spared else terms
    for tag, test in [("allDifferent", distinct), ("allEqual", lambda items: len(set(items)) < 2)]:
        text = instance(variables, f"<{tag}>{body}</{tag}>")
        assert_means(text, lambda *v, test=test: test([x for x in values(v) if x not in spared]))


@pytest.mark.parametrize("spared", [[], [(0, 1)]])
def test_all_different_lists(encoding, spared):
    lists = "".join(f"<list>x[{i}][]</list>" for i in range(3)) + "<except>(0,1)</except>" * len(spared)
    text = instance('<array id="x" size="[3][2]">0 1</array>', f"<allDifferent>{lists}</allDifferent>")
    assert_means(text, lambda *v: distinct([p for p in (v[:2], v[2:4], v[4:]) if p not in spared]))


@pytest.mark.parametrize("matrix", ["x[][]", "(x[0][0],x[0][1],x[0][2]) (x[1][0],x[1][1],x[1][2])"])
def test_all_different_matrix(matrix):
    rule = f"<allDifferent><matrix>{matrix}</matrix></allDifferent>"
    text = instance('<array id="x" size="[2][3]">0..2</array>', rule)
    assert_means(text, lambda *v: distinct(v[:3]) and distinct(v[3:]) and all(map(operator.ne, v[:3], v[3:])))


@fewer
@given(seeded)
def test_ordered(encoding, rng):
    name = rng.choice(["lt", "le", "gt", "ge"])
    lengths, gaps = rng.choice(
        [("", lambda v: (0, 0)), ("1 -1", lambda v: (1, -1)), ("d e", lambda v: v[3:])]
    )
    lengths = lengths and f"<lengths>{lengths}</lengths>"
    rule = f"<ordered><list>a b c</list>{lengths}<operator>{name}</operator></ordered>"
    holds = getattr(operator, name)
    assert_means(
        instance(domains(rng), rule), lambda *v: all(holds(v[i] + gaps(v)[i], v[i + 1]) for i in (0, 1))
    )


@given(seeded)
def test_element(encoding, rng):
    (terms, values), (index, picked), (value, wanted) = operands(rng, 3), operand(rng), operand(rng)
    test, meets = rng.choice([condition(rng, 2), (f"<value>{value}</value>", lambda x, v: x == wanted(v))])
    start, rank = rng.randint(-1, 1), rng.choice(["any", "any", "first", "last", None])
    index = f'<index rank="{rank}">{index}</index>' if rank else ""

    def holds(*v):
        found = [i for i, item in enumerate(values(v), start) if meets(item, v)]
        return picked(v) in {"any": found, "first": found[:1], "last": found[-1:]}[rank] if rank else found

    rule = f'<element><list startIndex="{start}">{terms}</list>{index}{test}</element>'
    assert_means(instance(domains(rng), rule), holds)


def test_element_of_a_matrix(encoding):
    rule = (
        '<element><matrix startColIndex="1">(1,2)(m,0)</matrix><index>i j</index><value>v</value></element>'
    )
    text = instance(dict.fromkeys("ijvm", range(3)), rule)
    assert_means(text, lambda i, j, v, m: i < 2 and j > 0 and [[1, 2], [m, 0]][i][j - 1] == v)


@fewer
@given(seeded)
def test_a_nondeterministic_automaton_counts_each_word_once(encoding, rng):
    moves = [move for move in itertools.product("pqr", range(3), "pqr") if rng.random() < 0.4]
    scope = [rng.randrange(5) for _ in range(rng.randint(1, 6))]
    transitions = "".join(f"({a},{value},{b})" for a, value, b in moves)
    rule = f"<list>{words(NAMES[i] for i in scope)}</list><transitions>{transitions}</transitions>"

    def leads_to_an_end(state, word):
        if not word:
            return state != "p"
        return any(leads_to_an_end(b, word[1:]) for a, value, b in moves if (a, value) == (state, word[0]))

    text = instance(domains(rng, range(4)), f"<regular>{rule}<start>p</start><final>q r</final></regular>")
    assert_means(text, lambda *v: leads_to_an_end("p", [v[i] for i in scope]))


def test_mdd(encoding):
    arcs = "(m,1,t)(r,0,k)(r,2,l)(k,{0,1},m)(l,1,m)(l,2,n)(n,0,t)"
    text = instance(
        dict.fromkeys("xyz", range(3)), f"<mdd><list>x y z</list><transitions>{arcs}</transitions></mdd>"
    )
    assert_means(text, lambda *v: v in [(0, 0, 1), (0, 1, 1), (2, 1, 1), (2, 2, 0)])


def test_instantiation_and_clause(encoding):
    rules = "<instantiation><list>x[0..2]</list><values>1x2 *</values></instantiation>"
    rules += "<clause> not(x[0]) x[2] not(x[3]) </clause>"
    assert_means(
        instance('<array id="x" size="[4]">0 1</array>', rules), lambda a, b, c, d: a and b and c >= d
    )


@pytest.mark.parametrize(("kind", "combine"), [("sum", sum), ("minimum", min), ("maximum", max)])
def test_objectives_over_lists(encoding, kind, combine):
    goal = f'<minimize type="{kind}"><list>a b eq(c,1) 2</list><coeffs>2 -1 3 1</coeffs></minimize>'
    model = read(instance(dict.fromkeys("abc", range(3)), objective=goal))
    network, codebook = encode(model)
    found = coded_solutions(network)
    assert len(found) == 27
    for codes in found:
        a, b, c = map((solution := codebook.solution(codes)).get, "abc")
        expected = combine([2 * a, -b, 3 * (c == 1), 2])
        assert network.objective.of(codes) + model.goal.offset == model.goal.value(solution) == expected


def test_a_sum_with_huge_coefficients_stays_small():
    rng = random.Random(1)
    weights = [rng.randrange(10**12) for _ in range(40)]
    rule = f"<sum><list>x[]</list><coeffs>{words(weights)}</coeffs><condition>(le,{10**13})</condition></sum>"
    model = read(instance('<array id="x" size="[40]">0 1</array>', rule))
    assert sum(listing.rows.length for listing in model.listings) < 300_000
