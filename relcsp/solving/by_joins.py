"""The methods `jas` and `cjas`."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, TypeVar

from relcsp.circuits.cheapest import cheapest
from relcsp.joins import passes
from relcsp.joins.compiling import compile_circuit
from relcsp.joins.passes import Prepared, Settings
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.structure.decomposition import Decomposition

Answer = TypeVar("Answer")
Stats = dict[str, Any]


def optimum(prepared: Prepared, stats: Stats, settings: Settings) -> Iterator[Array]:
    objective, circuit = prepared.problem.network.objective, compile_circuit(prepared, stats, settings)
    assert objective is not None
    return iter([codes for _, codes in islice(cheapest(circuit, circuit.everything(), objective.costs), 1)])


def _methods(task: Callable[[Prepared, Stats, Settings], Answer]) -> tuple[Callable[..., Answer], ...]:
    def compressed(
        network: Network,
        stats: Stats,
        *,
        seed: int = 0,
        engine: str = "duckdb",
        compressor: str | None = "merge",
        decomposition: Decomposition | None = None,
    ) -> Answer:
        prepared = passes.prepare(
            network, seed=seed, decomposition=decomposition, masks=compressor is not None
        )
        return task(prepared, stats, Settings(engine, compressor))

    def plain(
        network: Network,
        stats: Stats,
        *,
        seed: int = 0,
        engine: str = "duckdb",
        decomposition: Decomposition | None = None,
    ) -> Answer:
        return compressed(
            network, stats, seed=seed, engine=engine, compressor=None, decomposition=decomposition
        )

    return plain, compressed


solve_plain, solve_compressed = _methods(passes.solve)
count_plain, count_compressed = _methods(passes.count)
improve_plain, improve_compressed = _methods(optimum)
compile_plain, compile_compressed = _methods(compile_circuit)
