import numpy as np


def count_of(circuit, on=None):
    inputs = (circuit.everything() if on is None else on).astype(int).astype(object)
    return circuit.evaluate(np.add, np.multiply, inputs)[circuit.root]


def assert_holds_exactly(circuit, network, expected):
    assert circuit.sizes == network.sizes
    assert count_of(circuit) == len(expected)
    for codes in expected[:: max(len(expected) // 12, 1)]:
        on = np.zeros(circuit.inputs, bool)
        on[[*(circuit.offsets[: len(codes)] + codes), circuit.inputs - 2]] = True
        assert count_of(circuit, on) == 1
