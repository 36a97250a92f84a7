"""A scratch DuckDB database that obeys the limits in force and leaves nothing behind."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from relcsp.model import limits
from relcsp.model.errors import InputError, LimitError, TooLargeError

ATTACHED = "relcsp_source"
_QUIET = "SET enable_progress_bar = false"
_POLL_SECONDS = 0.05
# DuckDB overshoots its own limit, and Python needs room too.
_SHARE_OF_MEMORY = 0.7


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", "\ufffd") + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


def read_only(path: str | os.PathLike[str]) -> duckdb.DuckDBPyConnection:
    """A connection to a database that cannot reach other files, since the database may come from anyone."""
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    connection = duckdb.connect(config=settings | {"threads": limits.threads()})
    try:
        connection.execute(f"ATTACH {literal(os.path.realpath(path))} AS {ATTACHED} (TYPE duckdb, READ_ONLY)")
    except duckdb.Error as error:
        if "Unique file handle conflict" not in str(error):
            raise
        # This program has the database open for writing, and can only share that instance.
        return duckdb.connect(os.fspath(path))
    return connection.execute(f"USE {ATTACHED}; {_QUIET}; SET enable_external_access = false")


class Scratch:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="relcsp-", ignore_cleanup_errors=True)
        self._memory = limits.memory()
        self._busy: dict[duckdb.DuckDBPyConnection, limits.Limits] = {}
        self._closed = threading.Event()
        self._local = threading.local()
        self._database = duckdb.connect(
            config={
                "threads": limits.threads(),
                "memory_limit": f"{max(int(self._memory * _SHARE_OF_MEMORY), 2**24)}B",
                "temp_directory": self._folder.name,
                "preserve_insertion_order": False,
                "autoinstall_known_extensions": False,
                "enable_external_file_cache": False,
            },
        )
        self._watcher = threading.Thread(target=self._interrupt_when_due, daemon=True)
        self._watcher.start()

    @contextmanager
    def cursor(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """This thread's connection. In the block, running out of time, memory or disk is a `LimitError`."""
        limits.check()
        if not hasattr(self._local, "cursor"):
            self._local.cursor = self._database.cursor()
            self._local.cursor.execute(_QUIET)
        cursor = self._local.cursor
        self._busy[cursor] = limits.current()
        try:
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

    def close(self) -> None:
        self._closed.set()
        self._watcher.join()
        try:
            self._database.close()
        finally:
            self._folder.cleanup()

    def _interrupt_when_due(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            for cursor, allowed in list(self._busy.items()):
                if allowed.expired():
                    cursor.interrupt()


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0]
