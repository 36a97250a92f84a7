"""The cache of compiled kernels. Loading from it needs LLVM's linker alone, a tenth of Numba's start-up."""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from relcsp.kernels.jit import Entry, Library
from relcsp.model import limits
from relcsp.model.errors import Error, note

_DIGEST_SIZE = hashlib.sha256().digest_size
_builds: dict[str, "_Build"] = {}


def install(library: Library, build: bool, wait: bool) -> object:
    """Point the entries at their machine code, and return its owner; None if it is yet to be built."""
    if (code := _object_code(library, build, wait)) is None:
        return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    for entry in library.entries:
        entry.attach(engine.get_function_address(symbol(entry)))
    return engine


def _object_code(library: Library, build: bool, wait: bool) -> bytes | None:
    if library.module not in _builds:
        name = f"{library.module}-{fingerprint(library)}.o"
        code = next(filter(None, (read(folder / name) for folder in _folders())), None)
        if code or not build:
            return code
        _builds[library.module] = _Build(library.module, _writable_folder() / name)
    running = _builds[library.module]
    return running.result() if (build and wait) or running.process.poll() is not None else None


def symbol(entry: Entry) -> str:
    return f"relcsp_{entry.function.__name__}"


def sealed(code: bytes) -> bytes:
    """With a checksum, since a damaged file would crash the process."""
    return hashlib.sha256(code).digest() + code


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    cpu, features = _processor()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, relocation, "jitdefault", jit=True)


def globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    scope = function.__globals__
    found = {name: scope[name] for name in function.__code__.co_names if name in scope}
    return {name: value.function if isinstance(value, Entry) else value for name, value in found.items()}


def fingerprint(library: Library) -> str:
    """Changes with the processor, and with any kernel, constant or struct that the entries reach."""
    parts: list[object] = [sys.version_info[:2], llvm.llvm_version_info, _processor()]
    reached = [entry.function for entry in library.entries]
    for function in reached:
        code = function.__code__
        parts += [code.co_name, code.co_code, code.co_consts, code.co_names]
        parts += [getattr(kind, "FIELDS", kind) for kind in function.__annotations__.values()]
        for value in globals_of(function).values():
            if isinstance(value, int | float):
                parts.append(value)
            elif hasattr(value, "is_kernel") and value not in reached:
                reached.append(value)
    compiler = Path(__file__).with_name("compiler.py").read_bytes()
    return hashlib.sha256(repr(parts).encode() + compiler).hexdigest()[:20]


@cache
def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "relcsp"
    else:
        yield Path(__file__).with_name("__pycache__")
    if not chosen or not _is_writable(Path(chosen) / "relcsp"):
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        if os.path.isabs(home):
            yield Path(home) / "relcsp"
        if hasattr(os, "getuid") and _is_private(
            spare := Path(tempfile.gettempdir(), f"relcsp-{os.getuid()}")
        ):
            yield spare


def _is_private(folder: Path) -> bool:
    """Code is run from this folder, so nobody else may be able to write there."""
    with suppress(OSError):
        if not folder.exists():
            return True
        status = folder.lstat()
        return status.st_uid == os.getuid() and not status.st_mode & 0o022
    return False


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(0o755, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    return False


def _writable_folder() -> Path:
    return next(filter(_is_writable, _folders()), None) or Path(tempfile.mkdtemp())


def read(path: Path) -> bytes | None:
    with suppress(OSError):
        content = path.read_bytes()
        if content == sealed(content[_DIGEST_SIZE:]):
            return content[_DIGEST_SIZE:]
    return None


class _Build:
    """A compiler in another process. A time limit need not wait for it, and it fills the cache even so."""

    def __init__(self, module: str, path: Path) -> None:
        note(f"compiling {module} for this machine; this happens once, and takes some seconds")
        self.module, self.path = module, path
        self.log = tempfile.TemporaryFile()  # noqa: SIM115
        command = [sys.executable, "-m", "relcsp.kernels.compiler", module, str(path)]
        # The compiler optimises the linked whole once, so Numba need not optimise each part.
        settings = {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self.process = subprocess.Popen(
            command, env=os.environ | settings, stdin=subprocess.DEVNULL, stdout=self.log, stderr=self.log
        )

    def result(self) -> bytes:
        while self.process.poll() is None:
            limits.report("compiling", 0)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(0.1)
        del _builds[self.module]
        with self.log:
            if (code := read(self.path)) is None:
                self.log.seek(0)
                cause = self.log.read().decode(errors="replace").strip() or "the compiler was stopped"
                raise Error(f"could not compile {self.path} (NUMBA_DISABLE_JIT=1 runs without): {cause}")
        return code
