"""Steps made of long native calls, which hear neither the time limit nor Ctrl-C until they return.

A large one runs on a thread, so that its caller can leave. The thread then ends at its next `limits.check()`.
Such a step must change nothing that its caller may still use.
"""

import contextvars
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from relcsp.model import limits

P = ParamSpec("P")
T = TypeVar("T")

_LARGE = 2**21
_THREAD_NAME = "relcsp long step"
_SECONDS_BETWEEN_CHECKS = 0.05


def long_step(size_of: Callable[..., float]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`size_of` takes the step's positional arguments, and says roughly how many cells it will go through."""

    def decorate(step: Callable[P, T]) -> Callable[P, T]:
        @wraps(step)
        def run(*args: P.args, **kwargs: P.kwargs) -> T:
            if size_of(*args) < _LARGE or threading.current_thread().name == _THREAD_NAME:
                return step(*args, **kwargs)
            return _on_a_thread(lambda: step(*args, **kwargs))

        return run

    return decorate


def is_any_running() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


def _on_a_thread(step: Callable[[], T]) -> T:
    stop, done = threading.Event(), threading.Event()
    results, errors = list[Any](), list[BaseException]()

    def run() -> None:
        try:
            with limits.within(stop=stop):
                results.append(step())
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    thread = threading.Thread(target=contextvars.copy_context().run, args=[run], name=_THREAD_NAME)
    try:
        thread.start()
        while not done.wait(_SECONDS_BETWEEN_CHECKS):
            limits.check()
    finally:
        stop.set()
    thread.join()
    if errors:
        raise errors.pop()
    return results.pop()
