import pytest
from hypothesis import given, settings

from relcsp.kernels import jit
from relcsp.search.filters import choice
from relcsp.search.options import FILTERS, Options
from tests import brute
from tests.search.hard import listed, tight_networks
from tests.search.reference import Reference

pytestmark = pytest.mark.usefixtures("compiled")

EAGER = {"score_threshold": 0, "min_support": 2}


def check_same_tree(network, filters, heuristic="lexico"):
    reference = Reference(network, heuristic)
    expected = reference.solutions(), reference.nodes, reference.failures
    for name in filters:
        stats = {}
        found = listed(network, stats, filter=name, heuristic=heuristic, **EAGER)
        assert (found, stats["nodes"], stats["failures"]) == expected, name


@given(brute.networks(variables=5, values=3))
def test_filters_match_the_reference_on_odd_tables(network):
    check_same_tree(network, FILTERS)


@settings(max_examples=settings().max_examples // 2)
@given(tight_networks(variables=6))
def test_filters_match_the_reference_on_tight_tables(network):
    check_same_tree(network, FILTERS)


@settings(max_examples=settings().max_examples // 3)
@given(tight_networks(arities=(2, 2, 3), variables=6))
def test_heuristics_match_the_reference(network):
    for heuristic in ("deg", "ddeg", "dom/ddeg"):
        check_same_tree(network, ["auto"], heuristic)


@settings(max_examples=settings().max_examples // 3)
@given(tight_networks(arities=(2, 2, 3), spread=True, variables=6))
def test_filters_agree_on_wide_domains(network):
    expected, first = brute.solutions(network), {}
    assert listed(network, first, heuristic="lexico") == expected
    for name in FILTERS:
        stats = {}
        assert listed(network, stats, filter=name, heuristic="lexico", **EAGER) == expected
        assert (stats["nodes"], stats["failures"]) == (first["nodes"], first["failures"])


@pytest.mark.skipif(jit.DISABLED, reason="needs the compiler")
@pytest.mark.parametrize("name", [name for name in FILTERS if name not in ("auto", "ct")])
def test_every_filter_compiles(name):
    revise = choice.module_of(Options(filter=name)).revise
    jit.load(revise)
    assert jit.is_compiled(revise)
