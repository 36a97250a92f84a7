"""The methods by name. Each is imported only when it is used."""

import importlib
import inspect
from collections.abc import Callable
from typing import Any

from relcsp.model.errors import InputError, UnsupportedError, require_one_of, suggestion

# For each method, the function that does each task, as "module:function". It takes (network, stats) and
# keyword options. solve: codes or None. improve: yields ever better codes. count: an int. compile: a Circuit.
METHODS = {
    "auto": {
        "solve": "solving.auto:solve",
        "improve": "solving.auto:improve",
        "count": "counting.auto:count",
        "compile": "counting.auto:compile_circuit",
    },
    "jas": {task: f"solving.by_joins:{task}_plain" for task in ("solve", "improve", "count", "compile")},
    "cjas": {
        task: f"solving.by_joins:{task}_compressed" for task in ("solve", "improve", "count", "compile")
    },
    "hd-dbt": {"solve": "search.hd_dbt:solve"},
    "tr": {"solve": "search.tr:solve", "count": "search.tr:count"},
    "btd": {
        "solve": "counting.btd:solve",
        "count": "counting.btd:count",
        "compile": "counting.btd:compile_circuit",
    },
    "mac": {"solve": "search.mac:solve", "improve": "search.mac:improve"},
}

_VERBS = {"improve": "optimise"}


def bound(method: str, task: str, options: dict[str, Any]) -> Callable[..., Any]:
    """The method's function for the task, with the options that are not None."""
    require_one_of("method", method, METHODS)
    if task not in METHODS[method]:
        able = ", ".join(name for name, tasks in METHODS.items() if task in tasks)
        raise UnsupportedError(f"the method {method!r} cannot {_VERBS.get(task, task)}: use one of {able}")
    module, name = METHODS[method][task].split(":")
    function = getattr(importlib.import_module(f"relcsp.{module}"), name)
    known = [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]
    given = {option: value for option, value in options.items() if value is not None}
    if "seed" not in known:
        given.pop("seed", None)
    for option in given.keys() - known:
        raise InputError(f"the method {method!r} has no option {option!r}{suggestion(option, known)}")
    return lambda network, stats: function(network, stats, **given)
