"""Visiting a forest children first, with independent subtrees side by side."""

import contextvars
import queue
import threading
from collections.abc import Callable, Sequence

from relcsp.model import limits


def children_first(parents: Sequence[int], visit: Callable[[int], None], threads: int, what: str) -> None:
    """Every node comes after its parent in `parents`. The first error stops the other threads."""
    if threads == 1:
        for done, node in enumerate(reversed(range(len(parents)))):
            limits.report(what, done, len(parents))
            visit(node)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    children_left = [0] * len(parents)
    for parent in parents:
        if parent >= 0:
            children_left[parent] += 1
    ready = [node for node, left in enumerate(children_left) if not left]
    finished: queue.SimpleQueue[Future[None]] = queue.SimpleQueue()
    running: dict[Future[None], int] = {}
    stop = threading.Event()
    with ThreadPoolExecutor(threads) as pool, limits.within(stop=stop):
        try:
            for done in range(len(parents)):
                limits.report(what, done, len(parents))
                # Parents go before further leaves, so that few messages wait at a time.
                while ready and len(running) < threads:
                    future = pool.submit(contextvars.copy_context().run, visit, ready[-1])
                    running[future] = ready.pop()
                    future.add_done_callback(finished.put)
                future = finished.get()
                future.result()
                if (parent := parents[running.pop(future)]) >= 0:
                    children_left[parent] -= 1
                    ready += [] if children_left[parent] else [parent]
        finally:
            stop.set()
