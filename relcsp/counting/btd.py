"""The method `btd`: search along a tree decomposition, with goods and nogoods (Jégou and Terrioux).

Assigning a separator cuts off the subproblem below it. That subproblem is remembered by what is left of it,
so one good or nogood serves all the assignments of the separator that leave the same.
"""

from collections.abc import Callable
from typing import Any

from relcsp.counting.cached import Answer, CachedSearch
from relcsp.counting.circuits import CircuitReader
from relcsp.counting.readers import CountReader, Reader, SolutionReader
from relcsp.counting.simplify import Simplified, simplify
from relcsp.model.network import Network
from relcsp.structure.decomposition import Decomposition


def _task(reader: Callable[[Simplified], Reader[Answer]]) -> Callable[..., Answer]:
    def run(
        network: Network, stats: dict[str, Any], *, seed: int = 0, decomposition: Decomposition | None = None
    ) -> Answer:
        # A given tree fits the network only as it stands.
        problem = simplify(network) if decomposition is None else Simplified.unchanged(network)
        return CachedSearch(
            problem, reader, stats, seed=seed, strict=True, decomposition=decomposition
        ).answer()

    return run


solve = _task(SolutionReader)
count = _task(CountReader)
compile_circuit = _task(CircuitReader)
