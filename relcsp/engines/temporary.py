"""Files of our own, which last as long as the object that names them."""

import os
import shutil
import tempfile
from multiprocessing.util import Finalize
from pathlib import Path
from typing import BinaryIO

from relcsp.model import limits
from relcsp.model.errors import LimitError

_CHUNK = 2**24


def private_folder(owner: object) -> tuple[Path, Finalize]:
    """A new folder, and what removes it. That happens with its owner at the latest, and never in a fork."""
    try:
        folder = tempfile.mkdtemp(prefix="relcsp-")
    except OSError as error:
        raise LimitError(f"cannot make a temporary folder: {error.strerror or error}") from None
    return Path(folder), Finalize(owner, shutil.rmtree, (folder, True), exitpriority=0)


class Temporary:
    """Write to `path`, then `seal`. A pickle holds the file's bytes."""

    def __init__(self) -> None:
        self._path = private_folder(self)[0] / "rows"
        self._open: BinaryIO | None = None

    @staticmethod
    def copy_of(path: str | os.PathLike[str]) -> "Temporary":
        copy = Temporary()
        copy_file(path, copy.path)
        return copy.seal()

    @property
    def path(self) -> Path:
        if self._open is not None and not self._path.exists():
            # The process that made the file, and forked this one, has finished with it.
            path, size = private_folder(self)[0] / "rows", os.fstat(self._open.fileno()).st_size
            with open(path, "wb") as file:
                for start in range(0, size, _CHUNK):
                    file.write(os.pread(self._open.fileno(), _CHUNK, start))
            self._path = path
        return self._path

    def seal(self) -> "Temporary":
        if hasattr(os, "fork"):
            self._open = open(self._path, "rb")  # noqa: SIM115
            Finalize(self, self._open.close)
        return self

    def __getstate__(self) -> bytes:
        return self.path.read_bytes()

    def __setstate__(self, data: bytes) -> None:
        Temporary.__init__(self)
        self._path.write_bytes(data)
        self.seal()


def copy_file(source: str | os.PathLike[str], target: Path) -> None:
    try:
        with open(source, "rb") as old, open(target, "wb") as new:
            while chunk := old.read(_CHUNK):
                limits.check()
                new.write(chunk)
    except OSError as error:
        raise LimitError(f"cannot copy {source} to {target.parent}: {error.strerror or error}") from None
