"""Hypergraphs and binary networks for tests."""

import itertools
import random

from hypothesis import strategies as st

from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.structure.decomposition import Hypergraph
from tests.brute import networks


def random_hypergraph(rng, vertices, edges, arity=4):
    order = rng.randint(max(1, vertices // 2), vertices)
    sizes = rng.choices([1, 2, 2, *list(range(2, arity + 1)) * 2], k=rng.randint(edges // 3, edges))
    return Hypergraph(order, tuple(tuple(rng.sample(range(order), min(size, order))) for size in sizes))


def hypergraphs(**shape):
    return st.integers(0, 2**32).map(lambda seed: random_hypergraph(random.Random(seed), **shape))


def dense_binary_network(rng):
    """With so many conflicts that triangulation leaves several cliques."""
    pairs, share = list(itertools.product(range(4), repeat=2)), rng.uniform(0.15, 0.6)
    tables = iter(lambda: Table.of([pair for pair in pairs if rng.random() < share], [4, 4]), None)
    count = rng.randint(2, 5)
    return Network(
        (4,) * count,
        tuple(Constraint(s, next(tables), True) for s in itertools.combinations(range(count), 2)),
    )


binary_networks = networks(arity=2, constraints=9) | st.integers(0, 2**32).map(
    lambda seed: dense_binary_network(random.Random(seed))
)


def pigeons(count):
    differ = Table.of([(hole, hole) for hole in range(count - 1)], [count - 1] * 2)
    return Network(
        (count - 1,) * count,
        tuple(Constraint(pair, differ, True) for pair in itertools.combinations(range(count), 2)),
    )


def grid(side):
    across = [(v, v + 1) for v in range(side * side) if (v + 1) % side]
    return Hypergraph(side * side, (*across, *((v, v + side) for v in range(side * (side - 1)))))


# Example 2.5 of Habbas, Amroun and Singer, with X1 as vertex 1.
EXAMPLE = Hypergraph(
    17,
    (
        *((1, 2, 3), (1, 4, 5), (3, 5, 8), (1, 6, 7), (5, 6, 7)),
        *((3, 9, 7), (3, 10, 11, 12), (7, 13, 14), (12, 16, 15, 14)),
    ),
)
