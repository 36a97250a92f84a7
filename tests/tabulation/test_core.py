"""The constraints of XCSP3-core that are decomposed, each against its definition."""

import itertools
import operator
from unittest import mock

import pytest
from hypothesis import given, settings

from relcsp.model.coding import encode
from relcsp.tabulation.globals import scheduling
from tests.tabulation.test_globals import NAMES, condition, domains, operand, operands, seeded
from tests.xcsp_text import assert_means, coded_solutions, instance, read, words

few = settings(max_examples=settings().max_examples // 5)


def tag(name, *children, **attributes):
    given = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{given}>{' '.join(map(str, children))}</{name}>"


def amounts(rng, count, values=range(3)):
    """Mostly constants, and now and then a variable."""
    picks = [rng.choice([*values, *values, "d", "e"]) for _ in range(count)]
    return words(picks), lambda v: [v[NAMES.index(p)] if isinstance(p, str) else p for p in picks]


@few
@given(seeded)
def test_lex(encoding, rng):
    name, width = rng.choice(["lt", "le", "gt", "ge"]), rng.randint(1, 3)
    lists = [operands(rng, width) for _ in range(rng.randint(2, 3))]
    rule = tag("lex", *(tag("list", text) for text, _ in lists), tag("operator", name))
    assert_means(
        instance(domains(rng), rule),
        lambda *v: all(getattr(operator, name)(a(v), b(v)) for (_, a), (_, b) in itertools.pairwise(lists)),
    )


def test_lex_of_a_matrix():
    text = instance(
        '<array id="x" size="[2][3]">0..2</array>', tag("lex", tag("matrix", "x[][]"), tag("operator", "le"))
    )
    assert_means(text, lambda *v: v[:3] <= v[3:] and v[0::3] <= v[1::3] <= v[2::3])


@few
@given(seeded)
def test_precedence(rng):
    variables, covered = domains(rng, range(4)), rng.random() < 0.3
    values = rng.sample(range(4), rng.randint(1, 3))
    rule = tag("list", "a b c d") + tag("values", *values, covered=str(covered).lower())
    if rng.random() < 0.3:
        rule, values, covered = "a b c d", sorted({x for name in "abcd" for x in variables[name]}), False

    def holds(*v):
        word = v[:4]
        ordered = all(t not in word or s in word[: word.index(t)] for s, t in itertools.pairwise(values))
        return ordered and (not covered or set(values) <= set(word))

    assert_means(instance(variables, tag("precedence", rule)), holds)


@few
@given(seeded)
def test_n_values(encoding, rng):
    (terms, values), (test, meets), spared = operands(rng, 4), condition(rng, 3), rng.choice([[], [0, 2]])
    rule = tag("nValues", tag("list", terms), tag("except", *spared), test)
    assert_means(instance(domains(rng), rule), lambda *v: meets(len(set(values(v)) - set(spared)), v))


@few
@given(seeded)
def test_cardinality(encoding, rng):
    (terms, values), (wanted, listed), closed = operands(rng, 4), amounts(rng, 2), rng.random() < 0.3
    counts = [
        rng.choice([("1", lambda v: [1]), ("0..2", lambda v: range(3)), ("e", lambda v: v[4:])]) for _ in "ab"
    ]
    rule = (
        tag("list", terms)
        + tag("values", wanted, closed=str(closed).lower())
        + tag("occurs", *(t for t, _ in counts))
    )

    def holds(*v):
        fits = all(values(v).count(x) in count(v) for x, (_, count) in zip(listed(v), counts, strict=True))
        return fits and (not closed or set(values(v)) <= set(listed(v)))

    assert_means(instance(domains(rng), tag("cardinality", rule)), holds)


@settings(max_examples=settings().max_examples // 2)
@given(seeded)
def test_minimum_and_maximum(encoding, rng):
    (terms, values), (test, meets), (index, picked) = operands(rng, 3), condition(rng, 2), operand(rng)
    (kind, best), start = rng.choice([("minimum", min), ("maximum", max)]), rng.randint(0, 1)
    rank, form = rng.choice(["any", "first", "last"]), rng.choice(["value", "value", "index", "both", "arg"])
    body = tag("list", terms, startIndex=start) + tag("index", index, rank=rank) * (form in ("index", "both"))
    body += test * (form != "index")

    def holds(*v):
        found = [i for i, x in enumerate(values(v), start) if x == best(values(v))]
        found = {"any": found, "first": found[:1], "last": found[-1:]}[rank]
        if form == "arg":
            return any(meets(i, v) for i in found)
        return (form == "index" or meets(best(values(v)), v)) and (form == "value" or picked(v) in found)

    assert_means(
        instance(domains(rng), tag(f"{kind}Arg", body, rank=rank) if form == "arg" else tag(kind, body)),
        holds,
    )


@pytest.mark.parametrize("start", [0, 1])
def test_channel(start):
    def means(rule, holds):
        assert_means(instance(dict.fromkeys("abcde", range(4)), tag("channel", rule)), holds)

    def inverts(xs, ys, x_start, y_start):
        return all(dict(enumerate(ys, y_start)).get(j) == i for i, j in enumerate(xs, x_start))

    first = tag("list", "a b", startIndex=start)
    means("a b c", lambda *v: inverts(v[:3], v[:3], 0, 0))
    means(tag("list", "a b c", startIndex=start), lambda *v: inverts(v[:3], v[:3], start, start))
    means(first + tag("list", "c d"), lambda *v: inverts(v[:2], v[2:4], start, 0))
    means(first + tag("list", "c d e", startIndex=1), lambda *v: inverts(v[:2], v[2:], start, 1))
    means(first + tag("value", "c"), lambda *v: [i for i in (0, 1) if v[i] == 1] == [v[2] - start])


@pytest.mark.parametrize(("start", "size"), [(0, None), (1, 3), (0, "n")])
def test_circuit(start, size):
    rule = tag("list", "a b c d", startIndex=start) + (tag("size", size) if size else "")
    cycles = {}
    for length in (2, 3, 4):
        for nodes in itertools.permutations(range(start, start + 4), length):
            steps = dict(zip(nodes, nodes[1:] + nodes[:1], strict=True))
            cycles[tuple(steps.get(node, node) for node in range(start, start + 4))] = length
    text = instance(dict.fromkeys("abcd", range(5)) | {"n": [2, 4]}, tag("circuit", rule))
    assert_means(
        text, lambda *v: v[:4] in cycles and cycles[v[:4]] == {None: cycles[v[:4]], 3: 3, "n": v[4]}[size]
    )


@few
@given(seeded)
def test_no_overlap(encoding, rng):
    ignored, flat = rng.random() < 0.5, rng.random() < 0.5
    lengths, sides = amounts(rng, 3 if flat else 4)
    origins = "a b c" if flat else "(a,b)(c,a)"
    lengths = lengths if flat else "({},{})({},{})".format(*lengths.split())
    rule = tag(
        "noOverlap", tag("origins", origins), tag("lengths", lengths), zeroIgnored=str(ignored).lower()
    )

    def holds(*v):
        runs = list(zip(v[:3] if flat else (*v[:3], v[0]), sides(v), strict=True))
        boxes = [[run] for run in runs] if flat else [runs[:2], runs[2:]]
        boxes = [box for box in boxes if not ignored or 0 not in [side for _, side in box]]
        return not any(
            all(a < b + m and b < a + n for (a, n), (b, m) in zip(*pair, strict=True))
            for pair in itertools.combinations(boxes, 2)
        )

    assert_means(instance(domains(rng), rule), holds)


@pytest.mark.parametrize("timed", [0, 1000])
@few
@given(seeded)
def test_cumulative(encoding, timed, rng):
    (lengths, long), (heights, high), ends = amounts(rng, 3), amounts(rng, 3), rng.random() < 0.2
    test, meets = rng.choice([condition(rng, 2), (tag("condition", "(le,2)"), lambda x, v: x <= 2)])
    rule = (
        tag("origins", "a b c")
        + tag("lengths", lengths)
        + tag("ends", "b c e") * ends
        + tag("heights", heights)
    )

    def holds(*v):
        tasks = list(zip(v[:3], long(v), high(v), strict=True))
        fits = all(meets(sum(h for a, n, h in tasks if a <= t < a + n), v) for t in range(-2, 9))
        return fits and (not ends or [a + n for a, n, _ in tasks] == [v[1], v[2], v[4]])

    with mock.patch.object(scheduling, "_MOST_TIMED_TERMS", timed):
        assert_means(instance(domains(rng), tag("cumulative", rule, test)), holds)


@few
@given(seeded)
def test_bin_packing(encoding, rng):
    sizes, (bounds, bound), (test, meets) = rng.choices(range(4), k=3), amounts(rng, 2), condition(rng, 4)

    def load(v, place):
        return sum(size for size, x in zip(sizes, v, strict=False) if x == place)

    rule, holds = rng.choice(
        [
            (test, lambda *v: all(meets(load(v, place), v) for place in v[:3])),
            (tag("limits", bounds), lambda *v: all(load(v, i) <= n for i, n in enumerate(bound(v)))),
            (tag("loads", bounds), lambda *v: [load(v, 0), load(v, 1)] == bound(v)),
            (
                tag("conditions", "(le,d) (in,{0,2})", startIndex=1),
                lambda *v: load(v, 1) <= v[3] and load(v, 2) in (0, 2),
            ),
        ]
    )
    assert_means(
        instance(domains(rng), tag("binPacking", tag("list", "a b c"), tag("sizes", *sizes), rule)), holds
    )


@pytest.mark.parametrize("limit", [tag("limit", "d"), tag("condition", "(le,d)")])
def test_knapsack(limit):
    rule = (
        tag("list", "a b c")
        + tag("weights", "1 2 3")
        + limit
        + tag("profits", "2 1 4")
        + tag("condition", "(ge,3)")
    )
    text = instance(dict.fromkeys("abcd", range(5)), tag("knapsack", rule))
    assert_means(text, lambda a, b, c, d: a + 2 * b + 3 * c <= d and 2 * a + b + 4 * c >= 3)


CELLS = {
    "*": lambda x, v: True,
    "1": lambda x, v: x == 1,
    "=2": lambda x, v: x == 2,
    "\u22601": lambda x, v: x != 1,
    "\u22641": lambda x, v: x <= 1,
    "\u22652": lambda x, v: x >= 2,
    "\ufe640": lambda x, v: x < 0,
    "\ufe65-1": lambda x, v: x > -1,
    "0..2": lambda x, v: 0 <= x <= 2,
    "{0,3}": lambda x, v: x in (0, 3),
    "\u22010..2": lambda x, v: not 0 <= x <= 2,
    "\u2201{0,3}": lambda x, v: x not in (0, 3),
}
COMPARING_CELLS = {
    "c0": lambda x, v: x == v[0],
    "\u2260c1+1": lambda x, v: x != v[1] + 1,
    "\u2264c2-1": lambda x, v: x <= v[2] - 1,
    "\ufe65c0+c1": lambda x, v: x > v[0] + v[1],
}


@given(seeded)
def test_hybrid_tables(rng):
    level, kind = rng.randint(1, 2), rng.choice(["supports", "conflicts"])
    cells = CELLS | (COMPARING_CELLS if level == 2 else {})
    rows = [rng.choices(list(cells), k=3) for _ in range(rng.randint(1, 4))]
    body = tag(kind, *(f"({','.join(row)})" for row in rows))
    assert_means(
        instance(
            dict.fromkeys("abc", range(-1, 4)),
            tag("extension", tag("list", "a b c"), body, type=f"hybrid-{level}"),
        ),
        lambda *v: (
            any(all(cells[c](x, v) for c, x in zip(row, v, strict=True)) for row in rows)
            == (kind == "supports")
        ),
    )


def test_a_hybrid_table_of_symbols():
    variables = '<array id="s" size="[2]" type="symbolic">red green blue</array>'
    rule = tag(
        "extension",
        tag("list", "s[]"),
        tag("supports", "(\u2260red,blue)(red,\u2201{red,blue})"),
        type="hybrid-1",
    )
    assert_means(instance(variables, rule), lambda a, b: b == ("green" if a == "red" else "blue"))


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("product", lambda a, b, c: 2 * a * b * c),
        ("nValues", lambda a, b, c: len({2 * a, b, c})),
        ("lex", lambda a, b, c: 9 * 2 * a + 3 * b + c),
    ],
)
def test_objectives(encoding, kind, value):
    goal = tag("minimize", tag("list", "a b c"), tag("coeffs", "2 1 1"), type=kind)
    model = read(instance(dict.fromkeys("abc", range(3)), objective=goal))
    network, codebook = encode(model)
    found = coded_solutions(network)
    assert len(found) == 27
    for codes in found:
        solution = {name: codebook.solution(codes)[name] for name in "abc"}
        assert (
            network.objective.of(codes) + model.goal.offset == model.goal.value(solution) == value(**solution)
        )
