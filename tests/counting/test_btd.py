import itertools
import math
import random
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.counting import btd, pools, propagation, tracing
from relcsp.counting.encoding import Encoding
from relcsp.counting.readers import CountReader
from relcsp.counting.simplify import Simplified
from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.errors import TimeUpError, TooLargeError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.search import mac
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.elimination import covered, tree_of
from tests.brute import networks, solutions, tuples_of
from tests.counting.circuits import assert_holds_exactly, count_of
from tests.counting.formulas import feature_models, grid, hub_and_blocks, of_clauses, pigeons, random_clause

problems = st.one_of(
    networks(wide=True), networks(variables=8, constraints=9, values=5, arity=3), feature_models()
)
compiled_only = pytest.mark.skipif(jit.DISABLED, reason="too much work to interpret")


def random_tree(network, rng):
    graph = Hypergraph.of(network)
    order = sorted({variable for edge in graph.edges for variable in edge})
    rng.shuffle(order)
    return covered(graph, *tree_of(graph, order))


def one_bag(network):
    return Decomposition((-1,), (frozenset(range(len(network.sizes))),), ((),))


def is_solution(network, codes):
    return all(
        (tuple(codes[list(c.scope)]) in tuples_of(c.table)) != c.forbidden for c in network.constraints
    )


@settings(max_examples=2 * settings.default.max_examples)
@given(problems, st.booleans(), st.integers(0, 99))
def test_every_task_agrees_with_brute_force(network, own_tree, seed):
    options = {"seed": seed, "decomposition": random_tree(network, random.Random(seed)) if own_tree else None}
    expected = solutions(network)
    assert btd.count(network, {}, **options) == len(expected)
    found = btd.solve(network, {}, **options)
    assert tuple(found) in expected if expected else found is None
    assert_holds_exactly(btd.compile_circuit(network, {}, **options), network, expected)


@given(problems)
def test_a_cache_of_two_entries_changes_no_answer(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracing, "_MOST_ENTRIES", 2)
        patch.setattr(pools, "_WORK_PER_SLICE", 1)
        expected = solutions(network)
        assert btd.count(network, {}) == len(expected)
        assert_holds_exactly(btd.compile_circuit(network, {}), network, expected)


@compiled_only
def test_learning_and_thinning_change_no_answer(monkeypatch):
    conflicts = 0
    for seed in range(80):
        rng, stats = random.Random(seed), {}
        monkeypatch.setattr(pools, "_THINNING_PERIOD", rng.choice([2, 1000]))
        network, expected = hub_and_blocks(rng)
        tree = one_bag(network) if seed % 2 else random_tree(network, rng)
        assert btd.count(network, stats, decomposition=tree) == expected
        found = btd.solve(network, {}, decomposition=tree)
        assert is_solution(network, found) if expected else found is None
        conflicts += stats["conflicts"]
    assert conflicts > 500


@compiled_only
def test_a_long_chain_is_cut_in_halves_instead_of_being_walked():
    (network, expected), stats = grid(1, 4000), {}
    assert btd.count(network, stats) == expected
    assert stats["work"] < 4000 * 4000


