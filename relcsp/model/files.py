"""Writing outputs so that a failure never harms what was there."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from relcsp.model.errors import InputError


def require_path(path: object, what: str) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give a path for {what}, not {type(path).__name__}")
    if "\0" in os.fsdecode(path):
        raise InputError(f"give a path for {what} without a NUL in it")


def keep_apart(output: str | os.PathLike[str], source: str | os.PathLike[str]) -> None:
    if os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source):
        raise InputError(f"{output} is the input: write to another file")


@contextmanager
def replacing(path: str | os.PathLike[str], source: str | os.PathLike[str] = "") -> Iterator[Path]:
    """Yield an unused path for a file or folder; it takes the place of `path` if the block succeeds."""
    require_path(path, "the output")
    keep_apart(path, source)
    target = Path(path)
    try:
        scratch = tempfile.mkdtemp(prefix=".relcsp-", dir=target.parent)
        try:
            draft = Path(scratch, target.name or "output")
            yield draft
            os.replace(draft, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
