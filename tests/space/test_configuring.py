"""The calls of a configurator, each against brute force."""

import itertools
import operator
import os
import pickle
import signal
import typing
from collections import Counter
from decimal import Decimal

import pytest
from hypothesis import given, settings

import relcsp
from relcsp.circuits import spreads
from relcsp.engines.connection import literal, quoted
from relcsp.space import making, refuting
from tests.problems import as_sorted, pigeons, problems

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")

SOME = settings(max_examples=settings.default.max_examples // 2)
TESTS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt, "=": operator.eq}


class Shop:
    """A random problem with two price lists, and random rules with their meanings."""

    def __init__(self, known):
        self.known, self.rng = known, known.rng
        scale = self.rng.choice([1, 1, 10**9])
        self.costs = {
            cost: {
                name: {
                    value: Decimal(self.rng.randint(-9, 30) * scale + self.rng.randint(0, 1)) / 4
                    for value in values
                }
                for name, values in known.domains.items()
            }
            for cost in ("price", "mass")
        }

    def problem(self, names=None):
        problem = self.known.problem(names)
        problem._model.costs.update(self.costs)
        return problem

    def total(self, cost, solution):
        return sum(prices[solution[name]] for name, prices in self.costs[cost].items())

    def budget(self):
        cost, sign = self.rng.choice(["price", "price", "mass"]), self.rng.choice(["<=", "<=", *TESTS])
        bound = self.total(cost, {name: self.rng.choice(own) for name, own in self.known.domains.items()})
        return f"{cost} {sign} {bound}", lambda solution: TESTS[sign](self.total(cost, solution), bound)

    def comparison(self):
        name = self.rng.choice(list(self.known.domains))
        value = self.rng.choice(self.known.domains[name])
        return (
            f"{quoted(name)} <> {literal(value) if isinstance(value, str) else value}",
            lambda s: s[name] != value,
        )

    def rule(self):
        parts = [self.rng.choice([self.budget, self.comparison])() for _ in range(self.rng.choice([1, 1, 2]))]
        word, combine = self.rng.choice([(" AND ", all), (" OR ", any)])
        return word.join(text for text, _ in parts), lambda s: combine(holds(s) for _, holds in parts)

    def rules(self):
        return dict(self.rule() for _ in range(self.rng.randint(0, 2)))

    def space(self, choices, rules, names=None, lazy=False):
        space = self.problem(names).compile(lazy=lazy).given(choices)
        for text in rules:
            space = space.where(text)
        return space

    def under(self, choices, rules):
        return [s for s in self.known.under(choices) if all(holds(s) for holds in rules.values())]

    def values(self, solutions):
        return {
            n: [v for v in own if any(s[n] == v for s in solutions)] for n, own in self.known.domains.items()
        }


def without(items, *dropped):
    return {name: value for name, value in items.items() if name not in dropped}


def shops(**shape):
    return problems(**shape).map(Shop)


@given(shops(variables=5, constraints=3))
def test_every_question_respects_choices_and_rules(shop):
    choices, rules = shop.known.choices(), shop.rules()
    space, wanted = shop.space(choices, rules), shop.under(choices, rules)
    findings = space.lint()
    assert space.count() == len(wanted)
    assert space.valid() == shop.values(wanted)
    assert space.counts() == {name: Counter(s[name] for s in wanted) for name in shop.known.domains}
    assert as_sorted(space.solutions().read_all().to_pylist()) == as_sorted(wanted)
    assert all(solution in wanted for solution in space.sample(5, seed=1).to_dicts())
    for table, (scope, rows, forbidden) in shop.known.tables.items():
        cells = (
            {n: cell for n, cell in zip(scope, row, strict=True) if cell is not relcsp.ANY} for row in rows
        )
        unused = 0 if forbidden else sum(all(s not in wanted for s in shop.known.under(row)) for row in cells)
        assert len(findings.unused_rows.get(table, [])) == unused
    name = next(iter(shop.known.domains))
    assert space.count([name]) == len({solution[name] for solution in wanted})
    assert space.alternatives() == {
        name: shop.values(shop.under(without(choices, name), rules))[name] for name in shop.known.domains
    }
    dropped = [name for name in (*choices, *rules) if shop.rng.random() < 0.5]
    fewer = space.without(*dropped)
    assert fewer.count() == len(shop.under(without(choices, *dropped), without(rules, *dropped)))
    assert (fewer.choices.keys(), fewer.rules) == (choices.keys() - dropped, list(without(rules, *dropped)))


