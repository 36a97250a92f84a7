"""The methods by name. Each is imported only when it is used."""

import importlib
import inspect
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from relcsp.joins.algebra import ENGINES
from relcsp.model.errors import InputError, UnsupportedError, require_one_of, suggestion
from relcsp.model.network import Network

# For each method, the function that does each task, as "module:function". It takes (network, stats) and
# keyword options. solve: codes or None. improve: yields ever better codes. count: an int. compile: a Circuit.
# list: yields arrays of shape (solutions, variables).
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
    "tr": {"solve": "search.tr:solve", "count": "search.tr:count", "list": "search.tr:solutions"},
    "btd": {
        "solve": "counting.btd:solve",
        "count": "counting.btd:count",
        "compile": "counting.btd:compile_circuit",
    },
    "mac": {
        "solve": "search.mac:solve",
        "improve": "search.mac:improve",
        "count": "search.mac:count",
        "list": "search.mac:solutions",
    },
    "parallel-sac": {"solve": "search.parallel_sac:solve"},
}

_BY_OPTION = ("cjas", "mac", "hd-dbt", "tr")
_KEEPING_SUMS = {"seed", "engine", "last_conflict", "restarts", "nogoods", "solution_saving"}
_VERBS = {"improve": "optimise"}


def bound(method: str, task: str, options: dict[str, Any]) -> Callable[..., Any]:
    """The method's function for the task, with the options that are not None."""
    require_one_of("method", method, METHODS)
    given = {option: value for option, value in options.items() if value is not None}
    cluster = given.pop("cluster", None)
    if method == "auto" and (own := given.keys() - {"seed", "engine"}):
        # An option that only some method has is a way of asking for that method.
        able = (name for name in _BY_OPTION if task in METHODS[name] and own <= _options(name, task))
        method = next(able, method)
    if task not in METHODS[method]:
        names = ", ".join(name for name, tasks in METHODS.items() if task in tasks)
        raise UnsupportedError(f"the method {method!r} cannot {_VERBS.get(task, task)}: use one of {names}")
    known = _options(method, task)
    # These two are arguments of every call, and mean nothing to a method without joins or chance.
    require_one_of("engine", given.get("engine", "auto"), ENGINES)
    given = {
        option: value
        for option, value in given.items()
        if option in known or option not in ("seed", "engine")
    }
    for option in given.keys() - known:
        raise InputError(f"the method {method!r} has no option {option!r}{suggestion(option, known)}")
    if cluster is None:
        return partial(_run, method, task, given)
    if task not in ("solve", "count"):
        raise UnsupportedError(f"a cluster can solve and count, but not {_VERBS.get(task, task)}")
    return partial(_run_on, cluster, method, task, given)


def takes_sums(method: str, options: dict[str, Any]) -> bool:
    """Whether it solves with sums and allDifferents as they are. The textbook searches are on tables."""
    given = {option for option, value in options.items() if value not in (None, "auto")}
    return method in ("auto", "mac") and given <= _KEEPING_SUMS


def _function(method: str, task: str) -> Any:
    module, name = METHODS[method][task].split(":")
    return getattr(importlib.import_module(f"relcsp.{module}"), name)


def _options(method: str, task: str) -> set[str]:
    parameters = inspect.signature(_function(method, task)).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def _run(method: str, task: str, options: dict[str, Any], network: Network, stats: dict[str, Any]) -> Any:
    stats["method"] = method
    return _function(method, task)(network, stats, **options)


def _run_on(
    cluster: Any, method: str, task: str, options: dict[str, Any], network: Network, stats: dict[str, Any]
) -> Any:
    from relcsp.parallel.cluster import answers
    from relcsp.parallel.splitting import subproblems

    if "decomposition" in options:
        raise UnsupportedError("a given decomposition does not fit a cluster's subproblems: leave one out")
    stats["method"] = method
    split = partial(subproblems, network, method, task, options=options)
    if method != "tr":
        each = bound(method, task, options)
    else:
        each = (
            bound("mac", task, {o: v for o, v in options.items() if o != "level"})
            if task == "solve"
            else bound("auto", task, {})
        )
    with closing(answers(cluster, network, split, each, stats)) as found:
        return sum(found) if task == "count" else next((codes for codes in found if codes is not None), None)
