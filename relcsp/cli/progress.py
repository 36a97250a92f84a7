"""A progress bar on a terminal, once the work has taken a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from relcsp.model.limits import Progress

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2
_LARGEST_TOTAL = 10**15


class _Bar:
    """Drawn by its own thread, so that the clock also moves during one long step."""

    def __init__(self) -> None:
        self.latest: tuple[str, int, int | None] = ("working", 0, None)
        self.done = threading.Event()
        self.thread = threading.Thread(target=self._draw, daemon=True)
        self.thread.start()

    def update(self, phase: str, done: int, total: int | None) -> None:
        # A total that is never reached tells nothing, and may be too long to print.
        self.latest = phase, done, total if total and total < _LARGEST_TOTAL else None

    def _draw(self) -> None:
        started = time.time()
        if self.done.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        bar: Any = tqdm(leave=False, file=sys.stderr, dynamic_ncols=True, bar_format="{desc}")
        bar.start_t = started
        while not self.done.is_set():
            bar.desc, bar.n, bar.total = self.latest
            counted = " {percentage:3.0f}%|{bar}| {n:,}/{total:,}" if bar.total else " {n:,}" * bool(bar.n)
            bar.bar_format = "{desc}" + counted + " [{elapsed}]"
            bar.refresh()
            self.done.wait(_REFRESH_SECONDS)
        bar.close()

    def close(self) -> None:
        self.done.set()
        self.thread.join()


_shown: list[_Bar] = []


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    _shown.append(bar := _Bar())
    try:
        yield bar.update
    finally:
        end_progress()


def end_progress() -> None:
    """Clear the bar away before an answer is printed."""
    while _shown:
        _shown.pop().close()
