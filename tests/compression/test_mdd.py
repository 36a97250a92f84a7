import random

from hypothesis import given
from hypothesis import strategies as st

from relcsp.compression import mdd
from tests import brute


@given(st.integers(0, 2**32), st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_the_diagram_holds_the_tuples_in_the_fewest_nodes(seed, sizes):
    table = brute.random_table(random.Random(seed), sizes, forbidden=False)
    tuples, diagram = brute.tuples_of(table), mdd.compress(table)
    endings = [frozenset([()])]
    for start, end in zip(diagram.starts[1:], diagram.starts[2:], strict=False):
        edges = zip(diagram.codes[start:end], diagram.targets[start:end], strict=True)
        endings.append(frozenset((code, *rest) for code, target in edges for rest in endings[target]))
    assert endings[-1] == tuples if tuples else diagram.size == 0
    assert len(set(endings)) == diagram.node_count
