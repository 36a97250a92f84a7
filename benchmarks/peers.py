"""ACE and CP-SAT as whole processes, if they are installed."""

import re
import shutil
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from benchmarks.harness import Instance, Settings, Trial, timed
from relcsp.formats.reading import read_model
from relcsp.formats.source import read_text
from relcsp.formats.xcsp.writer import write_xcsp3

Peer = Callable[[Instance, Settings], Trial]

_ANSWERS = {"SATISFIABLE": "SAT", "UNSATISFIABLE": "UNSAT"}


def installed() -> dict[str, Peer]:
    peers: dict[str, Peer] = {}
    if _ace_jar() and shutil.which("java"):
        peers["ACE"] = ace
    if find_spec("ortools"):
        peers["CP-SAT"] = cp_sat
    return peers


def ace(instance: Instance, settings: Settings) -> Trial:
    """It gets plain XCSP3. Decompressing, or converting from another format, is not counted in its time."""
    path, text = settings.scratch / "for-ace.xml", read_text(instance.path)
    if 'format="XCSP3"' in text[:1000]:
        path.write_text(text)
    else:
        write_xcsp3(read_model(instance.path), path)
    return timed(["java", "-jar", _ace_jar(), path], settings.time_limit, _status)


def cp_sat(instance: Instance, settings: Settings) -> Trial:
    return timed([sys.executable, "-m", "benchmarks.cp_sat", instance.path], settings.time_limit, _status)


def _ace_jar() -> Path | None:
    package = find_spec("pycsp3")
    return next(Path(package.origin or "").parent.glob("solvers/ace/ACE-*.jar"), None) if package else None


def _status(output: str) -> str | None:
    found = re.search(r"s ((?:UN)?SATISFIABLE)", output)
    return _ANSWERS[found[1]] if found else None
