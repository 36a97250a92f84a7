import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relcsp.circuits.spreads import COUNT, LEAST, Spread, product, undominated


def random_spread(rng, ring):
    size, scale = rng.choice([1, 3, 40, 80]), rng.choice([9, 9, 2**40])
    totals = sorted(rng.sample(range(5, 5 + size * rng.choice([1, 2, 20])), size))
    weights = [rng.randint(1, scale) for _ in totals]
    return Spread(np.array(totals), np.array(weights, np.int64 if ring is COUNT else float))


def as_dict(spread):
    return dict(zip(*(own.tolist() for own in spread), strict=True))


@given(st.integers(0, 2**32).map(random.Random), st.sampled_from([COUNT, LEAST]))
def test_product(rng, ring):
    long, short = random_spread(rng, ring), random_spread(rng, ring)
    first, last, wanted = rng.randint(0, 80), rng.choice([rng.randint(0, 200), 10**6]), {}
    for a, x in as_dict(long).items():
        for b, y in as_dict(short).items():
            if first <= a + b <= last:
                so_far = wanted.get(a + b, ring.zero)
                wanted[a + b] = so_far + x * y if ring is COUNT else min(so_far, x + y)
    assert list(as_dict(product(ring, long, short, first, last)).items()) == sorted(wanted.items())


@given(st.integers(0, 2**32).map(random.Random), st.integers(1, 4))
def test_the_least_weights_within_any_bound_are_kept(rng, count):
    spread = random_spread(rng, LEAST)
    kept = undominated(spread, count)
    for bound in spread.totals:
        ours, theirs = (sorted(own.weights[own.totals <= bound])[:count] for own in (kept, spread))
        assert ours == theirs
