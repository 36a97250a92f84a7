"""Random rules, each with its meaning in Python's fractions. None is NULL, and a word stays a string."""

import math
import operator
from fractions import Fraction

POOLS = [
    [-3, -1, 0, 1, 2, 5, 7, 49],
    [-2.5, -0.1, 0, 0.1, 0.2, 0.7, 1, 27.5],
    ["-1.5", "0", "4", "128", "0.25", "10"],
]
CONSTANTS = [
    "0",
    "1",
    "2",
    "3",
    "7",
    "-1",
    "-2",
    "0.1",
    "0.3",
    "2.5",
    "-0.5",
    "4",
    "14",
    "1e-3",
    "3000000000",
]
RELATIONS = {"=": "eq", "<>": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
WORD = "n/a"


def random_domains(rng):
    domains = {"flag": [True, False], "kind": ["road", "city", "eco"]}
    for name in "abc":
        pool = rng.choice(POOLS)
        values = rng.sample(pool, rng.randint(1, 3))
        domains[name] = [*values, WORD] if pool is POOLS[2] else values
    return domains | ({"c": range(-1, 3)} if rng.random() < 0.3 else {})


def exact(value):
    return value if value == WORD else Fraction(str(value))


def strict(function, *parts):
    """NULL goes before a word, and a word before any result."""

    def value(solution):
        values = [part(solution) for part in parts]
        try:
            return None if None in values else WORD if WORD in values else function(*values)
        except ZeroDivisionError:
            return None

    return value


def divided(function, left, right):
    return lambda s: None if right(s) == 0 else strict(function, left, right)(s)


def half_away(number):
    return math.floor(abs(number) + Fraction(1, 2)) * (1 if number > 0 else -1)


def random_number(rng, depth):
    if depth <= 0 or rng.random() < 0.2:
        if rng.random() < 0.35:
            text = rng.choice(CONSTANTS)
            return f"({text})", lambda s: Fraction(text)
        name = rng.choice("abc")
        return f"({name} + 0)", lambda s: exact(s[name])
    (a, f), (b, g) = random_number(rng, depth - 1), random_number(rng, depth - 1)
    test, holds = random_condition(rng, depth - 2)
    k = rng.choice([0, 1, 2, 3, -1, -2])
    unit = Fraction(10) ** -k
    return rng.choice(
        [
            (f"({a} + {b})", strict(operator.add, f, g)),
            (f"({a} - {b})", strict(operator.sub, f, g)),
            (f"({a} * {b})", strict(operator.mul, f, g)),
            (f"({a} / {b})", divided(lambda x, y: Fraction(x) / y, f, g)),
            (f"({a} // {b})", divided(lambda x, y: int(Fraction(x) / y), f, g)),
            (f"({a} % {b})", divided(lambda x, y: x - y * int(Fraction(x) / y), f, g)),
            (f"({a} ** ({k}))", strict(lambda x: Fraction(x) ** k, f)),
            (f"(-{a})", strict(operator.neg, f)),
            (f"abs({a})", strict(abs, f)),
            (f"sign({a})", strict(lambda x: (x > 0) - (x < 0), f)),
            (f"floor({a})", strict(math.floor, f)),
            (f"ceil({a})", strict(math.ceil, f)),
            (f"trunc({a})", strict(int, f)),
            (f"round({a}, {k})", strict(lambda x: half_away(x / unit) * unit, f)),
            (f"least({a}, {b})", lambda s: extreme(min, f(s), g(s))),
            (f"greatest({a}, {b})", lambda s: extreme(max, f(s), g(s))),
            (f"coalesce({a}, {b})", lambda s: g(s) if f(s) in (None, WORD) else f(s)),
            (f"CASE WHEN {test} THEN {a} ELSE {b} END", lambda s: f(s) if holds(s) else g(s)),
            (f"(CASE WHEN {test} THEN {a} END + 0)", lambda s: f(s) if holds(s) else None),
            (f"({test} + {a})", strict(operator.add, holds, f)),
        ]
    )


def extreme(pick, *values):
    known = [value for value in values if value is not None]
    return WORD if WORD in known else pick(known, default=None)


def compared(relation, f, g):
    found = strict(getattr(operator, RELATIONS[relation]), f, g)
    return lambda s: False if found(s) == WORD else found(s)


def connected(decider, *tests):
    def value(solution):
        values = [test(solution) for test in tests]
        return decider if decider in values else None if None in values else not decider

    return value


def random_condition(rng, depth):
    if depth < 0:
        return rng.choice([("flag", lambda s: s["flag"]), ("(kind = 'eco')", lambda s: s["kind"] == "eco")])
    (a, f), (b, g) = random_number(rng, depth), random_number(rng, depth - 1)
    relation, low, high = rng.choice(list(RELATIONS)), *rng.sample(CONSTANTS, 2)
    if depth == 0 or rng.random() < 0.5:
        ends = [lambda s, end=end: Fraction(end) for end in (low, high)]
        between = connected(False, compared(">=", f, ends[0]), compared("<=", f, ends[1]))
        order, (x, y) = rng.choice(["<", "<=", ">", ">="]), rng.sample("abc", 2)
        return rng.choice(
            [
                *[(f"({a} {relation} {b})", compared(relation, f, g))] * 5,
                (f"({x} {order} {y})", compared(order, lambda s: exact(s[x]), lambda s: exact(s[y]))),
                (f"({a} BETWEEN {low} AND {high})", between),
                (f"({a} IN ({low}, {high}))", connected(True, *(compared("=", f, end) for end in ends))),
                (f"({a} IS NULL)", lambda s: f(s) is None),
            ]
        )
    (p, f), (q, g), (r, h) = (random_condition(rng, depth - rng.randint(1, 2)) for _ in range(3))
    return rng.choice(
        [
            (f"({p} AND {q})", connected(False, f, g)),
            (f"({p} OR {q})", connected(True, f, g)),
            (f"({p} OR {q} AND {r})", connected(True, f, connected(False, g, h))),
            (f"(NOT {p})", strict(operator.not_, f)),
            (f"(IF {p} THEN {q})", lambda s: g(s) if f(s) else True),
            (f"(IF {p} THEN {q} ELSE {r})", lambda s: g(s) if f(s) else h(s)),
            (f"({p} OR {q} => {r})", lambda s: h(s) if f(s) or g(s) else True),
            (f"({p} <=> {q} => {r})", lambda s: bool(f(s)) == bool(h(s) or not g(s))),
        ]
    )
