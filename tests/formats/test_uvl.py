import itertools
import math
import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relcsp
from relcsp.formats.uvl import clauses
from tests import corpus

pytestmark = pytest.mark.filterwarnings("ignore:variables in no constraint")

OPTIONAL = (
    "features\n  R\n    optional\n      A {Price 3, Name 'a'}\n      B {Price 1.5, Name 'bb'}\n      C\n"
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("uvl") / "model.uvl"

    def reader(text, **options):
        path.write_text(text, encoding="utf-8")
        return relcsp.read(path, **options)

    return reader


def selections(problem):
    rows = problem.compile().solutions().read_all().to_pylist()
    return sorted("".join(name for name, is_on in row.items() if is_on) for row in rows)


def random_tree(rng, names):
    """Lines, and a test for each group."""
    lines, tests, waiting = [], [lambda on: on[names[0]]], list(names[1:])

    def add(name, depth):
        lines.append("\t" * depth + f"{name} {{Price {PRICES[name]}}}")
        while waiting and (depth == 1 or rng.random() < 0.4):
            members = [waiting.pop() for _ in range(min(rng.randint(1, 4), len(waiting)))]
            size, low = len(members), rng.randint(0, 3)
            kinds = {"mandatory": (size, size), "optional": (0, size), "or": (1, size), "alternative": (1, 1)}
            kinds |= {
                f"[{low}]": (low, low),
                f"[{low}..*]": (low, size),
                f"[{low}..{low + 1}]": (low, low + 1),
            }
            kind = rng.choice([*kinds, "optional", "or"])
            allowed = range(kinds[kind][0], kinds[kind][1] + 1)
            tests.append(lambda on, m=members, a=allowed: sum(map(on.get, m)) in (a if on[name] else [0]))
            lines.append("\t" * (depth + 1) + kind)
            for member in members:
                add(member, depth + 2)

    add(names[0], 1)
    return lines, tests


PRICES = dict(zip("RABCDEF", ["0", "2", "0.1", "0.2", "-1", "7", "2.5"], strict=True))
LOGIC = {"&": min, "|": max, "=>": lambda a, b: b or not a, "<=>": lambda a, b: a == b}


def random_condition(rng, depth):
    if depth == 0:
        name = rng.choice(list(PRICES))
        return name, lambda on: on[name]
    text, test = random_condition(rng, depth - 1)
    if rng.random() < 0.2:
        return f"!{text}", lambda on: not test(on)
    symbol, (other_text, other) = rng.choice(list(LOGIC)), random_condition(rng, rng.randrange(depth))
    return f"({text} {symbol} {other_text})", lambda on: LOGIC[symbol](test(on), other(on))


def random_comparison(rng):
    a, b = rng.sample(list(PRICES), 2)
    bound = rng.choice(["0.3", "2", "4.5"])

    def price(on, name):
        return Fraction(PRICES[name]) * on[name]

    def total(on):
        return sum(price(on, name) for name in PRICES)

    text, value = rng.choice(
        [
            ("sum(Price)", total),
            ("avg(Price)", lambda on: total(on) / max(sum(on.values()), 1)),
            (f"{a}.Price - {b}.Price / 4 + 1", lambda on: price(on, a) - price(on, b) / 4 + 1),
            (f"-{a}.Price * ({b}.Price - 2)", lambda on: -price(on, a) * (price(on, b) - 2)),
            (
                f"floor({a}.Price) + ceil({b}.Price)",
                lambda on: math.floor(price(on, a)) + math.ceil(price(on, b)),
            ),
        ]
    )
    return f"{a} | {text} <= {bound}", lambda on: on[a] or value(on) <= Fraction(bound)


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_random_models_against_brute_force(read, seed):
    rng = random.Random(seed)
    lines, tests = random_tree(rng, list(PRICES))
    constraints = [random_condition(rng, rng.randint(1, 5)) for _ in range(rng.randint(0, 2))]
    constraints += [random_comparison(rng) for _ in range(rng.randint(0, 1))]
    text = "\n".join(["features", *lines, "constraints", *(f"\t{text}" for text, _ in constraints)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clauses, "_MOST_CLAUSES_OF_A_PRODUCT", rng.choice([1, 256]))
        problem = read(text)
    tests += [test for _, test in constraints]
    every = [
        dict(zip(PRICES, on, strict=True)) for on in itertools.product([False, True], repeat=len(PRICES))
    ]
    valid = [on for on in every if all(test(on) for test in tests)]
    found = problem.solutions().read_all().to_pylist()
    assert len(found) == len(valid) and all(row in valid for row in found)
    assert all((not problem.check(on)) == (on in valid) for on in rng.sample(every, 8) + valid[:2])


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("A | B & C", ["RA", "RAB", "RABC", "RAC", "RBC"]),
        ("!A & B <=> C | A => B", ["RA", "RAC", "RB", "RBC", "RC"]),
        ("A => B => C", ["RA", "RABC", "RAC", "RBC", "RC"]),
        ("!A.Price == 3 & !C", ["R", "RB"]),
        ("A.Price / 2 == B.Price & C", ["RABC", "RC"]),
        ("sum(B, Price) > 1 & !C", ["RAB", "RB"]),
        ("A.Name == 'a' & len(B.Name) != 2", ["RA", "RAC"]),
        ("2 > avg(Price) & !C", ["R", "RB"]),
        ("avg(Price) * 4 == 9", ["RAB", "RABC"]),
        ("A + B + C == 3 | false", ["RABC"]),
        ("(A &\n B) // both\n  /* nor\n this */ !C", ["RAB"]),
    ],
)
def test_precedence_and_attributes(read, constraint, expected):
    assert selections(read(f"{OPTIONAL}constraints\n  {constraint}\n")) == expected


