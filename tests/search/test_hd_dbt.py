import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.errors import InputError, TimeUpError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.search import hd_dbt
from relcsp.search.filters import binary
from relcsp.search.hd_dbt import backtracking
from relcsp.search.hd_dbt.relations import Supports, relations_of
from relcsp.search.hd_dbt.roots import ROOTS, log_solutions, ranked_roots
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.narrowest import narrowed
from relcsp.structure.reshaping import COMPLETIONS
from tests.brute import networks, solutions
from tests.structure.graphs import pigeons


def tight_network(seed):
    """Near the threshold, so that the search has to go back across nodes."""
    rng = random.Random(seed)
    constraints = []
    for _ in range(13):
        scope = tuple(rng.sample(range(10), rng.choice([2, 2, 3])))
        rows = [row for row in itertools.product(range(3), repeat=len(scope)) if rng.random() < 0.5]
        constraints.append(Constraint(scope, Table.of(rows, [3] * len(scope))))
    return Network((3,) * 10, tuple(constraints))


def assert_agrees(network, **options):
    found, expected = hd_dbt.solve(network, {}, **options), solutions(network)
    assert expected == [] if found is None else tuple(found) in expected


any_network = networks(variables=7, wide=True) | st.integers(0, 2**32).map(tight_network)


@pytest.mark.parametrize("forward_checking", [True, False])
@pytest.mark.parametrize("completion", COMPLETIONS)
@pytest.mark.parametrize("child_order", backtracking.CHILD_ORDERS)
@given(any_network, st.sampled_from([*ROOTS, "be+mcn", "hn+lns", "HN & LC"]), st.integers(0, 3))
def test_every_option_agrees_with_brute_force(forward_checking, completion, child_order, network, root, seed):
    assert_agrees(
        network,
        forward_checking=forward_checking,
        completion=completion,
        child_order=child_order,
        root=root,
        seed=seed,
    )


@given(any_network, st.booleans())
def test_early_restarts_and_a_given_decomposition(network, forward_checking):
    tree = narrowed(Hypergraph.of(network), "dual", 0).best
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backtracking, "_FIRST_ALLOWANCE", 1)
        assert_agrees(network, decomposition=tree, forward_checking=forward_checking)


def test_forward_checking_saves_work():
    plain, forward = {}, {}
    for stats in (plain, forward):
        assert (
            hd_dbt.solve(
                pigeons(6), stats, forward_checking=stats is forward, completion="leaf", restarts=False
            )
            is None
        )
    assert forward["assignments"] < plain["assignments"]
    assert forward["restarts"] == 0


@pytest.mark.parametrize(
    ("root", "node"),
    [
        ("be", 0),
        ("lc", 3),
        ("sc", 0),
        ("lns", 1),
        ("ls", 1),
        ("mcn", 2),
        ("lcn", 1),
        ("hn", 3),
        ("lns+hn", 3),
    ],
)
def test_each_root_choice_picks_its_node(root, node):
    def first(scope, count):
        rows = list(itertools.product(range(4), repeat=len(scope)))[:count]
        return Constraint(scope, Table.of(rows, [4] * len(scope)))

    constraints = (
        first((0, 1), 9),
        first((1, 2, 3), 60),
        first((1, 4), 2),
        first((2, 3, 5), 3),
        first((5, 6), 4),
    )
    network = Network((4,) * 7, constraints)
    bags = ({0, 1}, {1, 2, 3}, {1, 4}, {2, 3, 5, 6})
    tree = Decomposition((-1, 0, 1, 1), tuple(map(frozenset, bags)), ((0,), (1,), (2,), (3, 4)))
    assert ranked_roots(network, relations_of(network), tree, root.split("+"), 0)[0] == node


@given(networks(variables=3, values=3))
def test_few_solutions_of_a_node_are_counted_exactly(network):
    bag = frozenset(variable for constraint in network.constraints for variable in constraint.scope)
    expected = {tuple(solution[v] for v in bag) for solution in solutions(network)}
    assert math.exp(log_solutions(relations_of(network), bag, random.Random(0))) == pytest.approx(
        len(expected)
    )


def test_many_solutions_of_a_node_are_estimated():
    differ = Table.of([(value, value) for value in range(20)], [20, 20])
    network = Network((20,) * 5, tuple(Constraint((v, v + 1), differ, True) for v in range(4)))
    estimate = log_solutions(relations_of(network), frozenset(range(5)), random.Random(0))
    assert math.exp(estimate) == pytest.approx(20 * 19**4)


def test_supports_stay_right_when_there_is_no_room_to_keep_them():
    supports = Supports(Table.of([(value % 7,) for value in range(20)], [8]), 0, room=0)
    assert sorted(supports.values_in(2**20 - 1)) == list(range(7))
    assert (supports[3], supports[7]) == (1 << 3 | 1 << 10 | 1 << 17, 0)
    assert len(supports) <= 2


def test_a_chain_thousands_of_nodes_deep():
    differ = Table.of([(0, 1), (1, 0)], [2, 2])
    found = hd_dbt.solve(Network((2,) * 3001, tuple(Constraint((v, v + 1), differ) for v in range(3000))), {})
    assert (found[1:] != found[:-1]).all()


def test_a_time_limit_stops_the_search_and_keeps_the_counts():
    stats = {}
    with limits.within(0.5), pytest.raises(TimeUpError):
        hd_dbt.solve(pigeons(14), stats, root="be")
    assert stats["failures"] > 0


@pytest.mark.parametrize("option", ["root", "completion", "child_order"])
def test_an_unknown_option_value_is_named(option):
    with pytest.raises(InputError, match="'best'"):
        hd_dbt.solve(pigeons(3), {}, **{option: "best"})


@given(networks(arity=2))
def test_forbidden_pairs_may_be_bit_matrices(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binary, "_MOST_COMPLEMENTED_PAIRS", 0)
        found, expected = hd_dbt.solve(network, {}), solutions(network)
    assert tuple(found) in expected if expected else found is None


def test_a_huge_forbidden_pair_is_not_complemented():
    equal = Table.plain(np.tile(np.arange(10_000), (2, 1)), (10_000, 10_000))
    with limits.within(memory_limit="200MB"):
        first, second = hd_dbt.solve(Network((10_000,) * 2, (Constraint((0, 1), equal, True),)), {})
    assert first != second
