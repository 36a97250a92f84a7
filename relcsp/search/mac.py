"""Search that maintains arc consistency: one solution, all of them, or ever better ones."""

import math
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.model.options import SearchOptions, spelled_out
from relcsp.search.portfolio import Search
from relcsp.search.solver import Role, Solver
from relcsp.search.state import EXHAUSTED, NEVER

_BATCH_CELLS = 2**20
_BATCH_WORK = 50_000_000


@spelled_out
def solve(
    network: Network, stats: dict[str, Any], *, seed: int = 0, **options: Unpack[SearchOptions]
) -> Array | None:
    """The options are the fields of `Options`."""
    search = Search(network, stats, seed=seed, **options)
    search.run()
    return search.solution


@spelled_out
def improve(
    network: Network, stats: dict[str, Any], *, seed: int = 0, **options: Unpack[SearchOptions]
) -> Iterator[Array]:
    """Branch and bound: ever cheaper solutions, the last of which is optimal."""
    search = Search(network, stats, seed=seed, optimise=True, **options)
    yield from search.improvements()


@spelled_out
def solutions(
    network: Network,
    stats: dict[str, Any],
    *,
    limit: int | None = None,
    seed: int = 0,
    **options: Unpack[SearchOptions],
) -> Iterator[Array]:
    """Every solution once, or the first `limit`, in arrays of shape (solutions, variables)."""
    search = Search(network, stats, seed=seed, **options)
    left = NEVER if limit is None else limit
    solver = _enumerator(search) if left else None
    if solver is None:
        return
    s, earlier = solver.state, {name: stats[name] for name in solver.counters()}
    capacity = min(left, max(_BATCH_CELLS // s.variable_count, 1))
    s.bind(enumerating=True, failure_limit=NEVER, solutions=np.empty(capacity * s.variable_count, np.int32))
    outcome = None
    while left and outcome != EXHAUSTED:
        s.solution_count, s.solution_limit = 0, min(left, capacity)
        try:
            outcome = solver.advance(_BATCH_WORK)
        finally:
            stats.update({name: earlier[name] + count for name, count in solver.counters().items()})
        limits.report("searching", stats["nodes"])
        if count := s.solution_count:
            left -= count
            batch = s.array("solutions").reshape(capacity, -1)
            yield search.presolved.former(batch[:count])


@spelled_out
def count(network: Network, stats: dict[str, Any], *, seed: int = 0, **options: Unpack[SearchOptions]) -> int:
    """By enumeration, so only for problems with few solutions."""
    pinned, factor = without_free_variables(network)
    return factor * sum(map(len, solutions(pinned, stats, seed=seed, **options)))


def without_free_variables(network: Network) -> tuple[Network, int]:
    """With each variable in no constraint held to one code, and the factor that the count loses."""
    free = [variable for variable, constraints in enumerate(network.constraints_of) if not constraints]
    pinned = network.restricted(dict.fromkeys(free, np.zeros(1, np.int64)))
    return pinned, math.prod(network.sizes[variable] for variable in free)


def _enumerator(search: Search) -> Solver | None:
    """Enumeration cannot restart, so by default it sets out from a solution, and with the clauses learned."""
    if search.options.heuristic != "auto":
        return search.first
    with limits.within(threads=1):
        search.run()
    if search.solution is None:
        return None
    search.first.restart()
    solver = search.first.fork(Role.LISTER)
    solver.state.array("saved_code")[:] = search.best
    return solver
