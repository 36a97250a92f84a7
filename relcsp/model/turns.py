"""A lock for work that takes long, in objects that are forked and pickled."""

import os
import threading

from relcsp.model import limits


class Turns:
    """Waiting obeys the time limit. A forked or unpickled copy is free, whoever held the original."""

    def __init__(self) -> None:
        self._by_process: dict[int, threading.RLock] = {}

    def __enter__(self) -> None:
        lock = self._by_process.setdefault(os.getpid(), threading.RLock())
        while not lock.acquire(timeout=0.1):
            limits.check()

    def __exit__(self, *_: object) -> None:
        self._by_process[os.getpid()].release()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Turns, ()