def test_what_real_files_have(read):
    problem = read(
        "namespace Shop\ninclude\n\tBoolean.group-cardinality\n\nfeatures\n"
        "\t\"The // root\" {abstract, Tags [1, 'a}'], Box {Size 2, Deep {}},\n"
        '\t\tconstraint "64 bit" => Größe}\n'
        "\t\toptional \t\n"
        '\t\t\tBoolean "64 bit" cardinality [1..1] {constraints [String, !Größe | String]}\n'
        "\t\t\tGröße {Url 'http://a.b'}\n\t\t\tString\n"
    )
    assert selections(problem) == [
        "The // root64 bitGrößeString",
        "The // rootGrößeString",
        "The // rootString",
    ]
    assert problem.compile().costs == ["Box.Size"]


def test_attributes_are_costs_and_constraints_read_well(read):
    space = read(f"{OPTIONAL}constraints\n  A  |  B\n  sum(Price) < 4\n").compile()
    assert [str(cost) for cost in space.best("Price", k=3)["cost"]] == ["1.5", "1.5", "3.0"]
    assert space.where("Price > 2").count() == 2
    assert space.explain({"A": True, "B": True}).constraints == ["sum(Price) < 4"]
    assert space.explain({"A": False, "B": False}).constraints == ["A | B"]
    with pytest.warns(relcsp.Note, match="the Price of 'C' is not a number"):
        read(OPTIONAL.replace("C\n", "C {Price '5'}\n"))


def test_imports(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "tyre.uvl").write_text(
        "features\n T\n  alternative\n   X {Price 1}\n   Y {Price 5}\n"
    )
    wheel = "imports\n tyre as t\nfeatures\n W\n  optional\n   t.T\n   S\nconstraints\n S => t.X\n"
    (tmp_path / "parts" / "wheel.uvl").write_text(wheel)
    car = "imports\n parts.wheel as f\n parts.wheel\nfeatures\n C\n  or\n   f.W\n   parts.wheel.W\n"
    (path := tmp_path / "car.uvl").write_text(car)
    assert relcsp.read(path).count() == 5 * 5 - 1
    path.write_text(f"{car}constraints\n f.S\n sum(Price) > 2\n")
    assert selections(relcsp.read(path)) == ["Cf.Wf.t.Tf.t.Xf.Sparts.wheel.Wparts.wheel.t.Tparts.wheel.t.Y"]
    (tmp_path / "parts" / "wheel.uvl").write_text(f"{wheel} S\n")
    path.write_text(car)
    with pytest.warns(relcsp.Note, match=r"line 10: .* forces .*W to be selected"):
        assert relcsp.read(path).count() == 1


