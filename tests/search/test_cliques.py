import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.search import cliques, mac
from tests import brute
from tests.search.hard import all_different, listed

DOMAINS = st.lists(st.sets(st.integers(0, 5), min_size=1), min_size=1, max_size=5)


@given(DOMAINS)
def test_needed_values_are_those_in_every_matching(domains):
    choices = [set(choice) for choice in itertools.product(*domains) if len(set(choice)) == len(domains)]
    expected = sum(1 << value for value in set.intersection(*choices)) if choices else None
    assert cliques.needed_values([sum(1 << value for value in domain) for domain in domains]) == expected


@given(DOMAINS, st.sampled_from([0, 60]))
def test_implied_clauses_lose_no_solution(hasty, domains, shift):
    codes = {x: np.array(sorted(domain)) + shift for x, domain in enumerate(domains)}
    network = all_different([6 + shift] * len(domains)).restricted(codes)
    assert sorted(listed(network)) == brute.solutions(network)


@pytest.mark.parametrize("size", [30, 70])
def test_too_few_values_are_seen_without_search(compiled, size):
    network = all_different([size] * 25).restricted(dict.fromkeys(range(21), np.arange(size - 20, size)))
    stats = {}
    assert mac.solve(network, stats) is None
    assert stats["nodes"] < 1000
