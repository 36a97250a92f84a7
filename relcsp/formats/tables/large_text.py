"""A large, tidy CSV file, copied to disk in columns. Any other is left to the ordinary reader."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from relcsp.formats.tables.delimited import read_grid
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.words import fold, is_number, trimmed
from relcsp.model import limits
from relcsp.model.errors import InputError

if TYPE_CHECKING:
    from relcsp.engines.files import FileTable

_HEAD_BYTES, _CHUNK = 2**16, 2**22
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}|")
_NO_NAME = re.compile(r"(?is)[#'`].*|.*:|sep=.*|\*|")
# A first cell with nothing beside it may be a heading or a remark, unless it is a word or two.
_NO_CAPTION, _REMARK = r"[\pL\pN_.+-]+( [\pL\pN_.+-]+)?", r"(?i)^(notes?|source|key|legend|nb)\b"
# The two parsers differ on a padded quote, and binary files are refused.
_UNTIDY = re.compile(r'^ +"|[\0-\x08\x0e-\x1a]', re.MULTILINE)


class Head(NamedTuple):
    """`integers` are the columns that have nothing else so far. `lines` counts the whole file's."""

    delimiter: str
    names: list[str]
    integers: set[int]
    lines: int


def head_of(path: Path, options: Options) -> Head | None:
    """None unless the file is UTF-8, and its first line plainly names the columns."""
    with suppress(OSError, EOFError, zlib.error, UnicodeError, csv.Error, InputError):
        chunks = _chunks(path, options)
        first = next(chunks, b"")
        end = first.find(b"\n", _HEAD_BYTES)
        text = first[: None if end < 0 else end].decode("utf-8-sig").replace("\r\n", "\n")
        # A quoted cell may go on below.
        while text.count('"') % 2:
            text = text[: text.rindex('"')].rpartition("\n")[0]
        delimiter = read_grid(text, str(path), options, ".csv" not in path.name.lower()).delimiter
        header, *rows = [*csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)] or [[]]
        names = list(map(trimmed, header))
        if len(set(map(fold, names))) < len(names) or any(
            _NO_NAME.fullmatch(n) or is_number(n) for n in names
        ):
            return None
        if rows and all(len(row) == len(names) for row in rows):
            columns = enumerate(zip(*rows, strict=True))
            integers = {index for index, cells in columns if all(map(_INTEGER.fullmatch, cells))}
            lines, last = first.count(b"\n"), first
            for last in chunks:
                lines += last.count(b"\n")
            return Head(delimiter, names, integers, lines - last[len(last.rstrip()) :].count(b"\n") + 1)
    return None


def copied(path: Path, head: Head, options: Options) -> "FileTable | None":
    """None if the rows are irregular, or might be more than the rows of one table."""
    table = _copied(path, head, head.integers) or (_copied(path, head, ()) if head.integers else None)
    if table is not None and table.length + 1 < head.lines:
        blank, tail = re.compile(rb"\n[ \t\r,;]*\n[^\n]"), b""
        for chunk in _chunks(path, options):
            if blank.search(tail := tail[-_HEAD_BYTES:] + chunk):
                return None
    return table


def texts_of(cells: list[str | None]) -> list[str] | None:
    """A column's distinct cells as the ordinary reader has them; None if it may have others."""
    texts = [cell or "" for cell in cells]
    if _UNTIDY.search(joined := "\n".join(texts)):
        return None
    if "\r" in joined:
        texts = [text.replace("\r\n", "\n").replace("\r", "\n") for text in texts]
    return list(map(trimmed, texts))


def _chunks(path: Path, options: Options) -> Iterator[bytes]:
    size = 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else open(path, "rb") as file:
        while chunk := file.read(_CHUNK):
            limits.report("reading", size := size + len(chunk))
            options.bounds.enforce("max_bytes", size, f"bytes in {path}")
            yield chunk


def _copied(path: Path, head: Head, integers: Collection[int]) -> "FileTable | None":
    import duckdb

    from relcsp.engines.connection import Scratch, literal
    from relcsp.engines.files import FileTable, exactly
    from relcsp.engines.temporary import Temporary

    names, file = [f"s{index}" for index in range(len(head.names))], Temporary()
    cells = (
        f"CASE WHEN {s}::BIGINT::VARCHAR <> {s} THEN error('no integer') ELSE {s}::BIGINT END AS {s}"
        if index in integers
        else s
        for index, s in enumerate(names)
    )
    source = (
        f"read_csv({exactly(path)}, auto_detect = false, header = true, delim = {literal(head.delimiter)}, "
        f"quote = '\"', escape = '\"', strict_mode = true, hive_partitioning = false, "
        f"buffer_size = {_CHUNK}, compression = '{'gzip' if path.suffix.lower() == '.gz' else 'none'}', "
        f"columns = {dict.fromkeys(names, 'VARCHAR')})"
    )
    others = ", ".join(names[1:]) or "s0"
    is_row = (
        f"CASE WHEN coalesce({others}) IS NOT NULL THEN true WHEN s0 IS NULL THEN false "
        f"WHEN regexp_full_match(s0, {literal(_NO_CAPTION)}) AND NOT regexp_matches(s0, {literal(_REMARK)}) "
        "THEN true ELSE error('a caption') END"
    )
    query = f"SELECT {', '.join(cells)} FROM {source} WHERE {is_row}"
    with (
        suppress(duckdb.Error, InputError, UnicodeError),
        closing(Scratch()) as scratch,
        scratch.cursor() as cursor,
    ):
        [(rows,)] = cursor.execute(f"COPY ({query}) TO {literal(str(file.path))} (FORMAT parquet)").fetchall()
        return FileTable(file.seal(), None, len(names), rows)
    return None
