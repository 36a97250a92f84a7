"""The limits on what an input may ask for."""

from dataclasses import dataclass, fields
from numbers import Integral

from relcsp.model.errors import InputError, LimitError


@dataclass(frozen=True)
class InputLimits:
    """What a file may ask of the reader. Each is far above what real files need."""

    max_bytes: int = 10**9  # of one file, decompressed
    max_entities: int = 0  # declared in one XML file
    max_nesting: int = 200  # of XML elements and of expressions
    max_array: int = 2_000_000  # variables that one file declares, or that one list names
    max_rule: int = 20_000_000  # combinations of values that are tried to tabulate one rule

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = getattr(self, limit.name)
            if not isinstance(value, Integral) or value < 0:
                raise InputError(f"{limit.name} must be a whole number, 0 or more, not {value!r}")

    def enforce(self, limit: str, amount: float, what: str) -> None:
        """Refuse an `amount` of `what` ("variables in x.xml") that is over the named limit."""
        if amount > getattr(self, limit):
            raise LimitError(self.excess(limit, what))

    def excess(self, limit: str, what: str) -> str:
        flag = "--" + limit.replace("_", "-")
        return f"more than {getattr(self, limit):,} {what}: to allow that, raise {flag} ({limit} in Python)"


DEFAULT_LIMITS = InputLimits()
