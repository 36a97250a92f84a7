"""Runs the compiler beside the work that waits for it, so that a time limit need not."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from relcsp.kernels import cache
from relcsp.model import limits
from relcsp.model.errors import Error, note

COMPILER = "relcsp.kernels.compiler"
# The compiler's exit status when it ran and refused the kernels, as it would in a thread too.
REFUSED = 3
# relcsp's own folder is searched for relcsp alone, since it may be the one that the user works in.
_START = f"""
import importlib, json, sys, typing
home, path = json.loads(sys.argv[1])
sys.path[:] = [home, *path]
import relcsp
del sys.path[0]
importlib.import_module({COMPILER!r}).main(*sys.argv[2:])
"""


class Build:
    """In another process, which fills the cache even if this one ends first. Failing that, in a thread."""

    def __init__(self, module: str, name: str) -> None:
        note(f"compiling {module} for this machine; this happens once, and takes some seconds")
        self.module, folder = module, cache.writable_folder()
        self.path = folder and folder / name
        self._thread: threading.Thread | None = None
        self._outcome: bytes | Exception = RuntimeError("the compiler was stopped")
        try:
            self._process = self._start_process()
        except (OSError, ValueError) as error:
            self._start_thread(str(error))

    def code(self, wait: bool) -> bytes | None:
        """None if it is not ready yet. Raises whatever stopped the compiler."""
        while not self._has_ended(0.1 if wait else 0):
            if not wait:
                return None
            limits.report("compiling", 0)
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    def _has_ended(self, seconds: float) -> bool:
        if self._thread is not None:
            self._thread.join(seconds)
            return not self._thread.is_alive()
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return False
        with self._log:
            if self.path and (code := cache.read(self.path)) is not None:
                self._outcome = code
                return True
            self._log.seek(0)
            log = self._log.read().decode(errors="replace").strip()
        if self._process.returncode == REFUSED:
            self._outcome = RuntimeError(log)
            return True
        self._start_thread(log.rpartition("\n")[2] or "it was stopped")
        return False

    def _start_process(self) -> "subprocess.Popen[bytes]":
        if self.path is None:
            raise OSError("no folder can hold its result")
        # A frozen or embedding program would start a second copy of itself.
        if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
            raise OSError("there is no Python to start")
        places = json.dumps([_home("relcsp"), _import_path(self.module)])
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START, places, self.module, str(self.path)],
            cwd=self.path.parent,
            # The compiler optimises the linked whole once, so Numba need not optimise each part.
            env=environment | {"NUMBA_OPT": "0"},
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    def _start_thread(self, cause: str) -> None:
        note(f"the compiler cannot run as a process of its own ({cause}), so it runs in this one")
        self._thread = threading.Thread(target=self._compile_here, name="relcsp-compiler")
        self._thread.start()

    def _compile_here(self) -> None:
        try:
            self._outcome = code = importlib.import_module(COMPILER).object_code(self.module)
        except Exception as error:
            self._outcome = error
        else:
            with suppress(Error, OSError):
                if self.path:
                    cache.write(self.path, code)


def _home(module: str) -> str:
    """The entry of the import path that a module came from."""
    top = sys.modules[module.partition(".")[0]]
    return str(Path(top.__file__ or "").absolute().parents[hasattr(top, "__path__")])


def _import_path(module: str) -> list[str]:
    """Without the current folder and the script's, where a stray `random.py` may lie beside a model."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    stray = {os.path.dirname(os.path.realpath(script))} if script else set()
    with suppress(OSError):
        stray.add(os.path.realpath("."))
    path = [p for p in map(str, sys.path) if os.path.isabs(p) and os.path.realpath(p) not in stray]
    # A deployment may keep its libraries beside its script.
    return path + [_home(name) for name in ("llvmlite", module) if not name.startswith("relcsp.")]
