"""The keyword options of the public calls, for type checkers, editors and `help()`. None is the default."""

import inspect
import os
from collections.abc import Callable
from typing import Any, Literal, TypedDict, TypeVar, get_args

Function = TypeVar("Function", bound=Callable[..., Any])


class ReadingOptions(TypedDict, total=False):
    encoding: str | None
    literal: bool
    empty: Literal["any", "value", "above"] | None
    spellings: Literal["merge", "keep"] | None
    decimal: Literal[".", ","] | None
    delimiter: str | None
    max_bytes: int
    max_entities: int
    max_nesting: int
    max_array: int
    max_rule: int


class SearchOptions(TypedDict, total=False):
    filter: str | None
    heuristic: str | None
    last_conflict: bool | None
    restarts: bool | None
    nogoods: bool | None
    solution_saving: bool | None
    sac: int | None
    maintain_sac: bool | None
    score_threshold: int | None
    max_patterns: int | None
    min_support: int | None


class MethodOptions(SearchOptions, total=False):
    """Each belongs to some of the methods, and asks for one of them if none is named."""

    compressor: str | None
    decomposition: str | os.PathLike[str] | None
    forward_checking: bool | None
    completion: str | None
    root: str | None
    child_order: str | None
    level: int | None
    # A Dask client, a scheduler's address, or "local".
    cluster: Any


def spelled_out(function: Function) -> Function:
    """List the keywords of a function's `**options: Unpack[...]` in its signature."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    (options,) = get_args(rest.annotation)
    keywords = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in options.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=[*named, *keywords])  # type: ignore[attr-defined]
    return function
