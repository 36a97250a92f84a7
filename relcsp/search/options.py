"""The settings of a search."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, NamedTuple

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
    """A named heuristic gives the textbook search: no clause learning, and codes tried in ascending order.

    Last-conflict and restarts, if left at None, are on for the heuristics that learn weights.
    """

    filter: str = "auto"
    heuristic: str = "auto"
    last_conflict: bool | None = None
    restarts: bool | None = None
    nogoods: bool = True
    solution_saving: bool = True
    sac: int = 0  # k of weak k-SAC: 1 is SAC, 0 is none
    maintain_sac: bool = False
    score_threshold: int = 50
    max_patterns: int = 500
    min_support: int = 5

    @staticmethod
    def of(**given: Any) -> "Options":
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

    def chosen(self, setting: bool | None) -> bool:
        return HEURISTICS[self.heuristic].weighted if setting is None else bool(setting)

    @property
    def sac_level(self) -> int:
        return int(self.sac) or int(self.maintain_sac)

    @property
    def learns(self) -> bool:
        return self.heuristic == "auto" and not self.maintain_sac
