"""TR and TR^k: search each subproblem of the micro-structure's decomposition, one to a thread."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Unpack

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TimeUpError
from relcsp.model.network import Network
from relcsp.model.options import SearchOptions, spelled_out
from relcsp.search import mac
from relcsp.search.options import Options
from relcsp.search.portfolio import Search
from relcsp.structure.microstructure import subproblems

Domains = dict[int, Array]


@spelled_out
def solve(
    network: Network,
    stats: dict[str, Any],
    *,
    seed: int = 0,
    level: int = 1,
    **options: Unpack[SearchOptions],
) -> Array | None:
    """The options are those of MAC."""
    Options.of(options)
    run, found = _Run(subproblems(network, level), stats), []

    def work() -> None:
        search = None
        for domains in run:
            search = search or Search(network, {}, seed=seed, **options)
            before = search.stats["nodes"]
            try:
                solution = search.solve(domains)
            finally:
                run.record(search.stats["nodes"] - before)
            if solution is not None:
                found.append(solution)
                run.stop.set()

    run.on_threads(work)
    return found[0] if found else None


@spelled_out
def solutions(
    network: Network,
    stats: dict[str, Any],
    *,
    seed: int = 0,
    level: int = 1,
    **options: Unpack[SearchOptions],
) -> Iterator[Array]:
    """Every solution once, in arrays of shape (solutions, variables)."""
    run = _Run(subproblems(network, level, disjoint=True), stats)
    return _enumerate(network, run, seed=seed, **options)


@spelled_out
def count(
    network: Network,
    stats: dict[str, Any],
    *,
    seed: int = 0,
    level: int = 1,
    **options: Unpack[SearchOptions],
) -> int:
    """By enumeration, so only for problems with few solutions."""
    pinned, factor = mac.without_free_variables(network)
    run, counts = _Run(subproblems(pinned, level, disjoint=True), stats), []
    run.on_threads(lambda: counts.append(sum(map(len, _enumerate(pinned, run, seed=seed, **options)))))
    return sum(counts) * factor


def _enumerate(network: Network, run: "_Run", seed: int, **options: Unpack[SearchOptions]) -> Iterator[Array]:
    for domains in run:
        stats = {"nodes": 0}
        yield from mac.solutions(network.restricted(domains), stats, seed=seed, **options)
        run.record(stats["nodes"])


class _Run:
    """Hands out each subproblem once, as it is found, to whichever thread asks."""

    def __init__(self, parts: Iterator[Domains], stats: dict[str, Any]) -> None:
        self._parts, self._stats, self._lock = parts, stats, threading.Lock()
        self.stop = threading.Event()
        stats |= {"subproblems": 0, "nodes": 0, "most_nodes": 0}

    def __iter__(self) -> Iterator[Domains]:
        while not self.stop.is_set():
            with self._lock:
                if (domains := next(self._parts, None)) is None:
                    return
                self._stats["subproblems"] += 1
            yield domains

    def record(self, nodes: int) -> None:
        with self._lock:
            self._stats["nodes"] += nodes
            self._stats["most_nodes"] = max(self._stats["most_nodes"], nodes)

    def on_threads(self, work: Callable[[], None]) -> None:
        """Until all have finished, one has failed, or `stop` is set."""

        def guarded() -> None:
            try:
                with limits.within(threads=1, stop=self.stop, progress=lambda *_: None):
                    work()
            except TimeUpError:
                if not self.stop.is_set():
                    raise
            except BaseException:
                self.stop.set()
                raise

        with ThreadPoolExecutor(threads := limits.threads()) as pool:
            try:
                futures = [pool.submit(contextvars.copy_context().run, guarded) for _ in range(threads)]
                while wait(futures, 0.1).not_done:
                    if not self.stop.is_set():
                        limits.report("searching subproblems", self._stats["subproblems"])
            finally:
                self.stop.set()
        for future in futures:
            future.result()
