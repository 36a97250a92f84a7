import itertools
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.circuits import tallies
from relcsp.joins import algebra, inputs, passes, planning, slicing
from relcsp.joins.compiling import compile_circuit
from relcsp.joins.node import NodeJoin
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.simplify import Simplified, simplify
from relcsp.model import limits
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from tests.brute import networks, solutions

EXAMPLES = settings.default.max_examples
NETWORKS = networks(wide=True, variables=7, constraints=8)


def assert_agrees_with_brute_force(network, chosen, simplified=False):
    wanted = solutions(network)
    prepared = passes.prepare(network)
    if not simplified:
        prepared = Prepared(Simplified.unchanged(network), planning.plan(network))
    assert passes.count(prepared, {}, chosen) == len(wanted)
    found = passes.solve(prepared, {}, chosen)
    assert tuple(found) in wanted if wanted else found is None
    if chosen.engine == "memory":
        circuit = compile_circuit(prepared, {}, chosen)
        assert tallies.counts(circuit, circuit.everything())[circuit.root] == len(wanted)


@pytest.mark.parametrize("compressor", [None, *inputs.COMPRESSORS])
@pytest.mark.parametrize("engine", ["memory", "duckdb"])
def test_each_method_engine_and_compressor(engine, compressor):
    @settings(max_examples=EXAMPLES // (5 if engine == "duckdb" else 1))
    @given(NETWORKS, st.booleans())
    def check(network, simplified):
        assert_agrees_with_brute_force(network, Settings(engine, compressor), simplified)

    check()


@pytest.mark.parametrize("compressor", [None, "merge"])
@pytest.mark.parametrize("engine", ["memory", "duckdb", "auto"])
def test_the_paths_for_large_relations(engine, compressor, eager, monkeypatch):
    monkeypatch.setattr(algebra, "CROSSOVER_ROWS", 12)

    @settings(max_examples=EXAMPLES * 3 if engine == "memory" else EXAMPLES // 2)
    @given(NETWORKS)
    def check(network):
        assert_agrees_with_brute_force(network, Settings(engine, compressor))

    check()


@given(NETWORKS)
def test_domains_too_large_for_masks(network):
    with pytest.MonkeyPatch.context() as patch:
        for module in ("engines.layout", "engines.block", "joins.inputs"):
            patch.setattr(f"relcsp.{module}.MOST_MASKED_VALUES", 3)
        patch.setattr(inputs, "_FEW_TUPLES", 8)
        assert_agrees_with_brute_force(network, Settings("memory"))


@pytest.mark.parametrize("engine", ["memory", "duckdb"])
def test_a_node_that_does_not_fit_is_sliced(engine, monkeypatch):
    def by_slices(inputs, job, extensions, original=slicing.join_in_slices):
        runs = itertools.count()

        class Cramped(NodeJoin):
            """Refuses the whole node, and its first slice if that can be split again."""

            def run(self):
                if next(runs) < min(
                    2, len({v for p in job.parts for v, n in p.layout.sizes.items() if n > 1})
                ):
                    raise TooLargeError("no room")
                return super().run()

        monkeypatch.setattr(slicing, "NodeJoin", Cramped)
        try:
            return original(inputs, job, extensions)
        finally:
            monkeypatch.setattr(slicing, "NodeJoin", NodeJoin)

    monkeypatch.setattr("relcsp.joins.tree.join_in_slices", by_slices)

    @settings(max_examples=EXAMPLES // (6 if engine == "duckdb" else 1))
    @given(NETWORKS, st.sampled_from([None, "merge"]))
    def check(network, compressor):
        assert_agrees_with_brute_force(network, Settings(engine, compressor))

    with limits.within(threads=1):
        check()


@given(networks(wide=True))
def test_simplifying_keeps_the_solutions(network):
    assert solutions(simplify(network).whole()) == solutions(network)


@pytest.mark.parametrize("compressor", [None, "merge"])
@pytest.mark.parametrize("engine", ["memory", "duckdb"])
def test_counts_pass_64_and_128_bits_exactly(engine, compressor):
    differ = Table.plain(np.array([(a, b) for a in range(40) for b in range(40) if a != b]).T, [40, 40])
    ring = Network((40,) * 30, tuple(Constraint((v, (v + 1) % 30), differ) for v in range(30)))
    assert passes.count(passes.prepare(ring), {}, Settings(engine, compressor)) == 39**30 + 39


def test_a_tree_thousands_of_nodes_deep():
    step = Table.of([[0, [0, 1]], [1, 1]], [2, 2])
    chain = passes.prepare(Network((2,) * 3000, tuple(Constraint((v, v + 1), step) for v in range(2999))))
    circuit = compile_circuit(chain, {})
    assert tallies.counts(circuit, circuit.everything())[circuit.root] == 3001


def test_an_allowance_stops_the_joins_and_names_the_node():
    rng = random.Random(1)
    pairs = itertools.combinations(range(9), 2)
    tables = [Table.plain(np.array([rng.choices(range(9), k=200) for _ in "ab"]), [9, 9]) for _ in range(36)]
    dense = passes.prepare(Network((9,) * 9, tuple(map(Constraint, pairs, tables))))
    with pytest.raises(TooLargeError, match=r"node \d+ of the join tree, with 9 variables and an estimated"):
        passes.count(dense, {}, Settings("memory", most_rows=1000))


@given(NETWORKS)
def test_forbidden_rows_leave_their_wildcards_behind(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("relcsp.joins.simplify._MOST_TUPLES_TO_COMPLEMENT", 0)
        assert_agrees_with_brute_force(network, Settings("memory"), simplified=True)


def test_separating_overlapping_rows_keeps_to_the_allowance():
    rows = [[1 if column % 25 == row else [0, 1] for column in range(50)] for row in range(25)]
    network = Network((2,) * 50, (Constraint(tuple(range(50)), Table.of(rows, [2] * 50)),))
    with pytest.raises(TooLargeError, match=r"over the limit of 50\.1 MB"):
        passes.count(passes.prepare(network), {}, Settings("memory", most_rows=1000))


@given(NETWORKS)
def test_anti_joins_in_place_of_complements(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inputs, "_MOST_CELLS_TO_COMPLEMENT", 0)
        assert_agrees_with_brute_force(network, Settings("memory"))


@pytest.mark.parametrize("engine", ["memory", "duckdb"])
def test_wildcards_in_two_id_columns_are_not_multiplied_out(engine):
    ids = 3000
    rules = Table.of([[range(ids), range(ids), 0], [5, range(7, ids), 1]], [ids, ids, 2])
    parity = Table.plain(np.array([np.arange(ids), np.arange(ids) % 2]), [ids, 2])
    scopes_and_tables = [((0, 1, 2), rules), ((0, 3), parity), ((1, 4), parity)]
    network = Network((ids, ids, 2, 2, 2), tuple(itertools.starmap(Constraint, scopes_and_tables)))
    chosen = Settings(engine, most_rows=4 * ids)
    assert passes.count(passes.prepare(network), {}, chosen) == ids**2 + ids - 7
    assert passes.solve(passes.prepare(network), {}, chosen) is not None
