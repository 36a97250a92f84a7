import itertools
import operator
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcsp

pytestmark = pytest.mark.filterwarnings("ignore:variables in no constraint")

VALUES = {"OS": ["Win7", "win10", "Mac"], "Other OS": ["WIN7", "Linux"], "N": [1, 5, 10], "M": [2.5, 5.0]}
PARAMETERS = "OS: Win7, win10 | W10, Mac\nOther OS: WIN7, Linux\nN: 1, 5, 10\nM: 2.5, 5\n"
RELATIONS = {"=": "eq", "<>": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pict")

    def reader(text, name="model.txt"):
        (folder / name).write_text(text, encoding="utf-8")
        return relcsp.read(folder / name)

    return reader


def key(value):
    return value.upper() if isinstance(value, str) else value


def random_test(rng):
    name, other = rng.sample(rng.choice([["OS", "Other OS"], ["N", "M"]]), 2)
    symbol, value = rng.choice(list(RELATIONS)), rng.choice(VALUES[name])
    relation = getattr(operator, RELATIONS[symbol])
    shown = f'"{value.swapcase()}"' if isinstance(value, str) else value
    tests = [
        (f"[{name.lower()}] {symbol} {shown}", lambda row: relation(key(row[name]), key(value))),
        (f"[{name}]{symbol}[{other}]", lambda row: relation(key(row[name]), key(row[other]))),
        (f"[{name}] not IN {{{shown}, {shown}}}", lambda row: row[name] != value),
        ('[OS] like "w?n*"', lambda row: row["OS"] != "Mac"),
    ]
    return rng.choice(tests)


def random_predicate(rng, depth):
    """Without brackets where precedence does their work: a sum of products of negated operands."""

    def operand():
        text, test = random_predicate(rng, depth - 1) if depth and rng.random() < 0.3 else random_test(rng)
        text = f"({text})" if " OR " in text or " and " in text else text
        return (f"NOT {text}", lambda row: not test(row)) if rng.random() < 0.3 else (text, test)

    products = [[operand() for _ in range(rng.randint(1, 2))] for _ in range(rng.randint(1, 2))]
    text = " OR ".join(" and ".join(text for text, _ in product) for product in products)
    return text, lambda row: any(all(test(row) for _, test in product) for product in products)


@given(st.integers(0, 2**32))
def test_random_constraints_against_brute_force(read, seed):
    rng = random.Random(seed)
    (a, first), (b, second), (c, third) = (random_predicate(rng, 2) for _ in range(3))
    text, holds = rng.choice(
        [
            (f"{a};", first),
            (f"if {a}\n# why\nTHEN {b};", lambda row: second(row) or not first(row)),
            (f"IF\n{a} then {b} Else {c};", lambda row: second(row) if first(row) else third(row)),
            (f"{a}; {b};", lambda row: first(row) and second(row)),
        ]
    )
    every = [dict(zip(VALUES, row, strict=True)) for row in itertools.product(*VALUES.values())]
    found = read(PARAMETERS + text).solutions().read_all().to_pylist()
    assert sorted(found, key=every.index) == list(filter(holds, every))


def test_parameters(read):
    problem = read(
        "# Commas only\nSKU S,Pro,->SP\nRatio: 4:3, 16:9\nCopy: <sku s>, <none>, C#\n"
        "Version: 3.1, 3.10\nCode: 007, 8\nIE: 4.0, 5.5\nIffy: [a], (b)\n"
        '[Version] = 3.1; [Code] < 8; [Iffy] LIKE "[*" OR [Iffy] = "(B)";'
    )
    assert problem.compile().valid() == {
        "SKU S": ["Pro", "->SP"],
        "Ratio": ["4:3", "16:9"],
        "Copy": ["Pro", "->SP", "<none>", "C#"],
        "Version": ["3.1", "3.10"],
        "Code": ["007"],
        "IE": [4.0, 5.5],
        "Iffy": ["[a]", "(b)"],
    }


def test_escapes_and_names_in_explanations(read):
    space = read(
        'A]: a"b, c\\d, e;f\nB: 1, 2\nIF [A\\]] IN {"a\\"b", "c\\\\d", "e;f"}\n  THEN [B] = 1;'
    ).compile()
    assert space.count() == 3
    (name,) = space.explain({"B": 2}).constraints
    assert name.startswith("IF [A") and name.endswith("} THEN [B] = 1")


@pytest.mark.parametrize(
    ("text", "message", "count"),
    [
        ("A: x (10), y\n", "weights are ignored, in 'A'", 2),
        ("A @ 3: x, y\n", r"own order \(@\) is ignored, in 'A'", 2),
        ("A: x, y, x\n", "listed twice counts once", 2),
        ("A: x, y,\n", "an empty value", 3),
        ("A: x, y\nB: 1\n{ A, B } @ 2\n", "line 3: sub-models are ignored", 2),
        ('A: x | z, y\n[A] <> "z";', r'line 2: .* only the first counts.*\[A\] = "z"', 2),
        ('A: x, y\n[AA] = "x";', "line 2: .* skipped, since there is no parameter 'AA'; did you mean 'A'", 2),
    ],
)
def test_notes(read, text, message, count):
    with pytest.warns(relcsp.Note, match=message):
        problem = read(text)
    assert problem.count() == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A: 1\na: 2\n", "line 2: the parameter 'a' is declared twice"),
        ("A: 1\nB\n", "line 2: expected a parameter and its values"),
        ("A: 1\n$B: 1, 2\n", "line 2: the result parameter"),
        ("A: ~1, ~2\n", "only negative values"),
        ("[A] = 1;\n", "has no parameters"),
        ('A: 1, 2\n[A] = "1";', "line 2: .* are numbers, but it is compared with text"),
        ("A: 1, x\nB: 1\n[A] = [B];", "line 3: .* are text, but it is compared with a number"),
        ('A: 1, 2\n[A] LIKE "1*";', "LIKE is for text"),
        ("A: 1, 2\n\n[A] = 1", "line 3: expected ';', not the end"),
        ("A: 1, 2\nIF [A] = 1 [A] = 2;", "expected 'THEN'"),
        ("A: x\n[A] = x;", 'expected a number or "text"'),
        ("A: 1\n[A] = 1;\nB: 2\n", "line 3: expected a parameter such as"),
        (f"A: 1\n{'(' * 5000}[A] = 1{')' * 5000};", "max-nesting"),
    ],
    ids=lambda text: text[-30:],
)
def test_refusals_name_the_place_and_the_cause(read, text, message):
    with pytest.raises(relcsp.Error, match=message):
        read(text, "model.pict")


