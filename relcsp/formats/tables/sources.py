"""The tables that a folder, a workbook, a database or a single file holds, listed without loading them."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from relcsp.formats.saved import FORMAT_TABLE
from relcsp.formats.source import plain_name
from relcsp.formats.tables import delimited, stored
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.settings import FILE_NAME
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.understanding import Understanding
from relcsp.formats.tables.words import fold
from relcsp.model.errors import InputError, UnsupportedError, note

_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")
_FORMATS = {
    **dict.fromkeys((".csv", ".tsv", ".tab"), "text"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".xlsx", ".xlsm", *_OTHER_WORKBOOKS), "workbook"),
    **dict.fromkeys((".duckdb", ".ddb", ".db"), "database"),
}
_UNNAMED = re.compile(r"(Sheet|Tabelle|Feuil|Hoja|Foglio|Blad|Planilha|Arkusz|Ark) ?1?")


@dataclass(frozen=True)
class Source:
    """One table. Its format is a value of `_FORMATS`, or "sql" for a file of rules."""

    name: str
    where: str
    path: Path
    format: str
    read: Callable[[Options], Grid | Sheet]
    options: Options
    # The table's schema and name, in a database.
    table: tuple[str, str] | None = None

    @property
    def role(self) -> str:
        """By its settings, or else by its name."""
        return self.options.reading.role or role_of(self.table[1] if self.table else self.name)

    def load(self) -> Grid | Sheet:
        return self.read(self.options)


def role_of(name: str) -> str:
    name = fold(name)
    return (
        name if name in ("domains", "rules") else "forbidden" if name.startswith("forbidden") else "allowed"
    )


def is_set_aside(name: str) -> bool:
    return name.startswith("_") or fold(name) in ("readme", "read me")


def list_tables(understanding: Understanding, options: Options) -> list[Source]:
    """Each has its own options. Those that are set aside have the role "ignore"."""
    path = understanding.source
    if not os.path.isdir(path):
        if plain_name(path).suffix.lower() not in _FORMATS:
            raise UnsupportedError(f"cannot read {path}: save it as xlsx, or each of its sheets as CSV")
        found = list(_tables_in(path, options))
    else:
        found = _folder_tables(path, options)
    kept: dict[str, Source] = {}
    for source in found:
        reading = understanding.table(source.name, source.where)
        if len(found) > 1 and is_set_aside(source.name):
            reading.conclude("role", "ignore", f"{source.where} is left out because of its name")
        source = replace(source, options=options.of_table(reading))
        key = f"{source.where}/" if source.role in ("rules", "ignore") else fold(source.name)
        if (other := kept.setdefault(key, source)) is not source:
            raise InputError(
                f"{other.where} and {source.where} are both called {source.name!r}: rename one, "
                "or begin its name with _ to leave it out"
            )
    return list(kept.values())


def _folder_tables(folder: Path, options: Options) -> list[Source]:
    """An xls, xlsb or ods file is often what the other files were exported from."""
    files = list(_files(folder))
    others = [file for file in files if plain_name(file).suffix.lower() in _OTHER_WORKBOOKS]
    found = [source for file in files if file not in others for source in _tables_in(file, options)]
    for file in others:
        taken = {fold(name) for source in found for name in (source.name, plain_name(source.path).stem)}
        try:
            own = list(_tables_in(file, options))
        except InputError as error:
            if options.strict:
                raise
            note(f"{file} is left out: {error}")
            continue
        if same := taken & {fold(plain_name(file).stem), *(fold(source.name) for source in own)}:
            note(f"{file} is left out, since another file has the table {min(same)!r}")
        else:
            found += own
    return found


def _files(folder: Path) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror or error}") from None
    for entry in entries:
        # Lock files, macOS's resource forks, editors' swap files and Windows's thumbnails.
        if entry.name.startswith((".", "~", "#")) or entry.name.lower() == "thumbs.db":
            continue
        name = plain_name(entry).name.lower()
        suffix = Path(name).suffix
        readable = name == "rules.sql" or _FORMATS.get(suffix, "database") != "database"
        if readable and name.startswith("_"):
            note(f"{entry} is left out because of its name")
        elif readable and not os.path.isdir(entry) and (os.path.isfile(entry) or os.path.islink(entry)):
            yield entry
        elif name.endswith(f".{FILE_NAME}"):
            note(f"{entry} is left out: a folder's settings are in its {FILE_NAME}")
        elif suffix in (*_FORMATS, ".numbers", ".sql") or role_of(Path(name).stem) != "allowed":
            note(
                f"{entry} is left out: a folder's tables are CSV, TSV, Parquet and Arrow files, and workbooks"
            )


def _tables_in(path: Path, options: Options) -> Iterator[Source]:
    name, suffix = plain_name(path).stem, plain_name(path).suffix.lower()
    kind = _FORMATS.get(suffix, "sql")
    if kind == "workbook":
        yield from _worksheets(path, options)
    elif kind == "database":
        tables = stored.database_tables(path)
        if ("main", FORMAT_TABLE) in tables:
            raise InputError(f"{path} is a saved space: open it with relcsp.load")
        for schema, table in tables:
            name = table if schema == "main" else f"{schema}.{table}"
            where = f"{path}, table {name!r}"
            load = partial(stored.read_database_table, path, schema, table, where)
            yield Source(name, where, path, kind, _as_it_is(load), options, (schema, table))
    elif kind in ("parquet", "arrow"):
        read = stored.read_parquet if kind == "parquet" else stored.read_arrow
        yield Source(name, str(path), path, kind, _as_it_is(partial(read, path, options.bounds)), options)
    else:
        yield Source(name, str(path), path, kind, partial(_text_grid, path, suffix != ".csv"), options)


def _as_it_is(load: Callable[[], Grid | Sheet]) -> Callable[[Options], Grid | Sheet]:
    return lambda _: load()


def _text_grid(path: Path, tabs_expected: bool, options: Options) -> Grid:
    return delimited.read_grid(delimited.text_of(path, options), str(path), options, tabs_expected)


def _worksheets(path: Path, options: Options) -> Iterator[Source]:
    from relcsp.formats.tables.workbook import Workbook

    book = Workbook(path, options.bounds)
    for name in book.sheets:
        where = f"{path}, sheet {name!r}"
        # A lone sheet that nobody named goes by its file, so that forbidden.xlsx means what it says.
        stem = plain_name(path).stem
        by_file = len(book.sheets) == 1 and (_UNNAMED.fullmatch(name) or role_of(stem) == "forbidden")
        yield Source(
            stem if by_file else name,
            where,
            path,
            "workbook",
            _as_it_is(partial(book.grid, name, where)),
            options,
        )
