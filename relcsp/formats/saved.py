"""Tells a saved space from other inputs."""

import os

FORMAT_TABLE = "relcsp_format"


def is_saved_space(path: str | os.PathLike[str]) -> bool:
    try:
        with open(path, "rb") if os.path.isfile(path) else open(os.devnull, "rb") as file:
            if file.read(12)[8:] != b"DUCK":
                return False
    except OSError:
        return False
    import duckdb

    try:
        with duckdb.connect(
            os.fspath(path), read_only=True, config={"enable_external_access": False}
        ) as database:
            found = database.execute(f"FROM duckdb_tables() WHERE table_name = '{FORMAT_TABLE}'")
            return bool(found.fetchall())
    except duckdb.Error:
        return False
