import pytest

from benchmarks.model_b import model_b
from relcsp.model.coding import encode
from tests.brute import tuples_of


def test_model_b_has_exactly_the_asked_numbers():
    network, _ = encode(model_b(6, 4, 5, 9, seed=1))
    assert network.sizes == (4,) * 6
    assert len({frozenset(c.scope) for c in network.constraints}) == len(network.constraints) == 9
    assert {(len(c.scope), c.forbidden, len(tuples_of(c.table))) for c in network.constraints} == {
        (2, True, 5)
    }


def test_too_many_constraints_are_refused():
    with pytest.raises(ValueError, match="model B"):
        model_b(3, 2, 1, 4)
