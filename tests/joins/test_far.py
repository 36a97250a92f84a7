"""The passes over tables that stay in DuckDB, against brute force."""

import math
import random
from collections import Counter

import duckdb
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from relcsp.engines import repeats
from relcsp.joins.far import storing
from relcsp.joins.far.database import Database
from relcsp.model import limits
from relcsp.model.codebook import Codebook
from relcsp.model.errors import TimeUpError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.space.compiled import Compiled
from tests.brute import random_network, random_table, solutions, tuples_of
from tests.joins.far import on_disk, thresholds


def far_compiled(network, moved=None):
    tables = dict.fromkeys(c.table for c in network.constraints) if moved is None else moved
    compiled = Compiled(storing.with_tables(network, {t: on_disk(t) for t in tables}), Codebook(()))
    assert compiled.far is not None
    return compiled


def rows_of(batches):
    return [tuple(row) for batch in batches for row in batch.T.tolist()]


@settings(max_examples=settings.default.max_examples // 4, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_every_answer_is_that_of_brute_force(seed):
    rng = random.Random(seed)
    network = random_network(rng)
    while all(len(c.scope) == 1 for c in network.constraints):
        network = random_network(rng)
    tables = list(dict.fromkeys(c.table for c in network.constraints))
    with thresholds(rng), limits.within(threads=1):
        compiled = far_compiled(network, rng.sample(tables, rng.randint(1, len(tables))))
        if rng.random() < 0.4:
            compiled.build()
        held = {}
        for _ in range(2):
            variable = rng.randrange(len(network.sizes))
            size = network.sizes[variable]
            held = (
                held | {variable: np.unique(rng.choices(range(size), k=size))} if rng.random() < 0.7 else held
            )
            wanted = [s for s in solutions(network) if all(s[v] in codes for v, codes in held.items())]
            for check in rng.sample(CHECKS, 5):
                check(compiled, held, wanted, rng)


def by_literal(sizes, wanted, value):
    return [value([s for s in wanted if s[v] == c]) for v, size in enumerate(sizes) for c in range(size)]


def check_exists(compiled, held, wanted, rng):
    assert compiled.answers(held).exists() == bool(wanted)


def check_counts(compiled, held, wanted, rng):
    assert compiled.answers(held).count() == len(wanted)
    assert compiled.answers(held).uses()[:-2].tolist() == by_literal(compiled.network.sizes, wanted, len)


def check_possible(compiled, held, wanted, rng):
    assert compiled.answers(held).possible()[:-2].tolist() == by_literal(compiled.network.sizes, wanted, bool)


def check_listing(compiled, held, wanted, rng):
    assert sorted(rows_of(compiled.answers(held).listed(None))) == wanted
    assert len(set(rows_of(compiled.answers(held).listed(3))) & set(wanted)) == min(3, len(wanted))


def check_samples(compiled, held, wanted, rng):
    drawn = Counter(rows_of(compiled.answers(held).sampled(200 * len(wanted) + 1, 1)))
    assert sorted(drawn) == wanted
    assert all(120 < times < 280 for times in drawn.values())


def check_prices(compiled, held, wanted, rng):
    sizes, scale = compiled.network.sizes, rng.choice([1, 1, 10**25, 10**45])
    prices = {
        v: np.array([rng.randint(-3, 5) * scale for _ in range(size)], object)
        for v, size in enumerate(sizes)
        if rng.random() < 0.7
    }
    totals = {s: sum(by_code[s[v]] for v, by_code in prices.items()) for s in wanted}
    count = rng.choice([1, 2, 7, 2**63 - 1])
    found = [
        (total, tuple(codes.tolist())) for total, codes in compiled.answers(held).cheapest(prices, count)
    ]
    assert [total for total, _ in found] == sorted(totals.values())[:count]
    assert len(set(found)) == len(found) and all(totals[s] == total for total, s in found)
    lowest = by_literal(sizes, wanted, lambda some: min((totals[s] for s in some), default=math.inf))
    assert compiled.answers(held).lowest(prices)[:-2].tolist() == lowest


def check_projection(compiled, held, wanted, rng):
    sizes = compiled.network.sizes
    kept = rng.sample(range(len(sizes)), rng.randint(1, len(sizes)))
    other = compiled.of(compiled.projected(Network(sizes, ()).restricted(held).constraints, kept))
    combinations = sorted({tuple(s[v] for v in kept) for s in wanted})
    assert other.count(other.network, {}) == len(combinations)
    assert sorted(rows_of(other.answers({}).listed(None))) == combinations


def check_rows(compiled, held, wanted, rng):
    sizes = compiled.network.sizes
    scope = tuple(rng.sample(range(len(sizes)), rng.randint(1, min(4, len(sizes)))))
    table = random_table(rng, [sizes[v] for v in scope], False)
    assert compiled.answers(held).rows_in_use(scope, table).tolist() == in_use(table, scope, wanted)
    scope, table = rng.choice(compiled.network.constraints)[:2]
    unused = table.take(~np.array(in_use(table, scope, wanted), bool))
    assert sorted(rows_of([compiled.answers(held).unused_rows(scope, table).cells])) == sorted(
        rows_of([unused.cells])
    )


def in_use(table, scope, wanted):
    combinations = {tuple(s[v] for v in scope) for s in wanted}
    return [bool(tuples_of(table.take([row])) & combinations) for row in range(len(table))]


CHECKS = [value for name, value in dict(globals()).items() if name.startswith("check_")]


@pytest.mark.parametrize("length", [22, 50])
def test_counts_beyond_64_and_128_bits_are_exact(length):
    table = Table.plain(np.array([(a, b) for a in range(10) for b in range(10) if a != b]).T, [10, 10])
    network = Network((10,) * (length + 1), tuple(Constraint((v, v + 1), table) for v in range(length)))
    answers = far_compiled(network).answers({0: np.array([3])})
    assert answers.count() == 9**length
    assert answers.uses()[:13].tolist() == [0, 0, 0, 9**length, *[0] * 6, *[9 ** (length - 1)] * 3]
    [codes] = answers.sampled(300, 0)
    assert (codes[1:] != codes[:-1]).all() and len(set(codes[-1])) == 10


@pytest.mark.parametrize("sizes", [(700, 900), (2**31, 2**31, 2**31)])
def test_repeats_are_found_in_slices_and_by_part_of_a_wide_row(sizes, monkeypatch):
    monkeypatch.setattr(repeats, "_KEYS_AT_ONCE", 1000)
    cells = np.random.default_rng(0).integers(0, 700, (len(sizes), 15_000))
    cells = np.hstack([cells, cells[:, :20], cells[:, :5]])
    names = [f"c{i}" for i in range(len(sizes))]
    with duckdb.connect() as cursor, limits.within(memory_limit=150_000):
        cursor.register("source", dict(zip(names, cells, strict=True)))
        found = repeats.find_repeats(cursor, "found", "source", dict(zip(names, sizes, strict=True)), 16_000)
        rows = cursor.sql(f"FROM {found.removed('source', 'found')}").fetchall()
    assert sorted(rows) == sorted(set(rows_of([cells])))
    assert found.distinct_rows == len(rows)


def test_the_time_limit_interrupts_a_stream():
    query = "SELECT i FROM range(1000000000000) t(i) WHERE i < 300000 OR hash(i) = 1"
    with pytest.raises(TimeUpError), limits.within(1):
        list(Database().stream(query, 1000))