@given(shops(variables=5, constraints=3))
def test_ranges_best_and_closest(shop):
    choices, rules, wishes = shop.known.choices(), shop.rules(), shop.known.choices()
    space, wanted = shop.space(choices, rules), shop.under(choices, rules)
    cost, k, maximize = (
        shop.rng.choice(["price", "mass"]),
        shop.rng.choice([1, 3, 99]),
        shop.rng.random() < 0.5,
    )
    totals = [shop.total(cost, solution) for solution in wanted]
    ranges = {
        name: {
            v: (min(own), max(own))
            for v in values
            if (own := [t for s, t in zip(wanted, totals, strict=True) if s[name] == v])
        }
        for name, values in shop.known.domains.items()
    }
    assert space.ranges(cost) == ranges
    assert space.options(cost).select("lowest", "highest").rows() == [
        r for own in ranges.values() for r in own.values()
    ]
    best = space.best(cost, k, maximize=maximize).rows()
    found = [dict(zip(shop.known.domains, row, strict=False)) for row in best]
    assert (
        [row[-1] for row in best]
        == [shop.total(cost, s) for s in found]
        == sorted(totals, reverse=maximize)[:k]
    )
    assert len(set(best)) == len(best) and all(solution in wanted for solution in found)

    def distance(solution):
        misses = sum(solution[n] not in (w if isinstance(w, set) else {w}) for n, w in wishes.items())
        return misses, shop.total(cost, solution)

    if not wanted:
        assert space.closest(wishes) is None
        return
    assert space.closest(wishes, cost) in wanted
    assert distance(space.closest(wishes, cost)) == min(map(distance, wanted))
    assert distance(shop.space(choices, rules, lazy=True).closest(wishes))[0] == min(map(distance, wanted))[0]


@SOME
@given(shops(variables=5, constraints=3))
def test_a_required_budget_may_stay_out_of_the_circuit(shop):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(making, "_MOST_ROWS_FOR_A_SUM", -1)
        patch.setattr("relcsp.tabulation.clauses._FEW_VARIABLES", 1)
        problem, rules = shop.problem(), dict([shop.budget(), shop.rule()])
        for text in rules:
            problem.require(text)
        space, wanted = problem.compile(), shop.under({}, rules)
    assert problem.count() == space.count() == relcsp.Problem.from_space(space).count() == len(wanted)
    assert space.valid() == shop.values(wanted)
    assert space.lint().impossible.keys() == {
        n for n, own in space.valid().items() if own != shop.known.domains[n]
    }
    if not wanted:
        names = space.explain().constraints
        part = shop.problem([name for name in names if name not in rules])
        for text in rules.keys() & names:
            part.require(text)
        assert part.count() == 0


