import itertools
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given

import relcsp
from relcsp.circuits import drawing
from relcsp.model.errors import TooLargeError
from relcsp.space import compiled
from tests.problems import as_sorted, problems, random_problem

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")


def chosen_space(known):
    first, second = known.choices(), known.choices()
    wanted = [solution for solution in known.under(first) if solution in known.under(second)]
    return known.problem().compile().given(first).given(second), wanted


def colourings(length, colours):
    problem = relcsp.Problem()
    for position in range(length - 1):
        problem.allow(list(itertools.permutations(range(colours), 2)), [f"x{position}", f"x{position + 1}"])
    return problem.compile()


@given(problems(variables=5))
def test_count_valid_and_options(known):
    space, wanted = chosen_space(known)
    tally = Counter((name, str(value)) for solution in wanted for name, value in solution.items())
    assert space.count() == len(wanted)
    assert {(name, str(value)): count for name, value, count in space.options().rows()} == tally
    assert space.valid() == {
        n: [v for v in values if (n, str(v)) in tally] for n, values in known.domains.items()
    }


@given(problems(variables=5))
def test_solutions_and_samples(known):
    space, wanted = chosen_space(known)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drawing, "_FEWEST_RANKS_TO_FACTOR", 2)
        lister = drawing.Lister(space._selection.answers.circuit, space._selection.answers.counts)
        whole = [row for batch in lister.batches(None) for row in batch.T.tolist()]
        lister.batch_rows = known.rng.randint(2, 9)
        assert [row for batch in lister.batches(None) for row in batch.T.tolist()] == whole
        assert len(set(map(tuple, whole))) == len(wanted)
    assert as_sorted(space.solutions().read_all().to_pylist()) == as_sorted(wanted)
    assert len(space.solutions(limit=3).read_all()) == min(3, len(wanted))
    sample = space.sample(20, seed=1).to_dicts()
    assert len(sample) == (20 if wanted else 0)
    assert all(solution in wanted for solution in sample)


@pytest.mark.parametrize("too_wide", [False, True])
def test_projections(too_wide, monkeypatch):
    def refuse(*_):
        raise TooLargeError

    if too_wide:
        monkeypatch.setattr(compiled, "projected", refuse)

    @given(problems(variables=7))
    def check(known):
        choices = known.choices()
        names = known.rng.sample(list(known.domains), known.rng.randint(1, len(known.domains)))
        wanted = sorted({tuple(solution[name] for name in names) for solution in known.under(choices)})
        space = known.problem().compile().given(choices)
        assert as_sorted(space.solutions(names).read_all().to_pylist()) == wanted
        assert space.count(names) == len(wanted)

    check()


@pytest.mark.parametrize("threshold_bits", [32, 1])
def test_samples_are_uniform(threshold_bits, monkeypatch):
    """With one bit, nearly every draw is settled by the exact further digits."""
    monkeypatch.setattr(drawing, "_THRESHOLD_BITS", threshold_bits)
    knowns = (random_problem(seed) for seed in itertools.count())
    for known in itertools.islice((k for k in knowns if 20 < len(k.solutions) < 80 and len(k.tables) > 3), 3):
        cells, each = len(known.solutions), 60
        seen = Counter(known.problem().compile().sample(cells * each, seed=3).rows())
        statistic = sum((seen[tuple(solution.values())] - each) ** 2 / each for solution in known.solutions)
        assert abs(statistic - (cells - 1)) < 4 * math.sqrt(2 * (cells - 1))


def test_questions_past_38_digits():
    space = colourings(200, 4).given({"x0": 0})
    assert space.count() == 3**199
    assert space.options().row(1) == ("x1", 1, str(3**198))
    sample = space.sample(3000, seed=5)
    assert sample.equals(space.sample(3000, seed=5))
    assert not sample.equals(space.sample(3000, seed=6))
    assert all(650 < count < 850 for count in sample["x150"].value_counts()["count"])
    listed = pl.DataFrame(space.solutions(limit=50_000).read_all())
    assert listed.n_unique() == 50_000
    assert not any((listed[f"x{i}"] == listed[f"x{i + 1}"]).any() for i in range(199))


@given(problems(variables=5))
def test_best(known):
    space, wanted = chosen_space(known)
    rng, maximize = known.rng, known.rng.random() < 0.5
    costs = {
        n: {v: Decimal(rng.randint(-99, 99)) / 10 for v in values[1:]} for n, values in known.domains.items()
    }
    scope = tuple(rng.sample(list(known.domains), min(2, len(known.domains))))
    rows = {
        row: rng.randint(-9, 9)
        for row in itertools.product(*map(known.domains.get, scope))
        if rng.random() < 0.6
    }

    def cost(solution):
        return sum(costs[n].get(solution[n], 0) for n in costs) + rows.get(
            tuple(solution[n] for n in scope), 0
        )

    best = space.best([costs, {scope: rows}], k=12, maximize=maximize).rows()
    found = [dict(zip(known.domains, row, strict=False)) for row in best]
    assert (
        [row[-1] for row in best]
        == list(map(cost, found))
        == sorted(map(cost, wanted), reverse=maximize)[:12]
    )
    assert len(set(best)) == len(best)
    assert all(solution in wanted for solution in found)


