import itertools
import json
import math
import random
import threading

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relcsp
from relcsp.cli.main import main
from relcsp.covering import entries, layout, planner, planning
from relcsp.covering.checking import are_solutions
from relcsp.kernels import jit
from relcsp.model import limits
from tests import corpus
from tests.brute import networks, solutions
from tests.problems import problems


@pytest.fixture(scope="module", autouse=True)
def machine_code_and_little_patience():
    jit.load(entries.grow)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planning, "_PATIENCE", 3e6)
        yield


def tuples(rows, names, strength):
    sets = list(itertools.combinations(names, strength))
    return {tuple((name, row[name]) for name in chosen) for row in rows for chosen in sets}


def fewest_rows(rows, names, strength, most):
    """The size of the smallest plan if it is at most `most`, by trying every holder of a missing tuple."""
    held = {frozenset(tuples([row], names, strength)) for row in rows}

    def fits(missing, room):
        if not missing or len(missing) > room * math.comb(len(names), strength):
            return not missing
        first = min(missing, key=repr)
        return any(fits(missing - own, room - 1) for own in held if first in own)

    return next((size for size in range(most + 1) if fits(frozenset().union(*held), size)), None)


def free(*sizes):
    problem = relcsp.Problem()
    for number, size in enumerate(sizes):
        problem.variable(f"v{number}", range(size))
    return problem


def assert_covers(known, strength):
    choices, stats = known.choices(), {}
    names = known.rng.sample(list(known.domains), known.rng.randint(1, len(known.domains)))
    names = known.rng.choice([names, list(known.domains)])
    space = known.problem().compile(lazy=True).given(choices)
    plan, valid = space.cover(strength, names, stats=stats).to_dicts(), known.under(choices)
    strength = min(strength, len(names))
    possible = tuples(valid, names, strength)
    assert all(row in valid for row in plan)
    assert tuples(plan, names, strength) == possible
    every = sum(
        math.prod(len(known.domains[n]) for n in some) for some in itertools.combinations(names, strength)
    )
    assert (stats["rows"], stats["covered"]) == (len(plan), len(possible))
    assert stats["impossible"] == every - len(possible)
    assert stats["lower_bound"] <= len(plan)
    if 0 < len(valid) <= 20:
        assert fewest_rows(valid, names, strength, min(stats["lower_bound"] - 1, 6)) is None


@settings(max_examples=150)
@given(problems(variables=7, constraints=5), st.integers(1, 4))
def test_a_plan_is_valid_and_has_every_possible_tuple(known, strength):
    assert_covers(known, strength)


@settings(max_examples=30)
@given(problems(constraints=4), st.integers(1, 3))
def test_with_little_room_for_missing_tuples(known, strength):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "_MOST_MISSING", 2)
        assert_covers(known, strength)


@settings(max_examples=15)
@given(problems(variables=4, values=3, constraints=4))
def test_questions_too_hard_for_the_oracle_go_to_the_solver(known):
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_FIRST_ALLOWANCE", "_ALLOWANCE_PER_LITERAL", "_FULL_ALLOWANCE"):
            patch.setattr(planner, name, 0)
        assert_covers(known, 2)


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_clauses_that_propagation_does_not_settle(seed):
    rng, problem, names = random.Random(seed), free(*[2] * 12), [f"v{i}" for i in range(12)]
    rows = [dict(zip(names, values, strict=True)) for values in itertools.product((0, 1), repeat=12)]
    for _ in range(rng.randint(25, 45)):
        scope, values = rng.sample(names, 3), rng.choices((0, 1), k=3)
        problem.forbid([values], scope)
        rows = [row for row in rows if [row[name] for name in scope] != values]
    plan = problem.compile(lazy=True).cover(seed=seed).to_dicts()
    assert all(row in rows for row in plan) and tuples(plan, names, 2) == tuples(rows, names, 2)


@pytest.mark.filterwarnings("ignore::relcsp.Note")
@given(problems(constraints=3))
def test_kept_rows_come_first_and_keep_their_values(known):
    rng, names = known.rng, list(known.domains)
    keep = [
        {name: rng.choice(known.domains[name]) for name in rng.sample(names, rng.randint(1, len(names)))}
        for _ in range(4)
    ]
    plan = known.problem().compile(lazy=True).cover(keep=keep).to_dicts()
    fitting = [row for row in keep if known.under(row)]
    assert all(row.items() <= plan[place].items() for place, row in enumerate(fitting))
    assert all(row in known.solutions for row in plan)
    strength = min(2, len(names))
    assert tuples(plan, names, strength) == tuples(known.solutions, names, strength)


def test_what_cannot_be_kept_is_named():
    problem = free(2, 2, 2)
    problem.forbid([(1, 1)], ["v0", "v1"])
    space = problem.compile()
    old = pl.DataFrame({"v0": [1, 7, 1], "v1": [1, 1, None], "gone": ["a", "b", "c"]})
    with pytest.warns(relcsp.Note) as notes:
        plan = space.cover(keep=old)
    assert [str(note.message).rpartition(": ")[2] for note in notes] == ["'gone'", "'v0 = 7'", "1"]
    assert plan.select("v0", "v1").rows()[:2] == [(0, 1), (1, 0)]
    assert space.cover(keep=plan).equals(plan)
    for bad in ([{"gone": 1}], 3):
        with pytest.raises(relcsp.InputError, match="rows to keep"):
            space.cover(keep=bad)


