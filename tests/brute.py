"""Random networks, and their solutions by brute force."""

import itertools
import random

import numpy as np
from hypothesis import strategies as st

from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table


def tuples_of(table):
    """The set of tuples that a table's rows stand for."""

    def values(i, cell):
        return [cell] if cell < table.sizes[i] else table.sets[i][cell - table.sizes[i]].tolist()

    return {
        found
        for row in table.cells.T.tolist()
        for found in itertools.product(*(values(i, cell) for i, cell in enumerate(row)))
    }


def solutions(network):
    """Every solution as a tuple of codes, in lexicographic order."""
    tests = [[] for _ in network.sizes]
    for constraint in network.constraints:
        tests[max(constraint.scope)].append(
            (constraint.scope, tuples_of(constraint.table), constraint.forbidden)
        )
    found = [()]
    for size, due in zip(network.sizes, tests, strict=True):
        found = [(*prefix, code) for prefix in found for code in range(size)]
        for scope, listed, forbidden in due:
            found = [s for s in found if (tuple(s[v] for v in scope) in listed) != forbidden]
    return found


def random_table(rng, sizes, forbidden):
    """Plain or with sets and wildcards, with repeats, and mostly dense enough to leave solutions."""
    if rng.random() < 0.5:
        share = rng.uniform(0.05, 0.4) if forbidden else rng.uniform(0.45, 0.95)
        every = list(itertools.product(*map(range, sizes)))
        rows = [row for row in every if rng.random() < share] + rng.choices(every, k=rng.randint(0, 1)) * 2
        rng.shuffle(rows)
        return Table.plain(np.array(rows, np.int64).reshape(-1, len(sizes)).T, sizes)

    def cell(size):
        return rng.sample(range(size), rng.choice([1, size, rng.randint(1, size)]))

    count = rng.randint(0, 2) if forbidden else rng.choice([0, *[2, 3, 4, 6, 8] * 6])
    return Table.of([[cell(size) for size in sizes] for _ in range(count)], sizes)


def random_network(rng, variables=6, values=4, constraints=7, arity=4, wide=False):
    """With `wide`, some networks have one domain of over 64 values."""
    sizes = [rng.choice([1, *list(range(2, values + 1)) * 4]) for _ in range(rng.randint(1, variables))]
    if wide and rng.random() < 0.3:
        sizes = sizes[:4]
        sizes[rng.randrange(len(sizes))] = rng.choice([64, 65, 130])
    made, shared = [], {}
    for index in range(rng.randint(0, constraints)):
        scope = tuple(
            rng.sample(range(len(sizes)), min(rng.choice([1, *range(2, arity + 1)] * 2), len(sizes)))
        )
        forbidden = rng.random() < 0.35
        shape = tuple(sizes[v] for v in scope)
        if (shape, forbidden) not in shared or rng.random() < 0.5:
            shared[shape, forbidden] = random_table(rng, shape, forbidden)
        made.append(Constraint(scope, shared[shape, forbidden], forbidden, f"c{index}"))
    return Network(tuple(sizes), tuple(made))


def networks(**shape):
    return st.integers(0, 2**32).map(lambda seed: random_network(random.Random(seed), **shape))