def test_money_stays_exact():
    space = colourings(2, 2)
    assert space.best({"x0": {0: 0.1, 1: 9}, "x1": {1: 0.2}})["cost"].to_list() == [Decimal("0.3")]
    large = {"x0": {0: Decimal("10000000000000000000.01"), 1: Decimal("10000000000000000000.02")}}
    assert space.best(large, maximize=True).row(0) == (1, 0, Decimal("10000000000000000000.02"))


def test_costs_from_a_table_and_from_a_variable():
    space = colourings(3, 3)
    table = pl.DataFrame({"x0": [0, 2], "x2": [0, 1], "cost": [-1.5, -4.25]})
    assert space.best(table, k=2).rows() == [(2, 0, 1, Decimal("-4.25")), (0, 1, 0, Decimal("-1.5"))]
    assert space.best(["x0", "x1"], maximize=True)["cost"].to_list() == [3]
    with pytest.raises(relcsp.InputError, match="two different costs"):
        space.best({"x0": [0, 0], "cost": [1, 2]})


@given(problems(variables=5))
def test_explanations_are_minimal(known):
    choices = known.choices()
    explanation = known.problem().explain(choices)
    assert (explanation is None) == bool(known.under(choices))
    if explanation is None:
        return

    def count(some_choices, names):
        return known.problem(names).compile("jas", "memory").given(some_choices).count()

    def without(items, *dropped):
        return {name: value for name, value in items.items() if name not in dropped}

    conflict, names = explanation.choices, dict.fromkeys(explanation.constraints)
    assert count(conflict, names) == 0
    assert all(count(without(conflict, name), names) for name in conflict)
    assert all(count(conflict, without(names, name)) for name in names)
    if not known.solutions:
        assert explanation.give_up is None
        return
    assert known.under(without(choices, *explanation.give_up))
    fewer = itertools.combinations(choices, len(explanation.give_up) - 1)
    assert not any(known.under(without(choices, *dropped)) for dropped in fewer)


@given(problems(variables=5))
def test_lint(known):
    findings = known.problem().compile().lint()
    taken = {name: {solution[name] for solution in known.solutions} for name in known.domains}
    impossible = {name: [v for v in values if v not in taken[name]] for name, values in known.domains.items()}
    assert findings.impossible == {name: values for name, values in impossible.items() if values}
    assert findings.forced == {n: min(v) for n, v in taken.items() if len(v) == 1 and impossible[n]}
    assert set(findings.free) == set(known.domains) - {
        n for scope, *_ in known.tables.values() for n in scope
    }
    for name, (scope, rows, forbidden) in known.tables.items():
        choices = [
            {n: cell for n, cell in zip(scope, row, strict=True) if cell is not relcsp.ANY} for row in rows
        ]
        unused = 0 if forbidden else sum(not known.under(row) for row in choices)
        assert len(findings.unused_rows.get(name, [])) == unused


def test_threads_can_share_a_space():
    space = colourings(12, 3)

    def ask(colour):
        chosen = space.given({"x0": colour % 3})
        return chosen.count(), chosen.valid()["x0"], space.sql("SELECT count(*) FROM variables").item()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(8))) == [(2**11, [colour % 3], 12) for colour in range(8)]


def test_a_choice_is_any_collection_and_a_slip_gets_the_nearest_value():
    problem = relcsp.Problem()
    problem.variable("x", range(0, 10**8, 2))
    problem.forbid([(4,)], ["x"])
    space = problem.compile()
    for choice in (
        pl.Series([2, 4, 6]),
        pl.Series([2, 4, 6]).to_arrow(),
        {2: 0, 6: 0}.keys(),
        range(6, 0, -2),
    ):
        assert space.given({"x": choice}).valid() == {"x": [2, 6]}
    assert space.given({"x": [relcsp.ANY]}).count() == space.count()
    for choice, nearest in ((10**9, 10**8 - 2), (70_000.4, 70_000), (range(-1, 9), 0)):
        with pytest.raises(relcsp.InputError, match=f"did you mean {nearest}\\?"):
            space.given({"x": choice})
    assert "x have no value in common" in str(space.given({"x": 2}).explain({"x": 6}))


def test_costs_on_a_very_large_domain_go_by_the_values_in_use():
    problem = relcsp.Problem()
    problem.variable("price", range(10**8))
    problem.allow([("city", 70_000), ("road", 5), ("road", 9)], ["kind", "price"])
    space = problem.compile()
    assert space.best("price", k=10**30)["cost"].to_list() == [5, 9, 70_000]
    rebate = {"price": [relcsp.ANY, {5, 70_000}], "kind": ["road", "city"], "cost": [3, -1]}
    assert space.best(rebate, k=3)["cost"].to_list() == [-1, 3, 3]
    assert space.given({"price": 6}).best("price").is_empty()


@pytest.mark.parametrize("form", [dict, pl.DataFrame, lambda columns: pl.DataFrame(columns).to_arrow()])
def test_decimals_in_a_table_of_costs_stay_exact(form):
    cost = Decimal("12345678901234567.89")
    assert colourings(2, 2).best(form({"x0": [1], "cost": [cost]}), maximize=True)["cost"][0] == cost


def test_the_empty_solution_is_one_row():
    space = relcsp.Problem().compile()
    assert space.solutions().read_all().to_pylist() == [{}]
    assert space.best({}, k=2).to_dicts() == [{"cost": 0}]


def test_a_sample_that_cannot_fit_is_refused():
    with pytest.raises(relcsp.LimitError, match="the sample needs"):
        colourings(2, 2).sample(10**15)