def test_imports_stay_in_the_folder(tmp_path):
    (tmp_path / "secret.uvl").write_text("features\n S\n")
    (folder := tmp_path / "own").mkdir()
    (folder / "link.uvl").symlink_to(tmp_path / "secret.uvl")
    for name in ("link", '"../secret"', f'"{tmp_path}/secret"'):
        (folder / "m.uvl").write_text(f"imports\n {name} as s\nfeatures\n R\n  or\n   s.S\n")
        with pytest.raises(relcsp.InputError, match="outside the model's own folder"):
            relcsp.read(folder / "m.uvl")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("features\n R\n  or\n   Integer Inch\n", "line 4: the Integer feature 'Inch'"),
        ("features\n R cardinality [1..*]\n", "line 2: the feature cardinality of 'R'"),
        ("features\n R\n S\n", "line 3: 'S' is a second root"),
        ("features\n R\n  A\n", "line 3: expected mandatory"),
        ("features\n R\n  or\n   R\n", "line 4: the feature 'R' is declared twice"),
        ("features\n R\n    or\n      A\n   or\n", "line 5: the indentation"),
        ("features\n R\n  [3..1]\n", r"line 3: the range \[3..1\] is empty"),
        ("features\n R {a 1\n", "line 2: a bracket is never closed"),
        ("features\n R /* a\n", "line 2: this comment is never closed"),
        ("features\n R\nconstrains\n R\n", "line 3: .* did you mean 'constraints'"),
        ("namespace N\n", "has no features"),
        ("imports\n model as m\nfeatures\n R\n  or\n   m.R\n", "imports itself"),
        ("imports\n absent as m\nfeatures\n R\n  or\n   m.R\n", "line 6: cannot read .*absent.uvl"),
        (f"{OPTIONAL}constraints\n A | b\n", "line 8: there is no feature 'b'; did you mean 'B'"),
        (f"{OPTIONAL}constraints\n A B\n", "line 8: expected the end, not 'B'"),
        (f"{OPTIONAL}constraints\n A |\n", "line 8: expected a name, not the end"),
        (f"{OPTIONAL}constraints\n sum(Prize) < 3\n", "did you mean 'Price'"),
        (f"{OPTIONAL}constraints\n C.Price < 3\n", "'C' has no attribute 'Price'"),
        (f"{OPTIONAL}constraints\n A.Price\n", "a number stands where a condition"),
        (f"{OPTIONAL}constraints\n sum(Name) > 1\n", "stands where a number"),
        (f"{OPTIONAL}constraints\n 1 < A.Price < 3\n", "cannot be chained"),
        (f"{OPTIONAL}constraints\n {'(' * 5000}A{')' * 5000}\n", "max-nesting"),
        (f"{OPTIONAL}constraints\n {'A => ' * 5000}A\n", "max-nesting"),
    ],
    ids=lambda text: text[-30:],
)
def test_refusals_name_the_place_and_the_cause(read, text, message):
    with pytest.raises(relcsp.Error, match=message):
        read(text)


def test_the_deepest_constraints_that_are_allowed(read):
    for constraint in ("A <=> " * 190 + "A", "(A | (B & " * 49 + "C" + "))" * 49, "!" * 190 + "A"):
        assert read(f"{OPTIONAL}constraints\n {constraint}\n").solve().status == "SAT"


@corpus.needs_corpus
@pytest.mark.parametrize(
    ("name", "digits"),
    [("Tankwar.uvl", 19), ("windows-7.uvl", 43), ("FinancialServices01-2017-05-22.uvl.xz", 3)],
)
def test_public_models(name, digits):
    assert len(str(relcsp.read(corpus.FOLDER / "features" / name).count())) == digits
