"""Writing outputs so that a failure never harms what was there."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from relcsp.model.errors import InputError

_READ_IN_FOLDERS = (
    ".csv",
    ".tsv",
    ".tab",
    ".parquet",
    ".pq",
    ".arrow",
    ".feather",
    ".ipc",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".xlsb",
    ".ods",
    ".sql",
)


def require_path(path: object, what: str) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give a path for {what}, not {type(path).__name__}")
    if "\0" in os.fsdecode(path):
        raise InputError(f"give a path for {what} without a NUL in it")


def keep_apart(output: str | os.PathLike[str], source: str | os.PathLike[str]) -> None:
    if _same(output, source):
        raise InputError(f"{output} is the input: write to another file")
    beside = os.path.isfile(output) and _same(Path(output).parent, source)
    if beside and not Path(output).name.startswith("_") and Path(output).suffix.lower() in _READ_IN_FOLDERS:
        raise InputError(f"{output} is part of the input: write to another folder")


def _same(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)


@contextmanager
def replacing(path: str | os.PathLike[str], source: str | os.PathLike[str] = "") -> Iterator[Path]:
    """Yield an unused path for a file or folder; it takes the place of `path` if the block succeeds."""
    require_path(path, "the output")
    keep_apart(path, source)
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(f"cannot write {path}: it is a device or a pipe, not a file")
    # Through a link, it is the file behind it that is replaced.
    target = Path(os.path.realpath(path))
    try:
        scratch = tempfile.mkdtemp(prefix=".relcsp-", dir=target.parent)
        try:
            draft = Path(scratch, Path(path).name.strip(".") or "output")
            yield draft
            os.replace(draft, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write {Path(path)}: {error.strerror or error}") from None
