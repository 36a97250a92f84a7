"""Solve, count, sample and explain constraint problems whose rules are tables."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relcsp.decomposing import decompose
    from relcsp.formats.description import Description
    from relcsp.model.errors import Error, InputError, LimitError, Note, UnsupportedError
    from relcsp.model.values import ANY
    from relcsp.problem import Problem, read
    from relcsp.solving.result import Result, Status
    from relcsp.space.explaining import Explanation
    from relcsp.space.space import Space, load
    from relcsp.warming import warm

__all__ = [
    "ANY",
    "Description",
    "Error",
    "Explanation",
    "InputError",
    "LimitError",
    "Note",
    "Problem",
    "Result",
    "Space",
    "Status",
    "UnsupportedError",
    "decompose",
    "load",
    "read",
    "warm",
]
__version__ = "0.1.0"

# Names are imported on first use, so that the command line can set up the process before NumPy loads.
_HOMES = (
    "model.errors",
    "model.values",
    "solving.result",
    "space.space",
    "problem",
    "warming",
    "decomposing",
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"relcsp.{home}"), name):
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module 'relcsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
