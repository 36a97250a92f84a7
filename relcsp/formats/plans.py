"""Reads back the rows of a test plan, as relcsp or PICT wrote them."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

from relcsp.formats.source import plain_name, read_bytes, read_text
from relcsp.model.errors import InputError

# The apostrophe that keeps a spreadsheet from running a cell.
_GUARD = re.compile(r"^'(?=[=+\-@\t\r])")


def read_plan(path: Path) -> list[dict[str, Any]]:
    """Parquet, JSON, JSON lines, or text with commas, semicolons or tabs, whose values stay text."""
    suffix = plain_name(path).suffix.lower()
    try:
        if suffix in (".parquet", ".pq"):
            import pyarrow as pa
            import pyarrow.parquet as pq

            return pq.ParquetFile(pa.BufferReader(read_bytes(path))).read().to_pylist()
        text = read_text(path)
        if suffix not in (".json", ".jsonl", ".ndjson"):
            return _delimited(text)
        rows = (
            json.loads(text)
            if suffix == ".json"
            else list(map(json.loads, filter(str.strip, text.split("\n"))))
        )
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise ValueError("each row must be an object")
        return rows
    except (ValueError, OSError, RecursionError, csv.Error) as error:
        raise InputError(f"cannot read the plan {path}: {error}") from None


def _delimited(text: str) -> list[dict[str, Any]]:
    first = re.sub(r'"[^"]*"', "", text.lstrip("\n").partition("\n")[0])
    delimiter = "\t" if "\t" in first else max(",;", key=first.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    header: list[str] = []
    rows = []
    for line in filter(None, reader):
        cells = [_GUARD.sub("", cell) for cell in line]
        if not header:
            header = cells
        elif any(cells[len(header) :]):
            raise ValueError(f"line {reader.line_num} has more cells than the header")
        else:
            rows.append(dict(zip(header, cells, strict=False)))
    return rows