@pytest.mark.parametrize(
    ("sizes", "strength", "rows"),
    [([3] * 4, 2, 9), ([2] * 10, 2, 6), ([2] * 4, 3, 8), ([7] * 4, 4, 2401), ([12, 11, 3, 3, 2], 2, 132)],
)
def test_it_reaches_known_optima(sizes, strength, rows):
    assert len(free(*sizes).compile().cover(strength)) == rows


def test_clashing_tuples_raise_the_lower_bound():
    problem, stats = free(*[2] * 9), {}
    problem.require(" + ".join(f"v{i}" for i in range(9)) + " = 1")
    assert len(problem.compile().cover(stats=stats, time_limit=1000)) == stats["lower_bound"] == 9


def test_a_seed_gives_one_plan_however_the_work_is_sliced(monkeypatch):
    problem = free(*[3] * 9)
    problem.require("v0 + v1 <> v2")
    space = problem.compile()
    plan = space.cover(seed=5)
    monkeypatch.setattr(planner, "slice_of_work", lambda *_: 5000)
    assert space.cover(seed=5).equals(plan) and not space.cover(seed=6).equals(plan)


def test_rules_and_budgets_hold_in_every_row():
    space = free(*[4] * 6).compile().where("v0 + v1 + v2 + v3 + v4 + v5 <= 4").given({"v0": {1, 2}})
    plan, valid = space.cover().to_dicts(), space.solutions().read_all().to_pylist()
    assert all(row in valid for row in plan) and tuples(plan, plan[0], 2) == tuples(valid, plan[0], 2)


def test_stopping_the_search_leaves_a_whole_plan():
    stop = threading.Event()

    def progress(phase, *_):
        if phase == "shrinking the plan":
            stop.set()

    space = free(*[3] * 12).compile()
    with limits.within(stop=stop, progress=progress):
        plan = space.cover(time_limit=1000)
    assert len(tuples(plan.to_dicts(), plan.columns, 2)) == 9 * 66
    with pytest.raises(relcsp.LimitError):
        space.cover(time_limit=0)


def test_refusals():
    with pytest.raises(relcsp.LimitError, match=r"covering 8\.49e\+15 tuples"):
        free(*[2] * 2000).compile(lazy=True).cover(5)
    huge = free(10**9, 2, 2).compile(lazy=True)
    with pytest.raises(relcsp.LimitError, match="'v0' has 1,000,000,000 values"):
        huge.cover()
    assert huge.given({"v0": 77777}).cover(variables=["v1", "v2"])["v0"].to_list() == [77777] * 4
    assert sorted(huge.given({"v0": {0, 5, 10**8}}).cover()["v0"]) == [0, 0, 5, 5, 10**8, 10**8]
    with pytest.raises(relcsp.LimitError, match="covering 100,000,000 tuples"):
        free(10**4, 10**4).compile(lazy=True).cover()
    for arguments in (
        {"strength": 0},
        {"strength": 1.5},
        {"variables": []},
        {"variables": ["w"]},
        {"seed": -1},
    ):
        with pytest.raises(relcsp.InputError):
            huge.cover(**arguments)


@given(networks())
def test_the_check_accepts_just_the_solutions(network):
    valid = set(solutions(network))
    for row in itertools.islice(itertools.product(*map(range, network.sizes)), 0, 200, 13):
        assert are_solutions(network, np.array([*list(valid)[:3], row])) == (row in valid)


def test_the_check_notices_a_missing_tuple(monkeypatch):
    record = planner.Planner._record

    def lose_a_row(self):
        record(self)
        self.rows, self.is_final = self.rows[1:], True

    monkeypatch.setattr(planner.Planner, "_record", lose_a_row)
    with pytest.raises(AssertionError, match="its own check"):
        free(3, 3).compile().cover()


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".jsonl"])
def test_the_command_keeps_the_plan_that_it_wrote(tmp_path, capsys, suffix):
    (model := tmp_path / "model.pict").write_text("Mode: -v, =x, a b\nSize: 1.5, 2\nId: 007, 8\n")
    assert main(["cover", str(model), "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err == "6 rows, 16 pairs covered, 0 impossible; no plan has fewer rows\n"
    assert main(["cover", str(model), "-o", path := str(tmp_path / f"plan{suffix}")]) == 0
    capsys.readouterr()
    assert main(["cover", str(model), "--keep", path, "--seed", "3", "--json"]) == 0
    assert capsys.readouterr() == printed and len(json.loads(printed.out)) == 6


@corpus.needs_corpus
@pytest.mark.parametrize("name", ["casa/cohen-gcc.xml", "cnf/toybox.cnf", "pict/real034.txt"])
def test_public_models_against_their_circuits(name):
    problem = relcsp.read(corpus.FOLDER / "testing" / name)
    space = problem.compile()
    plan = space.cover().to_dicts()
    assert not any(map(problem.check, plan))
    for variable, values in list(space.valid().items())[::20]:
        for value in values:
            rows = [row for row in plan if row[variable] == value]
            for other, possible in space.given({variable: value}).valid().items():
                assert {row[other] for row in rows} == set(possible)
