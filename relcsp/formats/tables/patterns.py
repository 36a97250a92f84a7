"""Regular expressions that cost nothing until they are used. A tidy table needs few of the many here."""

import re
from typing import Any, cast


class _Deferred:
    def __init__(self, source: str) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, member := getattr(re.compile(self._source), name))
        return member


def pattern(source: str) -> re.Pattern[str]:
    return cast(re.Pattern[str], _Deferred(source))
