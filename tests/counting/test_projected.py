import itertools
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.counting import pools, projected, resolution, staging, tracing
from relcsp.counting.cached import CachedSearch
from relcsp.counting.readers import CountReader
from relcsp.counting.simplify import Simplified, Simplifier
from relcsp.kernels import jit
from tests.brute import networks, solutions
from tests.counting.formulas import feature_models, gates, of_clauses, pigeons, random_clause

compiled_only = pytest.mark.skipif(jit.DISABLED, reason="too much work to interpret")
circuits = st.integers(0, 2**32).map(lambda seed: gates(random.Random(seed)))
problems = st.one_of(networks(variables=7, constraints=8, values=4, arity=3), feature_models(), circuits)


def some_hidden(network, seed):
    rng = random.Random(seed)
    share = rng.choice([0, 0.3, 0.6, 0.9])
    return frozenset(variable for variable in range(len(network.sizes)) if rng.random() < share)


def combinations(network, hidden):
    return len({tuple(c for v, c in enumerate(codes) if v not in hidden) for codes in solutions(network)})


def searched(problem, stats=None):
    return CachedSearch(problem, CountReader, {} if stats is None else stats).answer()


@settings(max_examples=2 * settings.default.max_examples)
@given(problems, st.integers(0, 999), st.booleans())
def test_the_search_alone_agrees_with_brute_force(network, seed, cramped):
    hidden = some_hidden(network, seed)
    with pytest.MonkeyPatch.context() as patch:
        if cramped:
            patch.setattr(tracing, "_MOST_ENTRIES", 2)
            patch.setattr(pools, "_WORK_PER_SLICE", 1)
        assert searched(Simplified(network, network, {}, {}, hidden)) == combinations(network, hidden)


@settings(max_examples=3 * settings.default.max_examples)
@given(problems, st.integers(0, 999), st.sampled_from([-3, 8]))
def test_simplifying_for_a_count_keeps_it(network, seed, growth):
    hidden = some_hidden(network, seed)
    simplifier, expected = Simplifier(network, hidden), combinations(network, hidden)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resolution, "_HIDDEN_GROWTH", growth)
        assert searched(simplifier.simplified()) == expected
        assert searched(simplifier.simplified(thorough=True)) == expected


@pytest.mark.parametrize("trial_work", [0, 2**22])
@given(problems, st.integers(0, 999))
def test_every_route_agrees_with_brute_force(trial_work, network, seed):
    hidden = some_hidden(network, seed) - {0}
    shown = [variable for variable in range(len(network.sizes)) if variable not in hidden]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(projected, "_TRIAL_WORK", trial_work)
        patch.setattr(projected, "_TRIAL_WORK_PER_INPUT_CELL", 0)
        patch.setattr(staging, "_WORK_PER_TURN", 1)
        assert projected.count_projected(network, shown, {}) == combinations(network, hidden)


@compiled_only
def test_the_oracle_learns_beside_components_that_fail(monkeypatch):
    """Blocks that meet only in some shown hubs. Each has shown variables too, and a hard hidden rest."""
    hubs, own, size, conflicts = 4, 2, 11, 0
    rows = np.array(list(itertools.product([-1, 1], repeat=hubs + size)))
    for seed in range(40):
        rng, clauses, counts, stats = random.Random(seed), [], 1, {}
        monkeypatch.setattr(pools, "_THINNING_PERIOD", rng.choice([2, 1000]))
        monkeypatch.setattr(pools, "_LEARNED_POOL", rng.choice([0, 10**4]))
        for block in range(3):
            holds = np.ones(len(rows), bool)
            for _ in range(rng.randint(4 * size, 6 * size)):
                clause = random_clause(rng, range(hubs + 1, hubs + size + 1), 3)
                clause += random_clause(rng, range(1, hubs + 1), rng.choice([0, 1, 1, 2]))
                holds &= (rows[:, np.abs(clause) - 1] == np.sign(clause)).any(axis=1)
                clauses.append([x + int(np.sign(x)) * block * size * (abs(x) > hubs) for x in clause])
            counts = counts * holds.reshape(2**hubs, 2**own, -1).any(axis=2).sum(axis=1)
        network = of_clauses(hubs + 3 * size, clauses)
        hidden = frozenset(v for v in range(hubs, hubs + 3 * size) if (v - hubs) % size >= own)
        assert searched(Simplified(network, network, {}, {}, hidden), stats) == counts.sum()
        assert searched(Simplifier(network, hidden).simplified(thorough=True)) == counts.sum()
        conflicts += stats["conflicts"]
    assert conflicts > 500


@compiled_only
def test_the_oracle_restarts_and_still_refutes():
    network, stats = pigeons(6, 7), {}
    assert searched(Simplified(network, network, {}, {}, frozenset(range(42))), stats) == 0
    assert stats["conflicts"] > 200
    assert stats["decisions"] == 0


def test_defined_variables_are_eliminated_only_for_a_count():
    either, both, odd = (
        [[-4, 1, 2], [4, -1], [4, -2]],
        [[5, -2, -3], [-5, 2], [-5, 3]],
        [[-6, 4, 5], [-6, -4, -5]],
    )
    network = of_clauses(6, [*either, *both, *odd, [6, -4, 5], [6, 4, -5]])
    counted = Simplifier(network, ()).simplified(thorough=True)
    assert (counted.core.sizes, counted.core.constraints) == ((2, 2, 2, 1, 1, 1), ())
    assert Simplifier(network).simplified(thorough=True).eliminated == 0
