"""Users' names as XCSP3 identifiers."""

import re
import unicodedata
from collections.abc import Iterable

from relcsp.tabulation.terms import ARITIES

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_RESERVED = frozenset(ARITIES).union(
    ["card", "union", "inter", "diff", "sdiff", "hull", "djoint", "subset", "subseq", "supseq", "supset"],
    ["convex", "PI", "E", "fdiv", "fmod", "sqrt", "nroot", "exp", "ln", "log", "others", "true", "false"],
    ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"],
)


def is_identifier(text: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(text)) and text not in _RESERVED


class Identifiers:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._serials: dict[str, int] = {}

    def fresh(self, name: str) -> str:
        """An unused identifier that resembles the name."""
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W+", "_", letters).strip("_")
        stem = identifier = stem if stem[:1].isalpha() else f"v{stem}"
        while identifier in self._taken or identifier in _RESERVED:
            self._serials[stem] = self._serials.get(stem, 1) + 1
            identifier = f"{stem}_{self._serials[stem]}"
        self._taken.add(identifier)
        return identifier