@compiled_only
def test_learning_from_tables_agrees_with_listing():
    conflicts = 0
    for seed in range(settings.default.max_examples // 3):
        rng, stats, constraints = random.Random(seed), {}, []
        sizes = [rng.choice([2, 4, 5, 5]) for _ in range(14)]
        for _ in range(22):
            scope = tuple(rng.sample(range(14), 3))
            shape = [sizes[variable] for variable in scope]
            rows = [
                [rng.sample(range(size), rng.choice([1, 2])) for size in shape]
                for _ in range(math.prod(shape) // 4)
            ]
            forbidden = rng.random() < 0.3
            constraints.append(Constraint(scope, Table.of(rows[:: 1 + forbidden], shape), forbidden))
        network = Network(tuple(sizes), tuple(constraints))
        expected = sum(map(len, mac.solutions(network, {})))
        assert btd.count(network, stats) == count_of(btd.compile_circuit(network, {})) == expected
        found = btd.solve(network, {})
        assert is_solution(network, found) if expected else found is None
        conflicts += stats["conflicts"]
    assert conflicts > 200


def test_a_count_that_a_doomed_neighbour_lowered_is_forgotten():
    """Under variable 1 the second block has no solution, so any clause with -1 in it could be learned."""
    doomed = [[-1, *(np.arange(5, 9) * signs).tolist()] for signs in itertools.product([1, -1], repeat=4)]
    network = of_clauses(8, [[1, 2, 3, 4], [-1, 2, 3, 4], *doomed])
    encoding = Encoding(network)
    encoding.clauses.add(np.array([3]), encoding.value_literals[[0, 2, 4]])  # -1, -2 or -3
    tracer = tracing.Tracer(encoding, priorities=-1000.0 * np.arange(8))
    tracer.propagator.first_learned -= propagation.LITERALS + 3
    reader = CountReader(Simplified.unchanged(network))
    for piece in tracer.slices({}):
        reader.read(piece)
    assert reader.answer() == 7 * 16


def test_no_variables_have_one_solution():
    nothing = Network((), ())
    assert btd.count(nothing, {}) == count_of(btd.compile_circuit(nothing, {})) == 1
    assert len(btd.solve(nothing, {})) == 0


def test_counts_are_exact_far_beyond_a_word():
    network, expected = grid(4, 60)
    assert expected > 2**140
    assert btd.count(network, {}) == count_of(btd.compile_circuit(network, {})) == expected
    assert btd.count(Network((3,) * 500 + (1000,) * 9, ()), {}) == 3**500 * 1000**9


def test_a_large_group_compiles_with_all_its_members():
    network = pigeons(1, 70).constraints[70:]
    circuit = btd.compile_circuit(Network((2,) * 70, network), {})
    on = circuit.everything()
    on[circuit.offsets[41]] = False
    assert (count_of(circuit), count_of(circuit, on)) == (71, 1)


def test_goods_and_nogoods_keep_a_chain_linear():
    """Each link allows many pairs, and only the two ends together show that there is no solution."""
    length, same_parity = 60, [(a, b) for a in range(6) for b in range(6) if (a + b) % 2 == 0]
    even = Table.of(same_parity, [6, 6])
    chain = tuple(Constraint((v, v + 1), even) for v in range(length - 1))
    stats = {}
    assert btd.count(Network((6,) * length, chain), stats) == 2 * 3**length
    assert stats["decisions"] < 20 * length
    assert btd.solve(Network((6,) * length, (*chain, Constraint((0, length - 1), even, True))), stats) is None
    assert stats["nogoods"] > 0
    assert stats["decisions"] < 20 * length


@compiled_only
def test_a_full_cache_forgets_and_still_counts():
    (network, expected), stats = grid(10, 12), {}
    with limits.within(memory_limit="1MB"):
        assert btd.count(network, stats) == expected
    assert stats["cache_evictions"] > 0


@compiled_only
def test_a_circuit_over_the_memory_limit_is_refused():
    with limits.within(memory_limit="1MB"), pytest.raises(TooLargeError, match="compiled space"):
        btd.compile_circuit(grid(10, 12)[0], {})


def test_pigeons():
    assert btd.solve(pigeons(6, 7), {}) is None
    assert btd.count(pigeons(6, 6), {}) == math.factorial(6)


def test_a_time_limit_stops_the_search_and_leaves_its_statistics():
    rng, stats = random.Random(0), {}
    network = of_clauses(300, [random_clause(rng, range(1, 301), 3) for _ in range(700)])
    stop = threading.Event()
    with (
        limits.within(stop=stop, progress=lambda *_: stats.get("decisions") and stop.set()),
        pytest.raises(TimeUpError),
    ):
        btd.count(network, stats)
    assert stats["decisions"] > 0