@SOME
@given(shops(variables=4, constraints=4))
def test_explanations_blame_rules_too(shop):
    choices, rules = shop.known.choices(), shop.rules()
    why = shop.space(choices, rules).explain()
    assert (why is None) == bool(shop.under(choices, rules))
    if why is None:
        return
    every = [
        dict(zip(shop.known.domains, row, strict=True))
        for row in itertools.product(*shop.known.domains.values())
    ]
    problem = shop.problem()
    broken = [set(problem.check(solution)) for solution in every]

    def solvable(demands, names):
        sets = {n: c if isinstance(c, set) else {c} for n, c in choices.items() if n in demands}
        return any(
            own.isdisjoint(names)
            and all(s[n] in values for n, values in sets.items())
            and all(holds(s) for text, holds in rules.items() if text in demands)
            for s, own in zip(every, broken, strict=True)
        )

    assert not solvable(why.choices, why.constraints)
    assert all(solvable(without(why.choices, name), shop.known.tables) for name in why.choices)
    assert all(solvable(why.choices, set(why.constraints) - {name}) for name in why.constraints)
    if shop.known.solutions:
        assert solvable(without(choices | rules, *why.give_up), shop.known.tables)
        fewer = itertools.combinations(choices | rules, len(why.give_up) - 1)
        assert not any(solvable(without(choices | rules, *some), shop.known.tables) for some in fewer)


@pytest.mark.parametrize(("holes", "most_failures"), [(3, 10**6), (2, 0)])
def test_a_conflict_that_needs_search_is_minimal(holes, most_failures, monkeypatch):
    monkeypatch.setattr(refuting, "_MOST_FAILURES", most_failures)
    problem = pigeons(holes + 1)
    problem.forbid([(1, 1)], ["p0h0", "p1h1"], name="beside the point")
    problem.allow([(0, 1), (1, 0)], ["p0h0", "other"], name="elsewhere")
    why = problem.explain()
    listings = {listing.name: listing for listing in problem._model.listings}

    def count(names):
        part = pigeons(holes + 1)
        part._model.listings = [listings[name] for name in names]
        return part.count(method="mac")

    assert count(why.constraints) == 0
    assert all(count(set(why.constraints) - {name}) for name in why.constraints)


def options(prices):
    problem = relcsp.Problem()
    for name in prices:
        problem.variable(name, [False, True])
    problem._model.costs["price"] = {name: {True: Decimal(cents) / 100} for name, cents in prices.items()}
    return problem


@pytest.mark.parametrize("pairs_at_once", [2**20, 50])
def test_many_options_under_a_budget(pairs_at_once, monkeypatch):
    monkeypatch.setattr(spreads, "_PAIRS_AT_ONCE", pairs_at_once)
    monkeypatch.setattr("relcsp.space.selection._MOST_CELLS_FOR_BUDGETS", 0)
    prices = {f"o{i}": 3 + i * i * 7 % 41 for i in range(70)}
    problem = options(prices)
    problem.require("price <= 6.01")

    def ways(cents):
        found = Counter([0])
        for price in cents:
            found += {total + price: n for total, n in found.items()}
        return found

    space, others = problem.compile(), ways(list(prices.values())[1:])
    assert space._compiled.extras.budgets
    assert space.count() == sum(n for total, n in ways(prices.values()).items() if total <= 601)
    assert space.counts()["o0"][True] == sum(n for total, n in others.items() if total <= 601 - prices["o0"])
    assert space.best("price", k=2, maximize=True)["cost"].to_list() == [Decimal("6.01")] * 2
    dearest = sorted(prices, key=prices.get)[-3:]
    assert space.count(dearest) == 8
    assert len(space.where("price <= 0.9").solutions(dearest).read_all()) == 7
    listed = space.solutions(limit=300).read_all().to_pylist()
    assert len(set(as_sorted(listed))) == 300
    for solution in listed + space.sample(50, seed=0).to_dicts():
        assert sum(prices[name] for name in prices if solution[name]) <= 601


def test_samples_under_a_budget_are_uniform():
    space = options({"a": 100, "b": 200, "c": 200, "d": 300, "e": 0}).compile().where("price <= 4")
    seen = Counter(space.sample(200 * space.count(), seed=2).rows())
    assert len(seen) == space.count() == 18
    assert all(150 < times < 250 for times in seen.values())