def test_a_table_in_a_text_file_is_not_taken_for_a_model(read):
    for text in ("a,b\n1,2\n", "a,b\n1,10:30\n", "Dear all: hello\nand goodbye\n"):
        with pytest.raises(relcsp.InputError, match=r"name it \.csv or \.pict"):
            read(text)
    assert read("a,b\n1,2\n", "model.pict").count() == 1


@pytest.mark.parametrize("strength", [1, 2, 3])
def test_a_negative_value_hides_the_rest_of_its_row(read, tmp_path, strength):
    text = "A: ~-1, 0, 1\nB: x, y, ~null, ~ huge\nC: 1, 2\nD: p, q\nIF [A] = -1 THEN [C] = 1;\n"
    read(text + 'IF IsNegative(B) THEN [D] = "p"; IF IsPositive() AND [C] = 2 THEN [A] = 0;').compile().save(
        path := tmp_path / "saved.space"
    )
    space = relcsp.load(path)
    assert space.count() == (8 + 4) + 4 + 2 * 4

    def tested(rows):
        found = set()
        for row in rows:
            negative = {cell for cell in row.items() if str(cell[1]).startswith("~")}
            assert len(negative) <= 1
            found |= {
                cells for cells in itertools.combinations(row.items(), strength) if negative <= set(cells)
            }
        return found

    stats, keep = {}, [{"B": "~huge"}, {"A": "0", "B": "x"}, {"A": "~-1"}]
    plan = space.cover(strength, keep=keep, stats=stats).to_dicts()
    assert tested(plan) == tested(space.solutions().read_all().to_pylist())
    assert stats["covered"] == len(tested(plan))
    assert all(row.items() <= plan[place].items() for place, row in enumerate(keep))
