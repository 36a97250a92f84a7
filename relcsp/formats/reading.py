"""Picks the reader for a path."""

import os
import re
from pathlib import Path
from typing import Any

from relcsp.formats.source import plain_name, read_text
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits

TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".parquet", ".pq", ".arrow", ".feather", ".ipc"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".duckdb", ".ddb", ".db"),
)
_DIMACS_SUFFIXES = (".cnf", ".dimacs")
_XCSP_SUFFIXES = (".xml", ".xcsp", ".xcsp3")
_TEXT_SUFFIXES = (".txt", ".model", "")


def read_model(
    path: str | os.PathLike[str],
    *,
    bounds: InputLimits = DEFAULT_LIMITS,
    encoding: str | None = None,
    **table_options: Any,
) -> Model:
    """Read a file, folder, workbook or database. `table_options` are those of `read_tables`."""
    path = Path(path)
    suffix = plain_name(path).suffix.lower()
    if os.path.isdir(path) or suffix in TABLE_SUFFIXES:
        from relcsp.formats.tables import read_tables

        return read_tables(path, bounds=bounds, encoding=encoding, **table_options)
    if table_options.get("settings") is not None:
        raise InputError(f"settings are for tables, folders and workbooks, and {path} is none of these")
    text = read_text(path, bounds, encoding)
    if re.match(r"\s*<", text):
        from relcsp.formats.xcsp import read_xcsp

        return read_xcsp(text, str(path), bounds)
    if suffix in _DIMACS_SUFFIXES or re.search(r"(?mi)^[ \t]*p[ \t]+\w*cnf\b", text):
        from relcsp.formats.dimacs import read_dimacs

        return read_dimacs(text, str(path), bounds)
    if not text.strip():
        raise InputError(f"{path} is empty")
    if suffix == ".uvl" or re.search(r"(?m)^features[ \t]*$", text):
        from relcsp.formats.uvl import read_uvl

        return read_uvl(text, path, bounds, encoding)
    if suffix == ".pict" or suffix in _TEXT_SUFFIXES:
        from relcsp.formats.pict.parameters import is_pict
        from relcsp.formats.pict.reader import read_pict

        if suffix == ".pict" or is_pict(text):
            return read_pict(text, str(path), bounds)
    if suffix in _XCSP_SUFFIXES:
        raise InputError(f"{path} is not XML: it starts with {text.lstrip()[:20]!r}")
    raise InputError(
        f"cannot tell the format of {path}: relcsp reads XCSP, DIMACS CNF, UVL, PICT, files named .csv, "
        ".tsv, .parquet, .arrow, .xlsx or .duckdb, and folders of tables. If it is a table or a PICT model, "
        "name it .csv or .pict"
    )
