"""Fills the cache of compiled code ahead of time."""

import importlib
import pkgutil
from collections import deque

from relcsp.kernels import cache, jit
from relcsp.model import limits
from relcsp.model.errors import Error, UnsupportedError

# Every kernel is in one of these.
PACKAGES = ("search", "counting", "covering")


def warm() -> None:
    """Compile all of relcsp's hot loops for this machine now, so that no later run waits for the compiler."""
    if jit.DISABLED:
        raise UnsupportedError("nothing is compiled while NUMBA_DISABLE_JIT is set")
    if cache.writable_folder() is None:
        raise Error("no folder can hold the compiled code: name one of your own in NUMBA_CACHE_DIR")
    started = deque[jit.Library]()
    for library in libraries():
        if len(started) >= limits.threads():
            started.popleft().load()
        library.load(wait=False)
        started.append(library)
    for library in started:
        library.load()
    if failed := [library.module for library in libraries() if library.code is None]:
        raise Error(f"could not compile {', '.join(failed)}")


def libraries() -> list[jit.Library]:
    for name in PACKAGES:
        package = importlib.import_module(f"relcsp.{name}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    return [library for module, library in jit.LIBRARIES.items() if module.startswith("relcsp.")]
