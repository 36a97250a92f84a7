"""A scratch DuckDB database that obeys the limits in force and leaves nothing behind."""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from multiprocessing.util import Finalize
from typing import Any

import duckdb

from relcsp.engines.temporary import Temporary, copy_file, private_folder
from relcsp.model import limits
from relcsp.model.errors import InputError, LimitError, TooLargeError

Cursor = duckdb.DuckDBPyConnection

ATTACHED = "relcsp_source"
_QUIET = "SET enable_progress_bar = false"
_POLL_SECONDS = 0.05
# DuckDB overshoots its own limit, and Python needs room too.
_SHARE_OF_MEMORY = 0.7
_FEW_BYTES = 2**28
_BYTES_PER_GROUP = 32
_STREAMED = {
    "INTERRUPT": duckdb.InterruptException,
    "Out of Memory": duckdb.OutOfMemoryException,
    "IO": duckdb.IOException,
    "Invalid": duckdb.Error,
    "Invalid Input": duckdb.InvalidInputException,
}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", "\ufffd") + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


def create_from(cursor: Cursor, name: str, arrow: Any, selected: str = "*") -> None:
    """Make a table from an Arrow table or stream."""
    cursor.register("relcsp_input", arrow)
    try:
        cursor.execute(f"CREATE TABLE {name} AS SELECT {selected} FROM relcsp_input")
    finally:
        cursor.unregister("relcsp_input")


@contextmanager
def grouping_by_position(cursor: Cursor, sizes: Iterable[int], rows: int) -> Iterator[None]:
    """Let DuckDB group into an array indexed by the key, where there are rows enough to fill one."""
    bits = sum((size + 2).bit_length() for size in sizes)
    fits = 2**bits * limits.threads() * _BYTES_PER_GROUP <= limits.memory() // 3
    if not (fits and 2**13 <= 2**bits <= 4 * rows):
        yield
        return
    cursor.execute(f"SET perfect_ht_threshold = {min(bits, 32)}")
    try:
        yield
    finally:
        cursor.execute("RESET perfect_ht_threshold")


def read_only(path: str | os.PathLike[str]) -> Cursor:
    """A connection to a database that cannot reach other files, since the database may come from anyone.

    What this program has open for writing cannot be attached. That is shared if it can be, or else copied.
    """
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    # It only scans, and would otherwise keep every block that it has read.
    settings["memory_limit"] = f"{max(limits.memory() // 4, _FEW_BYTES)}B"
    connection = duckdb.connect(config=settings | {"threads": limits.threads()})
    path, name = os.path.realpath(path), ATTACHED
    try:
        connection.execute(f"ATTACH {literal(path)} AS {name} (TYPE duckdb, READ_ONLY)")
    except duckdb.Error as error:
        if "Unique file handle conflict" not in str(error):
            raise
        with suppress(duckdb.Error):
            return duckdb.connect(path)
        copy, name = _copy_of(path, stamp(path), stamp(f"{path}.wal")), "relcsp_copy"
        connection.execute(f"ATTACH {literal(str(copy.path))} AS {name} (TYPE duckdb, READ_ONLY)")
    return connection.execute(f"USE {name}; {_QUIET}; SET enable_external_access = false")


def stamp(path: str | os.PathLike[str]) -> tuple[int, ...]:
    """It changes when the file does, and is empty if there is none."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _copy_of(path: str, _: tuple[int, ...], log_stamp: tuple[int, ...]) -> Temporary:
    """The latest changes are in the log beside the database. Reading one database opens it many times."""
    copy = Temporary.copy_of(path)
    if log_stamp:
        copy_file(f"{path}.wal", copy.path.with_suffix(".wal"))
    return copy


class Scratch:
    """It closes once nothing refers to it, at the latest. A forked process must make its own."""

    def __init__(self) -> None:
        folder, remove_folder = private_folder(self)
        self._memory = limits.memory()
        self._busy: dict[Cursor, limits.Limits] = {}
        self._local = threading.local()
        self._database = duckdb.connect(
            config={
                "threads": limits.threads(),
                "memory_limit": f"{max(int(self._memory * _SHARE_OF_MEMORY), 2**24)}B",
                "temp_directory": str(folder),
                "preserve_insertion_order": False,
                "autoinstall_known_extensions": False,
                "enable_external_file_cache": False,
            },
        )
        closed = threading.Event()
        watcher = threading.Thread(target=_interrupt_when_due, args=(self._busy, closed), daemon=True)
        watcher.start()
        self.close = Finalize(self, _close, (self._database, watcher, closed, remove_folder), exitpriority=1)
        _OPEN.add(self)

    def another_cursor(self) -> Cursor:
        cursor = self._database.cursor()
        return cursor.execute(_QUIET)

    @contextmanager
    def cursor(self, cursor: Cursor | None = None) -> Iterator[Cursor]:
        """By default this thread's. In the block, running out of time, memory or disk is a `LimitError`."""
        limits.check()
        if cursor is None:
            if not hasattr(self._local, "cursor"):
                self._local.cursor = self.another_cursor()
            cursor = self._local.cursor
        self._busy[cursor] = limits.current()
        try:
            with _own_errors():
                yield cursor
        except duckdb.InterruptException:
            limits.check()
            raise KeyboardInterrupt from None
        except RuntimeError as error:
            if "Query interrupted" not in str(error):
                raise
            cursor.interrupt()
            raise error.__cause__ or error.__context__ or KeyboardInterrupt() from None
        except (duckdb.OutOfMemoryException, duckdb.IOException) as error:
            if "No space left" in str(error) or "temp_directory" in str(error).split("Possible")[0]:
                raise LimitError(f"the disk is full: {_first_line(error)}") from None
            if isinstance(error, duckdb.IOException):
                raise LimitError(f"DuckDB could not use the disk: {_first_line(error)}") from None
            raise TooLargeError(f"a query needs more than {limits.show_size(self._memory)}") from None
        except duckdb.Error as error:
            if type(error) not in (duckdb.Error, duckdb.InvalidInputException):
                raise
            raise InputError(f"a table's file is damaged: {_first_line(error)}") from None
        finally:
            self._busy.pop(cursor, None)


@contextmanager
def _own_errors() -> Iterator[None]:
    """Through a stream of Arrow batches, DuckDB's errors arrive as OSError, with only their text."""
    try:
        yield
    except OSError as error:
        if (kind := _STREAMED.get(str(error).partition(" Error: ")[0])) is None:
            raise
        raise kind(str(error)) from None


def _interrupt_when_due(busy: dict[Cursor, limits.Limits], closed: threading.Event) -> None:
    while not closed.wait(_POLL_SECONDS):
        for cursor, allowed in list(busy.items()):
            if allowed.expired():
                cursor.interrupt()


def _close(database: Cursor, watcher: threading.Thread, closed: threading.Event, remove: Finalize) -> None:
    closed.set()
    if watcher is not threading.current_thread():
        watcher.join()
    try:
        database.close()
    finally:
        remove()


def _abandon_inherited() -> None:
    """Destroying a parent's database would wait for threads that a fork lacks, and delete what it spilled."""
    for scratch in _OPEN:
        import ctypes

        ctypes.pythonapi.Py_IncRef(ctypes.py_object(scratch))
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(scratch._database))


_OPEN: weakref.WeakSet[Scratch] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_inherited)


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0]
