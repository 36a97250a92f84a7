import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.joins import passes, planning
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.simplify import Simplified, simplify
from tests.brute import networks, solutions


def assert_agrees_with_brute_force(network, chosen, simplified):
    wanted = solutions(network)
    prepared = (
        passes.prepare(network)
        if simplified
        else Prepared(Simplified.unchanged(network), planning.plan(network))
    )
    assert passes.count(prepared, {}, chosen) == len(wanted)
    found = passes.solve(prepared, {}, chosen)
    assert tuple(found) in wanted if wanted else found is None


@pytest.mark.parametrize("compressor", [None, "merge"])
@pytest.mark.parametrize("engine", ["memory", "duckdb"])
@given(network=networks(wide=True, variables=7, constraints=8), simplified=st.booleans())
def test_joins_agree_with_brute_force(engine, compressor, network, simplified):
    assert_agrees_with_brute_force(network, Settings(engine, compressor), simplified)


@given(networks(wide=True))
def test_simplifying_keeps_the_solutions(network):
    assert solutions(simplify(network).whole()) == solutions(network)
