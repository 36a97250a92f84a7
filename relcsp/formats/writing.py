"""Picks the writer for a path."""

import os
from pathlib import Path

from relcsp.formats.source import plain_name
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, require_one_of

FORMATS = ("xcsp3", "csv", "parquet")
_BY_SUFFIX = {
    "": "csv",
    ".csv": "csv",
    ".parquet": "parquet",
    ".xml": "xcsp3",
    ".xcsp": "xcsp3",
    ".xcsp3": "xcsp3",
}


def format_of(output: Path, wanted: str | None) -> str:
    kind = wanted or _BY_SUFFIX.get("" if os.path.isdir(output) else plain_name(output).suffix.lower())
    if kind is None:
        raise InputError(f"cannot tell what to write to {output}: choose --format xcsp3, csv or parquet")
    require_one_of("format", kind, FORMATS)
    return kind


def write_model(model: Model, output: Path, kind: str) -> None:
    if kind == "xcsp3":
        from relcsp.formats.xcsp.writer import write_xcsp3

        write_xcsp3(model, output)
    else:
        from relcsp.formats.tables.writing import write_tables

        write_tables(model, output, parquet=kind == "parquet")
