"""The settings of a search."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, NamedTuple

from relcsp.compression.patterns import MAX_PATTERNS, SCORE_THRESHOLD
from relcsp.compression.slices import MIN_SUPPORT
from relcsp.model.errors import InputError, require_one_of

# Each named filter's module in `filters`.
FILTERS = {
    "auto": "",
    "ct": "ct",
    "str1": "str1",
    "str2": "str2",
    "str3": "str3",
    "str2c": "str2c",
    "strc": "strc",
    "str-slice": "str_slice",
    "gac-schema": "gac_schema",
    "mdd": "mdd",
}


class Heuristic(NamedTuple):
    by_size: bool
    dynamic: bool
    weighted: bool


HEURISTICS = {
    "auto": Heuristic(by_size=True, dynamic=True, weighted=True),
    "lexico": Heuristic(by_size=False, dynamic=False, weighted=False),
    "deg": Heuristic(by_size=False, dynamic=False, weighted=False),
    "ddeg": Heuristic(by_size=False, dynamic=True, weighted=False),
    "dom/ddeg": Heuristic(by_size=True, dynamic=True, weighted=False),
    "wdeg": Heuristic(by_size=False, dynamic=True, weighted=True),
    "dom/wdeg": Heuristic(by_size=True, dynamic=True, weighted=True),
}


@dataclass(frozen=True)
class Options:
    """A named heuristic gives the textbook search: one tree, and no clause learning.

    Restarts, if left at None, are on for the heuristics that learn weights.
    """

    filter: str = "auto"
    heuristic: str = "auto"
    last_conflict: bool = False
    restarts: bool | None = None
    nogoods: bool = True
    solution_saving: bool = True
    sac: int = 0  # k of weak k-SAC: 1 is SAC, 0 is none
    maintain_sac: bool = False
    score_threshold: int = SCORE_THRESHOLD
    max_patterns: int = MAX_PATTERNS
    min_support: int = MIN_SUPPORT

    @staticmethod
    def of(given: Mapping[str, Any]) -> "Options":
        """From keywords, where None stands for the default."""
        for name in given:
            require_one_of("search option", name, (field.name for field in fields(Options)))
        return Options(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        require_one_of("filter", self.filter, FILTERS)
        require_one_of("heuristic", self.heuristic, HEURISTICS)
        for name, least in (("sac", 0), ("score_threshold", 0), ("max_patterns", 0), ("min_support", 1)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) < 2**31:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
        for name in ("last_conflict", "restarts", "nogoods", "solution_saving", "maintain_sac"):
            if getattr(self, name) not in (None, False, True):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")

    @property
    def restarting(self) -> bool:
        return HEURISTICS[self.heuristic].weighted if self.restarts is None else bool(self.restarts)

    @property
    def sac_level(self) -> int:
        return int(self.sac) or int(self.maintain_sac)

    @property
    def learns(self) -> bool:
        return self.heuristic == "auto" and not self.maintain_sac
