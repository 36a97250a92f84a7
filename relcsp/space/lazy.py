"""Work that is put off until it is needed, and then kept."""

import importlib
import time
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from relcsp.model import limits

__all__ = ["LazyModule", "Recent", "once", "pa", "pl", "timed"]

Result = TypeVar("Result")


class LazyModule:
    """Stands for a library that annotations name, so that they resolve without slowing start-up."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa
else:
    pl, pa = LazyModule("polars"), LazyModule("pyarrow")


def timed(batches: Iterator[Result]) -> Iterator[Result]:
    """Held to the time limit that is in force now, whenever they are read."""
    deadline = limits.current().deadline

    def read() -> Iterator[Result]:
        while True:
            with limits.within(max(deadline - time.monotonic(), 0)):
                batch = next(batches, None)
            if batch is None:
                return
            yield batch

    return read()


class once(Generic[Result]):
    """As `cached_property`, without the lock that makes all instances wait for one in Python 3.11."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, _: Any = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


class Recent:
    """The results that were wanted last. Threads that want a new one together may each work it out."""

    def __init__(self, size: int) -> None:
        self._size, self._results = size, dict[Hashable, Any]()

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if (result := self._results.get(key)) is None:
            result = compute()
        # Replaced whole, so that no lock is needed: a fork would copy one as it is, held or not.
        others = [(k, v) for k, v in self._results.items() if k != key]
        self._results = dict([*others[1 - self._size :], (key, result)])
        return result
