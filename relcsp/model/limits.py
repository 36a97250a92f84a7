"""Limits on time, memory and threads, and progress reports.

The limits in force live in a context variable, so that any loop can call `check()` without carrying them
along. A new thread starts without them: run its work through `contextvars.copy_context().run`.
"""

import math
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real

from relcsp.model.errors import InputError, TimeUpError, TooLargeError

Progress = Callable[[str, int, int | None], None]

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
# Larger limits mean the same as these, and DuckDB or the system would refuse them.
_MOST_BYTES, _MOST_THREADS = 10**18, 512


@dataclass(frozen=True)
class Limits:
    deadline: float = math.inf
    memory: int | None = None
    threads: int | None = None
    stops: tuple[threading.Event, ...] = ()
    progress: Progress | None = None

    def expired(self) -> bool:
        return time.monotonic() >= self.deadline or any(stop.is_set() for stop in self.stops)


_NONE = Limits()
_current: ContextVar[Limits] = ContextVar("limits", default=_NONE)


def current() -> Limits:
    return _current.get()


@contextmanager
def within(
    time_limit: float | None = None,
    memory_limit: int | str | None = None,
    threads: int | None = None,
    *,
    stop: threading.Event | None = None,
    progress: Progress | None = None,
) -> Iterator[None]:
    """Tighten the limits for a block. Setting `stop` ends the block's work as a time limit would."""
    limits = current()
    if time_limit is not None:
        if not isinstance(time_limit, Real) or not float(time_limit) >= 0:
            raise InputError(f"the time limit must be a number of seconds, 0 or more, not {time_limit!r}")
        limits = replace(limits, deadline=min(limits.deadline, time.monotonic() + float(time_limit)))
    if memory_limit is not None:
        size = min(parse_size(memory_limit), _MOST_BYTES)
        limits = replace(limits, memory=min(size, limits.memory or size))
    if threads is not None:
        if not isinstance(threads, Integral) or threads < 1:
            raise InputError(f"threads must be a whole number, 1 or more, not {threads!r}")
        limits = replace(limits, threads=min(int(threads), limits.threads or _MOST_THREADS))
    if stop is not None:
        limits = replace(limits, stops=(*limits.stops, stop))
    if progress is not None:
        limits = replace(limits, progress=progress)
    token = _current.set(limits)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def lifted() -> Iterator[None]:
    """Without a time limit, for the short last step that an answer already found needs."""
    token = _current.set(replace(current(), deadline=math.inf, stops=()))
    try:
        yield
    finally:
        _current.reset(token)


def check() -> None:
    """Raise once the time is up. Every loop calls this several times a second."""
    if current().expired():
        raise TimeUpError("the time limit was reached")


def report(phase: str, done: int, total: int | None = None) -> None:
    """`check()`, and tell whoever shows progress."""
    check()
    if (progress := current().progress) is not None:
        progress(phase, done, total)


def seconds_left() -> float:
    return current().deadline - time.monotonic()


def threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return current().threads or cores or 1


def memory() -> int:
    """The bytes that the work may use: the limit, or half of the machine."""
    return current().memory or _machine_memory() // 2


def reserve(size: float, what: str) -> None:
    """Refuse an allocation before it is made, since the system's answer would be a kill."""
    if size > memory():
        raise TooLargeError(f"{what} needs about {show_size(size)}, over the limit of {show_size(memory())}")


def parse_size(size: int | str) -> int:
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?)\s*([kmgt]i?|)b?", str(size).strip().lower())
    if match is None or (count := int(float(match[1]) * _UNITS[match[2]])) < 1:
        raise InputError(f"cannot read {size!r} as a size: write it like 500MB or 2GB")
    return count


def show_size(size: float) -> str:
    size = min(size, 10**300)
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


@cache
def _machine_memory() -> int:
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        sizes += _windows_memory()
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError), open(path) as file:
            sizes.append(int(file.read()))
    return min(sizes, default=8 * 10**9)


def _windows_memory() -> list[int]:
    import ctypes

    # MEMORYSTATUSEX is eight words: its own size in bytes, then the total physical memory.
    status = (ctypes.c_uint64 * 8)(64)
    return [status[1]] if vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(status) else []
