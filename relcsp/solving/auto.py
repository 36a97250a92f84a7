"""The method `auto`."""

from collections.abc import Iterator
from typing import Any

from relcsp.joins import passes
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.solving import by_joins


def solve(network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto") -> Array | None:
    return passes.solve(passes.prepare(network, seed=seed), stats, passes.Settings(engine))


def improve(
    network: Network, stats: dict[str, Any], *, seed: int = 0, engine: str = "auto"
) -> Iterator[Array]:
    return by_joins.optimum(passes.prepare(network, seed=seed), stats, passes.Settings(engine))