def test_rules_and_costs_tell_apart_the_values_of_a_very_large_domain():
    problem = relcsp.Problem()
    problem.variable("x", range(50_000))
    problem.allow([(1, range(30_000)), (2, 7), (3, relcsp.ANY)], ["y", "x"])
    space = problem.compile()
    narrow = space.where("x BETWEEN 29998 AND 30001")
    assert narrow.counts() == {"x": {29998: 2, 29999: 2, 30000: 1, 30001: 1}, "y": {1: 2, 3: 4}}
    assert narrow.ranges(["x", "y"])["x"][29999] == (30000, 30002)
    assert narrow.given({"x": 30000}).alternatives() == {"x": [29998, 29999, 30000, 30001], "y": [3]}
    assert space.where("x + y <= 4").counts() == {"x": {0: 2, 1: 2, 2: 1, 3: 1}, "y": {1: 4, 3: 2}}
    assert space.closest({"x": 40_000, "y": 1}, "y")["y"] == 1
    assert narrow.explain({"y": 2}).choices == {"y": 2, "x BETWEEN 29998 AND 30001": True}


def test_a_wish_for_a_value_that_is_gone_is_noted_and_missed():
    space = options({"a": 1, "b": 2}).compile()
    with pytest.warns(relcsp.Note, match="'a' has no value 'gold'"):
        assert space.closest({"a": "gold", "b": True}, "price") == {"a": False, "b": True}
    with pytest.raises(relcsp.InputError, match="no variable 'c'"):
        space.closest({"c": True})
    with pytest.raises(relcsp.InputError, match="no variable or rule 'c'"):
        space.without("c")


def ask_everything(space):
    frames = (
        space.options("price"),
        space.sample(3, seed=1),
        space.best("price", 2),
        space.sql("FROM variables"),
    )
    others = space.valid(), space.alternatives(), space.closest({"a": True}), space.lint(), space.count(["a"])
    return [frame.rows() for frame in frames], others, space.where("a OR b").explain({"a": False, "b": False})


def test_a_space_can_be_pickled(tmp_path):
    space = options({"a": 100, "b": 200, "c": 250}).compile().given({"c": True}).where("price < 5")
    assert ask_everything(pickle.loads(pickle.dumps(space))) == ask_everything(space)
    (path := tmp_path / "goal.xml").write_text(
        '<instance format="XCSP3" type="COP"><variables><var id="x">1..3</var></variables>'
        "<objectives><maximize>x</maximize></objectives></instance>"
    )
    assert pickle.loads(pickle.dumps(relcsp.read(path).compile())).best().rows() == [(3, 3)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_ask_what_its_parent_did():
    space = options({"a": 100, "b": 200}).compile()
    wanted = ask_everything(space)
    space.sample(5).group_by("a").len()
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(120)
            os._exit(ask_everything(space.given({})) != wanted)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def test_annotations_resolve():
    for member in vars(relcsp.Space).values():
        if callable(function := getattr(member, "fget", member)) and not function.__name__.startswith("_"):
            assert "return" in typing.get_type_hints(function)


@pytest.mark.parametrize(
    "question",
    ["count", "valid", "alternatives", "counts", "options", "sample", "closest", "explain", "lint"],
)
def test_every_question_obeys_its_time_limit(question):
    space = options({"a": 1, "b": 2}).compile().given({"a": True})
    with pytest.raises(relcsp.LimitError, match="time limit"):
        getattr(space, question)(time_limit=0)


def test_notebooks_show_users_text_as_text():
    problem = relcsp.Problem()
    problem.allow([("<i>", 1), ("b", 2)], ["<u>", "n"], name="<s>")
    space = problem.compile().given({"<u>": "<i>"})
    for shown in (space, space.explain({"n": 2}), space.lint(), relcsp.diff(space, problem)):
        page = shown._repr_html_()
        assert "&lt;u&gt;" in page and not any(tag in page for tag in ("<u>", "<i>", "<s>"))
