"""The space that is being served, which is made again when its files change."""

import contextvars
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from relcsp.model import limits
from relcsp.model.errors import Error
from relcsp.space.space import Space

_SECONDS_BETWEEN_LOOKS = 0.3


class Version(NamedTuple):
    """`error` says why the files as they are now could not replace it."""

    number: int
    space: Space
    folder: str
    error: str | None = None

    def shortened(self, text: str) -> str:
        """Clients need not know where the server keeps its files."""
        return text.replace(self.folder + os.sep, "") if len(self.folder) > 1 else text


class Source:
    def __init__(self, make: Callable[[], Space], path: str | os.PathLike[str] | None = None) -> None:
        self._make, self._path = make, path
        self._loaded = self._last_seen = self._stamps()
        # Replaced whole, so that a request sees one version throughout.
        self.current = Version(1, make(), os.path.dirname(os.path.normpath(path or "")))

    @contextmanager
    def watched(self) -> Iterator[None]:
        stop = threading.Event()

        def watch() -> None:
            with limits.within(stop=stop):
                while not stop.wait(_SECONDS_BETWEEN_LOOKS):
                    self.look()

        if self._path is not None:
            threading.Thread(target=contextvars.copy_context().run, args=[watch], daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def look(self) -> None:
        """Reload once the files have changed and then stayed the same, so as not to read half a file."""
        before, self._last_seen = self._last_seen, self._stamps()
        if before != self._last_seen or before == self._loaded:
            return
        self._loaded = before
        try:
            self.current = Version(self.current.number + 1, self._make(), self.current.folder)
        except Exception as error:
            cause = str(error) if isinstance(error, Error) else repr(error)
            self.current = self.current._replace(error=self.current.shortened(cause))
            print(f"relcsp: {cause}\nThe last good version is still served.", file=sys.stderr)

    def _stamps(self) -> set[tuple[object, ...]]:
        stamps: set[tuple[object, ...]] = set()
        for file in _files(Path(self._path)) if self._path is not None else ():
            with suppress(OSError):
                status = file.stat()
                stamps.add((file, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        return stamps


def _files(path: Path) -> list[Path]:
    """A folder's files; or a file, its settings, and the models that it may import."""
    try:
        if path.is_dir():
            return [file for file in path.iterdir() if not file.name.startswith((".", "~$"))]
        imports = [*path.parent.glob("*.uvl"), *path.parent.glob("*/*.uvl")] if path.suffix == ".uvl" else []
        return [path, *path.parent.glob("*.toml"), *imports]
    except OSError:
        return []
