"""A space in a DuckDB file: the inspection views for any client, and the packed core for relcsp."""

import hashlib
import os
from contextlib import closing, suppress

import duckdb

from relcsp.engines.connection import Scratch, literal
from relcsp.formats.saved import FORMAT_TABLE, attached, has_format_table
from relcsp.joins.schedule import children_first
from relcsp.model import limits
from relcsp.model.errors import InputError
from relcsp.model.far import FarTable
from relcsp.model.files import replacing
from relcsp.model.table import Table
from relcsp.space.far_saving import FarWriter
from relcsp.space.packing import pack, unpack
from relcsp.space.selection import Selection
from relcsp.space.views import MOST_RELATION_VIEWS, STORE, TABLES, Inspection

FORMAT_VERSION = 2
# Each relation's views take milliseconds to make, and the view `cells` has them all in any case.
_FIRST_VIEWS, _VIEWS_WORTH_A_THREAD = 100, 50
_PIECE_BYTES = 2**26


def save(path: str | os.PathLike[str], selection: Selection, inspection: Inspection, whole: bool) -> None:
    """The selection's problem must have been built."""
    far, compiled = FarWriter(), selection.base
    large: list[Table] = [table for table, _ in inspection.flat.values()]
    if compiled.far:
        large += (c.table for c in compiled.network.constraints if isinstance(c.table, FarTable))
        large += (table for copies in compiled.far.stored or () for table in copies.values())
    # Copying large tables needs little memory, but would fill all that it is given.
    share = limits.within(memory_limit=max(limits.memory() // 3, 2**28) if large else None)
    with share, replacing(path) as draft, closing(Scratch()) as scratch:
        try:
            with scratch.cursor() as cursor:
                # The oldest storage format, so that clients of DuckDB 1.0 and later can open it.
                options = "TYPE duckdb, STORAGE_VERSION 'v1.0.0'"
                cursor.execute(f"ATTACH {literal(str(draft.absolute()))} AS saved ({options})")
                cursor.execute(f"CREATE SCHEMA saved.{STORE}")
                far.write(cursor, "saved", large)
                header, data = pack(selection, far)
                sources = {table: f"{STORE}.codes_{number}" for table, number in far.numbers.items()}
                cursor.execute("USE saved; BEGIN")
                inspection.install(cursor, "TABLE", sources)
                # Large relations are not read back, but found again.
                facts = f"{FORMAT_VERSION} AS version, {whole and not inspection.flat} AS whole"
                cursor.execute(f"CREATE TABLE {FORMAT_TABLE} AS SELECT {facts}")
                cursor.execute(f"CREATE TABLE {STORE}.header (header VARCHAR, sha256 VARCHAR)")
                cursor.execute(f"INSERT INTO {STORE}.header VALUES (?, ?)", [header, _digest(header, data)])
                cursor.execute(f"CREATE TABLE {STORE}.arrays (start BIGINT, data BLOB)")
                for start in range(0, len(data), _PIECE_BYTES):
                    piece = data[start : start + _PIECE_BYTES]
                    cursor.execute(f"INSERT INTO {STORE}.arrays VALUES (?, ?)", [start, piece])
                cursor.execute("COMMIT")
                _show_relations(scratch, inspection, MOST_RELATION_VIEWS if whole else _FIRST_VIEWS)
                cursor.execute("CHECKPOINT saved; USE memory; DETACH saved")
        except duckdb.Error as error:
            raise InputError(f"cannot write {path}: {str(error).splitlines()[0]}") from None


def _show_relations(scratch: Scratch, inspection: Inspection, most: int) -> None:
    """DuckDB plans each view as it is made, which is most of the time of saving, so all cores share that."""
    relations = range(min(len(inspection.tables["relations"]), most))
    threads = min(limits.threads(), 1 + len(relations) // _VIEWS_WORTH_A_THREAD)

    def show(part: int) -> None:
        with closing(scratch.another_cursor()) as own, scratch.cursor(own) as cursor:
            cursor.execute("USE saved; BEGIN")
            inspection.show_relations(cursor, relations[part::threads])
            cursor.execute("COMMIT")

    children_first([-1] * threads, show, threads, "saving")


def restore(path: str | os.PathLike[str]) -> tuple[Selection, list[str], Inspection | None]:
    """The selection lacks its rules, which are given as text. Only a whole inspection is read."""
    with attached(path) as database:
        if not has_format_table(database):
            raise InputError(f"{path} is not a saved space: for a database of tables, use relcsp.read")
        versions = database.execute(f"SELECT version FROM {FORMAT_TABLE}").fetchall()
        if len(versions) == 1 and isinstance(versions[0][0], int) and versions[0][0] > FORMAT_VERSION:
            raise InputError(
                f"{path} was saved by a newer relcsp, in format version {versions[0][0]}; "
                f"this one reads up to version {FORMAT_VERSION}: upgrade relcsp"
            )
        headers = database.execute(f"SELECT header::VARCHAR, sha256 FROM {STORE}.header").fetchall()
        pieces = database.execute(
            f"SELECT coalesce(data, '')::BLOB FROM {STORE}.arrays ORDER BY start"
        ).fetchall()
        whole = versions != [(2,)] or database.execute(f"SELECT whole FROM {FORMAT_TABLE}").fetchall()[0][0]
        tables = {name: database.sql(f"FROM {STORE}.{name}").to_arrow_table() for name in TABLES if whole}
    header, digest = headers[0] if len(headers) == 1 else ("", None)
    data = b"".join(piece for (piece,) in pieces)
    # Anyone can work out a digest, so what follows must not trust the file either.
    with suppress(
        ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError, duckdb.Error
    ):
        if versions in ([(1,)], [(2,)]) and digest == _digest(header, data):
            return *unpack(header, data, path), Inspection.checked(tables) if whole else None
    raise InputError(f"{path} is damaged: it has changed since it was saved; compile the problem again")


def _digest(header: str, data: bytes) -> str:
    return hashlib.sha256(header.encode() + data).hexdigest()
