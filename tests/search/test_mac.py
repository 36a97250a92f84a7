
from hypothesis import given

from relcsp.search import mac
from tests import brute


def listed(network, stats=None, **options):
    batches = mac.solutions(network, {} if stats is None else stats, **options)
    return [tuple(row) for batch in batches for row in batch.tolist()]


@given(brute.networks(wide=True))
def test_solve_and_enumerate_agree_with_brute_force(network):
    expected = brute.solutions(network)
    found = mac.solve(network, {})
    assert (tuple(found) in expected) if expected else found is None
    assert sorted(listed(network)) == expected
