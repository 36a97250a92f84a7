import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.counting import clauses
from relcsp.counting.simplify import simplify
from tests.brute import networks, solutions
from tests.counting.formulas import feature_model, feature_models, of_clauses


def assert_one_for_one(network):
    simplified, expected = simplify(network), solutions(network)
    decoded = [tuple(simplified.original_codes(np.array(codes))) for codes in solutions(simplified.core)]
    assert sorted(decoded) == expected
    codes = len(network.sizes)
    assert [solution[:codes] for solution in solutions(simplified.network)] == expected


@settings(max_examples=4 * settings.default.max_examples)
@given(st.one_of(feature_models(), networks(values=2, variables=8), networks()))
def test_the_solutions_stay_one_for_one(network):
    assert_one_for_one(network)


@given(st.randoms(use_true_random=False))
def test_probes_in_small_batches_keep_the_solutions(rng):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clauses, "_PROBES_AT_ONCE", 4)
        assert_one_for_one(feature_model(rng))


@settings(max_examples=4 * settings.default.max_examples)
@given(feature_models(), st.sampled_from([1, 10, 10**6]))
def test_the_shortcuts_for_very_large_models_keep_the_solutions(network, visits):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("relcsp.counting.simplify._MOST_CLAUSES_TO_PROBE", 0)
        patch.setattr(clauses, "_MOST_VISITS", visits)
        assert_one_for_one(network)


def test_a_failed_literal_is_fixed():
    simplified = simplify(of_clauses(4, [[-1, 2], [-1, 3], [-2, -3, 4], [-1, -4]]))
    assert simplified.fixed == {0: 0}


def test_a_literal_that_both_values_imply_is_fixed():
    simplified = simplify(of_clauses(4, [[1, 2], [1, 3], [-2, -3, 4], [-1, 4]]))
    assert simplified.fixed == {3: 1}


def test_a_cycle_of_implications_leaves_one_variable():
    simplified = simplify(of_clauses(3, [[-1, 2], [-2, -3], [3, 1]]))
    assert simplified.core.sizes == (2, 1, 1)
    assert simplified.followers == {1: (0, (0, 1)), 2: (0, (1, 0))}
    assert not simplified.core.constraints


def test_exclusive_variables_become_one():
    exclusions = [[-a, -b] for a, b in itertools.combinations(range(1, 6), 2)]
    at_most_one = simplify(of_clauses(5, exclusions)).core
    exactly_one = simplify(of_clauses(5, [*exclusions, [1, 2, 3, 4, 5]])).core
    assert (at_most_one.sizes, at_most_one.constraints) == ((1, 1, 1, 1, 1, 6), ())
    assert (exactly_one.sizes, exactly_one.constraints) == ((1, 1, 1, 1, 1, 5), ())


def test_implied_clauses_and_needless_literals_go():
    core = simplify(of_clauses(5, [[-1, 2], [-2, 3], [-1, 3, 4], [1, 2, 5]])).core
    assert sorted(constraint.scope for constraint in core.constraints) == [(0, 1), (1, 2), (1, 4)]
