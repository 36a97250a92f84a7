"""Problems too large for brute force, on which methods that share no code must agree."""

import math
import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.circuits import tallies
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.solving.methods import bound
from tests.brute import tuples_of


def banded_network(rng):
    sizes = [rng.choice([2, 2, 3, 4, 5, 9]) for _ in range(rng.randint(12, 30))]
    sizes[rng.randrange(len(sizes))] = rng.choice([7, 70, 200, 1500])
    constraints = []
    for _ in range(rng.randint(len(sizes) // 2, 3 * len(sizes) // 2)):
        start = rng.randrange(len(sizes) - 5)
        scope = rng.sample(range(start, start + 6), rng.randint(2, 4))
        shape, forbidden = [sizes[variable] for variable in scope], rng.random() < 0.3
        if rng.random() < 0.5 and math.prod(shape) < 20_000:
            rows = int(math.prod(shape) * (0.2 if forbidden else 1.3))
            table = Table.plain(np.array([rng.choices(range(size), k=rows) for size in shape], int), shape)
        else:
            rows = [
                [rng.sample(range(n), rng.randint(1, n)) for n in shape] for _ in range(1 if forbidden else 9)
            ]
            table = Table.of(rows, shape)
        constraints.append(Constraint(tuple(scope), table, forbidden))
    return Network(tuple(sizes), tuple(constraints))


def holds(constraint, codes):
    one = [
        np.arange(size) == codes[v] for v, size in zip(constraint.scope, constraint.table.sizes, strict=True)
    ]
    return bool(tuples_of(constraint.table.within(one))) != constraint.forbidden


@settings(max_examples=settings.default.max_examples // 6)
@given(st.integers(0, 2**32))
def test_joins_and_cached_search_agree(seed):
    network = banded_network(rng := random.Random(seed))
    count = bound("btd", "count", {})(network, {})
    for method, engine in [("cjas", "memory"), ("jas", "memory"), (rng.choice(["jas", "cjas"]), "duckdb")]:
        assert bound(method, "count", {"engine": engine})(network, {}) == count
        codes = bound(method, "solve", {"engine": engine})(network, {})
        assert all(holds(c, codes) for c in network.constraints) if count else codes is None
    circuit = bound("cjas", "compile", {})(network, {})
    assert tallies.counts(circuit, circuit.everything())[circuit.root] == count
