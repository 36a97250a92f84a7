"""Subproblems on a Dask cluster. Dask schedules them, and runs a lost worker's share again."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import Any

from relcsp.model import limits
from relcsp.model.errors import InputError, LimitError, UnsupportedError
from relcsp.model.network import Network
from relcsp.parallel.shipping import received, shipped
from relcsp.parallel.splitting import Domains, narrowed

Method = Callable[[Network, dict[str, Any]], Any]

_PARTS_PER_THREAD = 4
_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10
_MOST_TRIES = 4


def answers(
    cluster: Any,
    network: Network,
    split: Callable[[int], Iterable[Domains]],
    method: Method,
    stats: dict[str, Any],
) -> Generator[Any, None, None]:
    """Each subproblem's answer, exactly once, as it comes. Closing the iterator cancels the rest."""
    with _client(cluster) as client:
        run = _Run(client, shipped(network), method)
        threads = max(sum(client.nthreads().values()), 1)
        stats.update(workers=len(client.nthreads()), subproblems=0)
        try:
            for answer in run.answers(iter(split(_PARTS_PER_THREAD * threads)), 2 * threads):
                stats["subproblems"] += 1
                yield answer
        finally:
            run.cancel()


@contextmanager
def _client(cluster: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise UnsupportedError("a cluster needs Dask: install relcsp with its `cluster` extra") from None
    if not isinstance(cluster, str | distributed.Client):
        raise InputError(f"cluster must be a Dask client, an address or 'local', not {cluster!r}")
    with ExitStack() as stack:
        try:
            if cluster == "local":
                shape = {"n_workers": limits.threads(), "threads_per_worker": 1, "memory_limit": 0}
                place = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
                cluster = stack.enter_context(distributed.LocalCluster(**shape, **place))
            if not isinstance(cluster, distributed.Client):
                timeout = max(min(_CONNECT_SECONDS, limits.seconds_left()), _POLL_SECONDS)
                cluster = stack.enter_context(
                    distributed.Client(cluster, timeout=timeout, set_as_default=False)
                )
        except (OSError, ValueError, RuntimeError) as error:
            limits.check()
            raise InputError(f"cannot reach the cluster {cluster}: {error}") from None
        yield cluster


class _Run:
    def __init__(self, client: Any, payload: bytes, method: Method) -> None:
        self.client, self.payload, self.method = client, payload, method
        self.name = f"relcsp-{uuid.uuid4().hex}"
        self.running: dict[Any, tuple[Domains, int]] = {}
        self.shared: Any = None
        self.news = threading.Event()

    def answers(self, parts: Iterator[Domains], most_running: int) -> Iterator[Any]:
        import distributed

        done = 0
        while True:
            while len(self.running) < most_running and (domains := next(parts, None)) is not None:
                self._submit(domains, 1)
            if not self.running:
                return
            limits.report("subproblems solved", done)
            self._check_connection()
            self.news.wait(_POLL_SECONDS)
            self.news.clear()
            for future in [future for future in self.running if future.done()]:
                domains, tries = self.running.pop(future)
                try:
                    answer = future.result()
                except (CancelledError, distributed.KilledWorker):
                    # Every copy of the relations was lost, or Dask has given up on the task.
                    if tries == _MOST_TRIES:
                        raise LimitError("the cluster keeps losing its workers") from None
                    self._submit(domains, tries + 1)
                else:
                    done += 1
                    yield answer

    def cancel(self) -> None:
        import distributed

        if self.running and self.client.status == "running":
            distributed.Event(self.name, self.client).set()
            self.client.cancel(list(self.running))

    def _check_connection(self) -> None:
        if self.client.status in ("closing", "closed"):
            raise LimitError("the connection to the cluster's scheduler was lost")

    def _submit(self, domains: Domains, tries: int) -> None:
        self._check_connection()
        if self.shared is None or self.shared.status != "finished":
            while not self.client.nthreads():
                limits.report("waiting for a worker", 0)
                time.sleep(_POLL_SECONDS)
            # Dask copies it to a worker when one first needs it, and there it stays.
            self.shared = self.client.scatter(self.payload, hash=False)
        allowed = (min(limits.seconds_left(), 1e9), limits.current().memory)
        future = self.client.submit(_work, self.shared, domains, self.method, allowed, self.name, pure=False)
        self.running[future] = domains, tries
        future.add_done_callback(lambda _: self.news.set())


_network_of = lru_cache(maxsize=1)(received)


def _work(
    payload: bytes, domains: Domains, method: Method, allowed: tuple[float, int | None], name: str
) -> Any:
    import distributed

    cancelled, stop = distributed.Event(name, distributed.get_client()), threading.Event()

    def watch() -> None:
        # Dask cannot stop a task that has started, so the task looks for itself.
        while not stop.wait(2 * _POLL_SECONDS):
            with suppress(OSError, RuntimeError, CancelledError):
                if cancelled.is_set():
                    stop.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with limits.within(max(allowed[0], 0), allowed[1], threads=1, stop=stop):
            return method(narrowed(_network_of(payload), domains), {})
    finally:
        stop.set()
