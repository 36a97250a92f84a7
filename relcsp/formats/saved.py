"""Opens a saved space, and tells one from other inputs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from relcsp.model.errors import InputError
from relcsp.model.files import require_path

if TYPE_CHECKING:
    import duckdb

FORMAT_TABLE = "relcsp_format"


def is_saved_space(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path) or not _is_database(path):
        return False
    with attached(path) as database:
        return has_format_table(database)


def has_format_table(database: "duckdb.DuckDBPyConnection") -> bool:
    return bool(database.execute(f"FROM duckdb_tables() WHERE table_name = '{FORMAT_TABLE}'").fetchall())


@contextmanager
def attached(path: str | os.PathLike[str]) -> Iterator["duckdb.DuckDBPyConnection"]:
    import duckdb

    from relcsp.engines.connection import read_only

    require_path(path, "a saved space")
    if not _is_database(path):
        raise InputError(f"{path} is not a saved space, or is damaged: it is no DuckDB file")
    try:
        with read_only(path) as database:
            yield database
    except (duckdb.Error, UnicodeDecodeError) as error:
        cause = str(error).splitlines()[0]
        state = "is in use" if "lock" in cause.replace("block", "") else "is damaged, or from a newer DuckDB"
        raise InputError(f"{path} {state}: {cause}") from None


def _is_database(path: str | os.PathLike[str]) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(12)[8:] == b"DUCK"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
