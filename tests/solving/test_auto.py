import dataclasses
import random

import numpy as np
import pytest
from hypothesis import given

import relcsp
from relcsp.model.network import Objective
from relcsp.solving import auto
from tests.brute import networks, solutions
from tests.problems import pigeons

FREE_PLANNING = dict.fromkeys(("_WORK_PER_STEP", "_WORK_PER_PAIR", "_WORK_PER_SET"), 0)
ROUTES = {
    "joins": {},
    "search": {"_STEPS_BEFORE_COMPILING": 0},
    "joins after search": {"_STEPS_BEFORE_COMPILING": 0, "_ROUNDS": ((1, 2**18),), **FREE_PLANNING},
    "abandoned joins": {"_STEPS_BEFORE_COMPILING": 0, "_ROUNDS": ((0, 0), (1, 1)), **FREE_PLANNING},
    "large tables": {"MOST_CELLS_TO_SEARCH": 0},
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_agrees_with_brute_force(route, monkeypatch):
    for name, value in ROUTES[route].items():
        monkeypatch.setattr(auto, name, value)

    @given(networks())
    def check(network):
        wanted, stats = solutions(network), {}
        found = auto.solve(network, stats)
        assert tuple(found) in wanted if wanted else found is None
        assert stats["chosen"] in ("cjas", "mac") and stats["why"]
        rng = random.Random(len(wanted))
        objective = Objective(
            {v: np.array([rng.randint(-5, 5) for _ in range(n)]) for v, n in enumerate(network.sizes)}
        )
        costs = [
            objective.of(codes)
            for codes in auto.improve(dataclasses.replace(network, objective=objective), {})
        ]
        assert costs == sorted(set(costs), reverse=True)
        assert costs[-1:] == sorted(map(objective.of, wanted))[:1]

    check()


def test_an_option_picks_the_method_that_has_it():
    problem = pigeons(3)
    assert problem.solve(filter="str2").stats["method"] == "mac"
    assert problem.solve(compressor="min-diff").stats["method"] == "cjas"


@pytest.mark.parametrize("way", [{"method": "cjas"}, {"method": "jas", "engine": "memory"}], ids=str)
def test_out_of_time_is_unknown_or_a_limit_error(way):
    problem = pigeons(16)
    result = problem.solve(time_limit=0.5, **way)
    assert (result.status, result.solution) == ("UNKNOWN", None)
    with pytest.raises(relcsp.LimitError, match="time limit"):
        problem.count(time_limit=0.3, **way)


def test_a_message_that_cannot_fit_is_a_limit_error_that_names_the_node():
    problem, rng = relcsp.Problem(), np.random.default_rng(0)
    for a, b in ("ab", "bc", "cd", "de", "ef", "fa", "ad", "be", "cf"):
        problem.allow({a: rng.integers(2000, size=40_000), b: rng.integers(2000, size=40_000)})
    with pytest.raises(
        relcsp.LimitError, match=r"node \d+ of the join tree.*estimated.*over the limit of 20 MB"
    ):
        problem.count(method="jas", engine="memory", memory_limit="20MB")


def test_cached_search_takes_over_a_pigeonhole_problem(monkeypatch):
    monkeypatch.setattr(auto, "_STEPS_BEFORE_COMPILING", 0)
    monkeypatch.setattr(auto, "_ROUNDS", ((1, 0),))
    monkeypatch.setattr(auto, "_CACHED_SHARE", 1e9)
    monkeypatch.setattr(auto, "_WORK_PER_STEP", 0)
    result = pigeons(12).solve(threads=1, time_limit=100)
    assert (result.status, result.stats["chosen"]) == ("UNSAT", "btd")
