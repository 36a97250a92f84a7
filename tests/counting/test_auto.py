import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relcsp
from relcsp.counting import auto, listing, staging
from relcsp.kernels import jit
from relcsp.model.errors import InputError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from tests.brute import networks, solutions
from tests.corpus import expected, needs_corpus
from tests.counting.circuits import assert_holds_exactly, count_of
from tests.counting.formulas import feature_models, grid

NO_JOINS = {"_CHEAP": -1, "_AFFORDABLE": -1, "_AS_READING": -math.inf}
ROUTES = {
    "joins": {},
    "listing": NO_JOINS,
    "cached search": NO_JOINS | {"_OPENING_BATCHES": 0},
    "joins of the core": {
        "_CHEAP": -1,
        "_AS_READING": -math.inf,
        "_ALLOWED_ROWS": -1,
        "ROWS_PER_INPUT_CELL": 0,
    }
    | {"_OPENING_BATCHES": 0, "_WORK_PER_TURN": 0, "_TURNS_BEFORE_LARGE_JOINS": 1},
    "joins after a trial": {"_TRIAL_WORK": 0, "_TRIAL_WORK_PER_INPUT_CELL": 0, "_OPENING_BATCHES": 0}
    | {"_WORK_PER_TURN": 0, "_BATCHES_PER_TURN": 0, "_SAFE_BAG_BITS": -1},
    "abandoned joins": {"_ALLOWED_ROWS": 1, "ROWS_PER_INPUT_CELL": 0},
}


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=settings.default.max_examples // 2)
@given(st.one_of(networks(), feature_models()))
def test_every_route_agrees_with_brute_force(route, network):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in ROUTES[route].items():
            patch.setattr(staging if name == "_WORK_PER_TURN" else auto, name, value)
        every = solutions(network)
        assert auto.count(network, {}) == len(every)
        assert_holds_exactly(auto.compile_circuit(network, {}), network, every)


def all_pairs(variables, size, allowed):
    table = Table.of(
        [pair for pair in itertools.product(range(size), repeat=2) if allowed(*pair)], [size] * 2
    )
    scopes = itertools.combinations(range(variables), 2)
    return Network((size,) * variables, tuple(Constraint(scope, table) for scope in scopes))


def chosen(network, total):
    stats = {}
    assert auto.count(network, stats) == total
    assert count_of(auto.compile_circuit(network, {})) == total
    return stats


def test_a_narrow_problem_is_joined():
    assert chosen(all_pairs(3, 4, int.__ne__), 24)["chosen"] == "joins"


def test_clauses_go_to_cached_search():
    assert chosen(*grid(5, 5))["chosen"] == "cached search"


def test_a_very_narrow_tree_is_joined_once_the_search_has_cost_as_much(monkeypatch):
    monkeypatch.setattr(staging, "_WORK_PER_TURN", 2**10)
    monkeypatch.setattr(auto, "_WORK_PER_NODE", 0)
    monkeypatch.setattr(auto, "_WORK_PER_STATE", 1)
    assert chosen(*grid(6, 6))["why"] == "the tree is very narrow"


def test_a_wide_problem_with_few_solutions_is_listed(monkeypatch):
    for name, value in NO_JOINS.items():
        monkeypatch.setattr(auto, name, value)
    assert chosen(all_pairs(14, 15, int.__lt__), 15)["chosen"] == "listing"


@pytest.mark.skipif(jit.DISABLED, reason="too much work to interpret")
def test_listing_gives_way_when_the_solutions_are_many(monkeypatch):
    monkeypatch.setattr(listing, "_MOST_CELLS", 100)
    stats = chosen(all_pairs(24, 5, lambda a, b: a + b > 0), 4**24 + 24 * 4**23)
    assert stats["chosen"] == "cached search"
    assert stats["abandoned"] == ["listing: the solutions are too many"]


def test_joins_that_outgrow_their_allowance_are_abandoned(monkeypatch):
    monkeypatch.setattr(auto, "_ALLOWED_ROWS", 10)
    monkeypatch.setattr(auto, "ROWS_PER_INPUT_CELL", 0)
    stats = chosen(all_pairs(5, 6, int.__ne__), math.factorial(6))
    assert stats["abandoned"][0].startswith("joins: ")


@pytest.mark.skipif(jit.DISABLED, reason="too much work to interpret")
def test_a_puzzle_whose_joins_are_underestimated_is_listed():
    pairs, tables = list(itertools.product(range(10), repeat=2)), {}
    for gap in range(1, 10):
        tables[gap] = Table.of([(a, b) for a, b in pairs if abs(a - b) not in (0, gap)], [10, 10])
    scopes = itertools.combinations(range(10), 2)
    queens = Network((10,) * 10, tuple(Constraint((a, b), tables[b - a]) for a, b in scopes))
    assert chosen(queens, 724)["chosen"] == "listing"


def test_an_unknown_engine_is_refused_even_if_no_join_runs():
    with pytest.raises(InputError, match="unknown engine"):
        auto.count(all_pairs(14, 15, int.__lt__), {}, engine="sqlite")


def test_a_wide_problem_answers_every_question():
    """Sixty options that exclude each other, each of which needs one of three packs."""
    problem, options = relcsp.Problem(), [f"option{n}" for n in range(60)]
    for name in (*options, "pack0", "pack1", "pack2"):
        problem.variable(name, [0, 1])
    for pair in itertools.combinations(options, 2):
        problem.forbid([(1, 1)], scope=pair)
    for number, option in enumerate(options):
        problem.forbid([(1, 0)], scope=[option, f"pack{number % 3}"])
    space = problem.compile()
    assert space.count() == problem.count() == 8 + 60 * 4
    assert space.given({"pack0": 0}).count() == 4 + 40 * 2
    assert space.given({"option4": 1}).valid()["pack1"] == [1]
    assert not any(problem.check(row) for row in space.sample(5, seed=1).to_dicts())
    assert np.array_equal(space.sample(5, seed=1), problem.compile().sample(5, seed=1))


@needs_corpus
@pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")
@pytest.mark.parametrize("row", expected("counting/C211", "counting/am31", "counting/fi", "counting/flat75"))
def test_industrial_models(row):
    problem = relcsp.read(row["path"])
    assert problem.count() == problem.compile().count() == int(row["count"])


@needs_corpus
@pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")
@pytest.mark.parametrize(
    "row", expected("renault/Renault-medium", "renault/RenaultMod", "structured/dubois50")
)
def test_btd_on_public_instances(row):
    problem = relcsp.read(row["path"])
    assert problem.solve(method="btd").status == row["status"]
    assert problem.count(method="btd") == int(row["count"])
