"""The method `auto`."""

from collections.abc import Iterator
from typing import Any

from relcsp.joins import compiling, passes
from relcsp.joins.circuit import Circuit
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.solving import by_joins


def solve(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> Array | None:
    return passes.solve(passes.prepare(network, seed=seed), stats, passes.Settings(engine))


def improve(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Iterator[Array]:
    return by_joins.optimum(passes.prepare(network, seed=seed), stats, passes.Settings(engine))


def count(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> int:
    return passes.count(passes.prepare(network, seed=seed), stats, passes.Settings(engine))


def compile_circuit(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Circuit:
    return compiling.compile_circuit(passes.prepare(network, seed=seed), stats, passes.Settings(engine))
