"""A table as a reduced multi-valued decision diagram, with its columns in order."""

from typing import NamedTuple

import numpy as np

from relcsp.compression.ctuples import layers_of
from relcsp.engines.grouping import lengths_of, numbered_sets
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts, spans
from relcsp.model.table import Table


class Diagram(NamedTuple):
    """Node n has the edges from `starts[n]` to `starts[n + 1]`. Node 0 is the sink, the last the root."""

    starts: Array
    codes: Array
    targets: Array

    @property
    def node_count(self) -> int:
        return len(self.starts) - 1

    @property
    def size(self) -> int:
        return len(self.codes)


def compress(table: Table) -> Diagram:
    """Cells may hold sets. A table without rows has the sink alone."""
    degrees, codes, targets = [np.zeros(2, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    layers = layers_of(table) if len(table) else []
    node_of = np.zeros(layers[-1].targets.max() + 1 if layers else 0, np.int64)
    node_count = 1
    for layer in reversed(layers):
        limits.check()
        starts, below = run_starts(layer.states), node_of[layer.targets]
        firsts, node_of = numbered_sets(layer.codes * node_count + below, starts)
        degrees.append(lengths_of(starts, len(below))[firsts])
        _, edges = spans(starts[firsts], degrees[-1])
        codes.append(layer.codes[edges])
        targets.append(below[edges])
        node_of += node_count
        node_count += len(firsts)
    return Diagram(np.concatenate(degrees).cumsum(), np.concatenate(codes), np.concatenate(targets))
