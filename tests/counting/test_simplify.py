import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.counting import pools
from relcsp.counting.simplify import Simplifier, simplify
from tests.brute import networks, solutions
from tests.counting.formulas import feature_models, of_clauses


def assert_one_for_one(network, thorough=False):
    simplified, expected = Simplifier(network).simplified(thorough), solutions(network)
    decoded = [tuple(simplified.original_codes(np.array(codes))) for codes in solutions(simplified.core)]
    assert sorted(decoded) == expected


@settings(max_examples=4 * settings.default.max_examples)
@given(st.one_of(feature_models(), networks(values=2, variables=8), networks()))
def test_the_solutions_stay_one_for_one(network):
    assert_one_for_one(network)


@settings(max_examples=2 * settings.default.max_examples)
@given(feature_models(), st.sampled_from([0, 10, 100, 2**24]), st.booleans())
def test_any_effort_keeps_the_solutions(network, work, thorough):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("relcsp.counting.simplify._QUICK_WORK", work)
        patch.setattr("relcsp.counting.simplify._THOROUGH_WORK", work)
        patch.setattr(pools, "_WORK_PER_SLICE", 1)
        assert_one_for_one(network, thorough)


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
