"""Listing the solutions one by one, which is the best way when a problem is hard and they are few."""

import math

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.joins.compiling import Gates
from relcsp.joins.simplify import Simplified
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network

_MOST_CELLS = 2**30
_MOST_KEPT_CELLS = 2**23
_BYTES_PER_KEPT_CELL = 200


class Listing:
    """Variables that arc consistency has left in no constraint are held still, and multiplied in later."""

    def __init__(self, network: Network, consistent: Simplified, keep: bool, seed: int) -> None:
        from relcsp.search import mac

        self.sizes = network.sizes
        self.loose = {variable: consistent.domains[variable].nonzero()[0] for variable in consistent.loose}
        held = network.restricted({variable: codes[:1] for variable, codes in self.loose.items()})
        self.batches = mac.solutions(held, {}, seed=seed)
        self.keep, self.kept = keep, [np.zeros((0, len(self.sizes)), np.int64)]
        self.found = 0

    @property
    def is_hopeless(self) -> bool:
        most = min(_MOST_KEPT_CELLS, limits.memory() // _BYTES_PER_KEPT_CELL) if self.keep else _MOST_CELLS
        return self.found * len(self.sizes) > most

    def advance(self, batches: int) -> bool:
        """True once every solution has been listed."""
        for _ in range(batches):
            if self.is_hopeless:
                break
            batch: Array | None = next(self.batches, None)
            if batch is None:
                return True
            self.found += len(batch)
            if self.keep:
                self.kept.append(batch)
        return False

    def count(self) -> int:
        return self.found * math.prod(map(len, self.loose.values()))

    def circuit(self) -> Circuit:
        gates = Gates(self.sizes)
        if not self.found:
            return gates.circuit(gates.false)
        tied = [variable for variable in range(len(self.sizes)) if variable not in self.loose]
        literals = np.concatenate(self.kept)[:, tied] + gates.offsets[tied]
        factors = [gates.gate(False, gates.add(True, np.full(self.found, len(tied)), literals.ravel()))]
        factors += [gates.gate(False, gates.offsets[v] + codes) for v, codes in self.loose.items()]
        return gates.circuit(gates.gate(True, factors))
