"""Where compiled kernels are kept. Their code is run, so it is only read from where no stranger can write."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from relcsp.model import files
from relcsp.model.errors import note

_DIGEST_SIZE = hashlib.sha256().digest_size
# Whoever can write here can change relcsp's own code anyway.
_BESIDE_THE_SOURCE = Path(__file__).with_name("__pycache__")


def find(name: str) -> bytes | None:
    return next(filter(None, (read(folder / name) for folder in _folders())), None)


def writable_folder() -> Path | None:
    return next(filter(_is_writable, _folders()), None)


def read(path: Path) -> bytes | None:
    with suppress(OSError):
        if path.parent == _BESIDE_THE_SOURCE or (_is_safe(path.parent) and _is_guarded(path.lstat())):
            content = path.read_bytes()
            if content == _sealed(content[_DIGEST_SIZE:]):
                return content[_DIGEST_SIZE:]
    return None


def write(path: Path, code: bytes) -> None:
    with files.replacing(path) as partial:
        partial.write_bytes(_sealed(code))
        # Whatever the umask: other users may read what root has compiled, and none may change it.
        partial.chmod(0o644)


def _sealed(code: bytes) -> bytes:
    """With a checksum, since a damaged file would crash the process."""
    return hashlib.sha256(code).digest() + code


def _folders() -> Iterator[Path]:
    own = f"relcsp-{os.getuid()}" if hasattr(os, "getuid") else "relcsp"
    if not (chosen := os.environ.get("NUMBA_CACHE_DIR")):
        yield _BESIDE_THE_SOURCE
    else:
        # The second serves those who come later to a folder that is shared as /tmp is.
        safe = list(filter(_is_safe, (Path(chosen, name).absolute() for name in ("relcsp", own))))
        if not safe:
            note(f"other users can write to NUMBA_CACHE_DIR ({chosen}), so no code is kept or run from there")
        yield from safe
        if any(map(_is_writable, safe)):
            return
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    spare = [Path(home, "relcsp")] * os.path.isabs(home)
    with suppress(OSError):
        spare.append(Path(tempfile.gettempdir(), own))
    yield from filter(_is_safe, spare)


def _is_safe(folder: Path) -> bool:
    """Whether no stranger can change what is in the folder, or put another in its place."""
    try:
        real = Path(os.path.realpath(folder))
        for path in {folder, *folder.parents, real, *real.parents}:
            with suppress(FileNotFoundError, NotADirectoryError):
                if not _is_guarded(path.lstat(), may_be_sticky=path not in (folder, real)):
                    return False
    except OSError:
        return False
    return True


def _is_guarded(status: os.stat_result, may_be_sticky: bool = False) -> bool:
    if not hasattr(os, "getuid"):
        return True
    trusted = {0, os.getuid()}
    with suppress(OSError):
        trusted.add(os.stat(__file__).st_uid)
    # A link's own mode means nothing, and in a sticky folder only its owner can replace an entry.
    harmless = stat.S_ISLNK(status.st_mode) or (may_be_sticky and bool(status.st_mode & stat.S_ISVTX))
    return status.st_uid in trusted and (harmless or not status.st_mode & 0o022)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        for path in [*reversed(folder.parents), folder]:
            if not path.exists():
                path.mkdir(0o755, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    return False
