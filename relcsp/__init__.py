"""Solve, count, sample and explain constraint problems whose rules are tables."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relcsp.decomposing import decompose
    from relcsp.formats.description import Description
    from relcsp.model.errors import Error, InputError, LimitError, Note, UnsupportedError
    from relcsp.model.values import ANY
    from relcsp.problem import Problem, read
    from relcsp.serving.server import serve
    from relcsp.solving.result import Result, Status
    from relcsp.space.diffing import Diff, diff
    from relcsp.space.explaining import Explanation
    from relcsp.space.linting import Findings
    from relcsp.space.space import Space, load
    from relcsp.warming import warm

__all__ = [
    "ANY",
    "Description",
    "Diff",
    "Error",
    "Explanation",
    "Findings",
    "InputError",
    "LimitError",
    "Note",
    "Problem",
    "Result",
    "Space",
    "Status",
    "UnsupportedError",
    "decompose",
    "diff",
    "load",
    "read",
    "serve",
    "warm",
]
__version__ = "0.1.0"

# Names are imported on first use, so that the command line can set up the process before NumPy loads.
_HOMES = {
    "decomposing": ["decompose"],
    "formats.description": ["Description"],
    "model.errors": ["Error", "InputError", "LimitError", "Note", "UnsupportedError"],
    "model.values": ["ANY"],
    "problem": ["Problem", "read"],
    "serving.server": ["serve"],
    "solving.result": ["Result", "Status"],
    "space.diffing": ["Diff", "diff"],
    "space.explaining": ["Explanation"],
    "space.linting": ["Findings"],
    "space.space": ["Space", "load"],
    "warming": ["warm"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"relcsp.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'relcsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
