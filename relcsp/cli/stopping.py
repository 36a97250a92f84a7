"""Ending the process, whatever it is doing."""

import atexit
import os
import signal
import sys
import threading
import time
from typing import NoReturn

from relcsp.model import long_steps

_SECONDS_TO_NOTICE = 2


def stop_on_sigterm() -> None:
    """By an exception, which lets temporary files be removed; or at once, from inside a long native call."""
    noticed = threading.Event()

    def unwind(number: int, _: object) -> None:
        noticed.set()
        sys.exit(128 + number)

    def watch(signals: int) -> None:
        while os.read(signals, 1)[0] != signal.SIGTERM:
            pass
        time.sleep(_SECONDS_TO_NOTICE)
        if not noticed.is_set() and signal.getsignal(signal.SIGTERM) is unwind:
            os._exit(128 + signal.SIGTERM)

    signal.signal(signal.SIGTERM, unwind)
    if os.name == "posix":
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
        threading.Thread(target=watch, args=[reading], daemon=True).start()


def exit_with(status: int) -> NoReturn:
    """Temporary files are removed, but a step that was left running is not waited for."""
    if long_steps.is_any_running():
        atexit._run_exitfuncs()
        os._exit(status)
    sys.exit(status)
