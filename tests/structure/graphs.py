"""Random hypergraphs."""

import random

from hypothesis import strategies as st

from relcsp.structure.decomposition import Hypergraph


def random_hypergraph(rng, vertices, edges, arity=4):
    order = rng.randint(max(1, vertices // 2), vertices)
    sizes = rng.choices([1, 2, 2, *list(range(2, arity + 1)) * 2], k=rng.randint(edges // 3, edges))
    return Hypergraph(order, tuple(tuple(rng.sample(range(order), min(size, order))) for size in sizes))


def hypergraphs(**shape):
    return st.integers(0, 2**32).map(lambda seed: random_hypergraph(random.Random(seed), **shape))
