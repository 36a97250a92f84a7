"""Stand-ins for the libraries that annotations name, so that those resolve without slowing start-up."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["pa", "pl"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa
else:
    pl, pa = _Module("polars"), _Module("pyarrow")
