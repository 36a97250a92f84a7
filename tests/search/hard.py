"""Networks that are small enough for brute force, yet make a search fail and backtrack."""

import itertools
import random
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from relcsp.model.network import Constraint, Distinct, Network, Objective, Sum
from relcsp.model.table import Table
from relcsp.search import mac
from relcsp.search.clauses import HEADER, LENGTH
from tests import brute


def listed(network, stats=None, **options):
    batches = mac.solutions(network, {} if stats is None else stats, **options)
    return [tuple(row) for batch in batches for row in batch.tolist()]


def with_costs(network, rng):
    priced = rng.sample(range(len(network.sizes)), rng.randint(0, len(network.sizes)))
    costs = {x: np.array([rng.randint(-9, 9) for _ in range(network.sizes[x])]) for x in priced}
    return replace(network, objective=Objective(costs))


def check_improving(improve, network, expected, **options):
    found = list(improve(network, {}, **options))
    costs = [network.objective.of(solution) for solution in found]
    assert all(tuple(solution) in expected for solution in found)
    assert costs == sorted(set(costs), reverse=True)
    assert costs[-1:] == sorted(map(network.objective.of, expected))[:1]


def clauses_of(s):
    pool, start = s.clauses.tolist(), 0
    while start < s.clause_end:
        entries = pool[start + HEADER : start + pool[start + LENGTH]]
        yield list(zip(entries[::2], entries[1::2], strict=True))
        start += pool[start + LENGTH]


def mixed_network(rng, wide, widths=([64, 65, 130], [9, 70])):
    """Sums, groups and a few tables, which leave some of at most a few hundred thousand tuples."""
    sizes = [rng.choice([2, 2, 3, 4, 5]) for _ in range(rng.randint(3, 5 if wide else 9))]
    sizes[:2] = list(map(rng.choice, widths)) if wide else sizes[:2]
    planted, tables, sums, groups = [rng.randrange(size) for size in sizes], [], [], []

    def weights(size):
        even = np.arange(size) * rng.choice([1, 1, -1, 2, -3, 0]) + rng.randint(-2, 2)
        uneven = np.array([rng.randint(-size, size) for _ in range(size)])
        return rng.choice([even, even, even, uneven, np.sort(uneven), -np.sort(uneven)])

    def labels(size):
        even = np.arange(size) + rng.choice([0, 0, 1])
        return rng.choice([even, even, np.array(rng.sample([-1, -1, *range(size + 1)], size))])

    for _ in range(rng.randint(2, 7)):
        scope, kind = tuple(rng.sample(range(len(sizes)), rng.randint(2, len(sizes)))), rng.random()
        if kind < 0.6:
            terms = tuple(weights(sizes[x]) for x in scope)
            total = sum(int(term[planted[x]]) for x, term in zip(scope, terms, strict=True)) + (kind < 0.1)
            below, above = rng.choice([(0, 0), (0, 0), (1, 2), (0, 2**61), (2**61, 0)])
            sums.append(Sum(scope, terms, total - below, total + above))
        elif kind < 0.8:
            groups.append(Distinct(scope[:4], tuple(labels(sizes[x]) for x in scope[:4])))
        elif kind < 0.9:
            shape = [sizes[x] for x in scope[:2]]
            rows = [[a, rng.randrange(shape[1])] for a in range(shape[0]) if rng.random() < 0.9]
            tables.append(Constraint(scope[:2], Table.of(rows, shape)))
        else:
            shape, forbidden = [sizes[x] for x in scope[:3]], rng.random() < 0.5
            rows = [
                [rng.sample(range(size), size // 2 + 1) for size in shape] for _ in range(3 - 2 * forbidden)
            ]
            tables.append(Constraint(scope[:3], Table.of(rows, shape), forbidden))
    return Network(tuple(sizes), tuple(tables), None, tuple(sums), tuple(groups))


def mixed_solutions(network):
    codes = np.indices(network.sizes, np.uint16).reshape(len(network.sizes), -1)
    for scope, weights, low, high, _ in network.sums:
        total = sum(term[codes[x]] for x, term in zip(scope, weights, strict=True))
        codes = codes[:, (low <= total) & (total <= high)]
    for scope, labels, _ in network.distincts:
        for (x, ours), (y, theirs) in itertools.combinations(zip(scope, labels, strict=True), 2):
            codes = codes[:, (ours[codes[x]] < 0) | (ours[codes[x]] != theirs[codes[y]])]
    for scope, table, forbidden, _ in network.constraints:
        flags = np.zeros(table.sizes, bool)
        flags[tuple(table.expanded().cells)] = True
        codes = codes[:, flags[tuple(codes[list(scope)])] != forbidden]
    return list(map(tuple, codes.T.tolist()))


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
