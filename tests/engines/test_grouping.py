import numpy as np

from relcsp.engines.grouping import Keys


def test_rows_with_the_same_hash_are_still_told_apart():
    data = np.array([[1, 2, 1, 2, 1], [7, 7, 7, 7, 8]], np.uint64)
    order, starts = Keys([64, 64]).groups(np.zeros(5, np.uint64), data)
    assert sorted(sorted(group) for group in map(list, np.split(order, starts[1:]))) == [[0, 2], [1, 3], [4]]
