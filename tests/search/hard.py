"""Networks that are small enough for brute force, yet make a search fail and backtrack."""

import itertools
import random

import numpy as np
from hypothesis import strategies as st

from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.search import mac
from tests import brute


def listed(network, stats=None, **options):
    batches = mac.solutions(network, {} if stats is None else stats, **options)
    return [tuple(row) for batch in batches for row in batch.tolist()]


def tight_network(rng, variables=7, values=4, arities=(2, 2, 3, 3, 4, 5), spread=False):
    """About a handful of solutions. With `spread`, the values in use lie far apart in wide domains."""
    sizes = [rng.randint(2, values) for _ in range(variables)]
    expected, constraints = float(np.prod(sizes, dtype=float)), []
    while expected > 4:
        scope = tuple(rng.sample(range(variables), rng.choice(arities)))
        shape, share = [sizes[x] for x in scope], rng.uniform(0.65, 0.9)
        every = list(itertools.product(*map(range, shape)))
        forbidden = rng.random() < 0.4
        if forbidden and rng.random() < 0.4:
            table = Table.of([[rng.sample(range(size), rng.randint(1, size - 1)) for size in shape]], shape)
            share = 1 - len(brute.tuples_of(table)) / len(every)
        else:
            rows = rng.sample(every, round(len(every) * (1 - share if forbidden else share)))
            table = Table.plain(np.array(rows, np.int64).reshape(-1, len(scope)).T, shape)
        constraints.append(Constraint(scope, table, forbidden))
        expected *= share
    network = Network(tuple(sizes), tuple(constraints))
    return spread_out(rng, network) if spread else network


def spread_out(rng, network):
    sizes = [rng.choice([size, size, 64, 130]) for size in network.sizes]
    codes = [
        np.sort([*rng.sample(range(new - 1), old - 1), new - 1])
        for old, new in zip(network.sizes, sizes, strict=True)
    ]
    constraints = []
    for scope, table, forbidden, _ in network.constraints:
        cells = [
            np.append(codes[x], sizes[x] + np.arange(len(sets)))
            for x, sets in zip(scope, table.sets, strict=True)
        ]
        moved = np.array(
            [lookup[column] for lookup, column in zip(cells, table.cells, strict=True)], np.uint16
        )
        sets = tuple(tuple(codes[x][s] for s in sets) for x, sets in zip(scope, table.sets, strict=True))
        constraints.append(Constraint(scope, Table(moved, tuple(sizes[x] for x in scope), sets), forbidden))
    return Network(tuple(sizes), ()).restricted(dict(enumerate(codes))).plus(constraints)


def tight_networks(**shape):
    return st.integers(0, 2**32).map(lambda seed: tight_network(random.Random(seed), **shape))


def all_different(sizes):
    pairs = itertools.combinations(range(len(sizes)), 2)
    tables = {
        (a, b): Table.plain(np.tile(np.arange(min(a, b)), (2, 1)), (a, b)) for a in sizes for b in sizes
    }
    return Network(
        tuple(sizes), tuple(Constraint((x, y), tables[sizes[x], sizes[y]], True) for x, y in pairs)
    )


def holds(network, solution):
    return all(
        (tuple(solution[x] for x in scope) in brute.tuples_of(table)) != forbidden
        for scope, table, forbidden, _ in network.constraints
    )
