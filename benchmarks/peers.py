"""cosoco, ACE and CP-SAT as whole processes, if they are installed."""

import re
import shutil
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.harness import Instance, Settings, Trial, timed
from relcsp.formats.reading import read_model
from relcsp.formats.source import read_text
from relcsp.formats.xcsp.writer import write_xcsp3
from relcsp.tabulation.deferred import without_deferred

Peer = Callable[[Instance, Settings], Trial]

_ANSWERS = {"SATISFIABLE": "SAT", "UNSATISFIABLE": "UNSAT"}


def installed() -> dict[str, Peer]:
    peers: dict[str, Peer] = {}
    if _cosoco():
        peers["cosoco"] = cosoco
    if _ace_jar():
        peers["ACE"] = ace
    if find_spec("ortools"):
        peers["CP-SAT"] = cp_sat
    return peers


def competitors(seconds: float) -> dict[str, list[Any]]:
    """Commands that print the competition's `o` and `s` lines. "{}" stands for a plain XCSP3 file."""
    commands: dict[str, list[Any]] = {}
    if _cosoco():
        commands["cosoco"] = [_cosoco(), "{}", "-colors=0"]
    if _ace_jar():
        commands["ACE"] = ["java", "-jar", _ace_jar(), "{}", "-npc"]
    if find_spec("ortools") and find_spec("cpmpy") and find_spec("pycsp3"):
        commands["CP-SAT"] = [sys.executable, "-m", "benchmarks.cp_sat_as_stated", "{}", seconds]
    return commands


def cosoco(instance: Instance, settings: Settings) -> Trial:
    return timed([_cosoco(), _plain(instance, settings), "-colors=0"], settings.time_limit, _status)


def ace(instance: Instance, settings: Settings) -> Trial:
    return timed(["java", "-jar", _ace_jar(), _plain(instance, settings)], settings.time_limit, _status)


def cp_sat(instance: Instance, settings: Settings) -> Trial:
    return timed([sys.executable, "-m", "benchmarks.cp_sat", instance.path], settings.time_limit, _status)


def _plain(instance: Instance, settings: Settings) -> Path:
    """Plain XCSP3. Decompressing, or converting from another format, is not counted in a peer's time."""
    path, text = settings.scratch / "plain.xml", read_text(instance.path)
    if 'format="XCSP3"' in text[:1000]:
        path.write_text(text)
    else:
        write_xcsp3(without_deferred(read_model(instance.path)), path)
    return path


def _cosoco() -> Path | None:
    return _file_of("cosoco_bin", "cosoco")


def _ace_jar() -> Path | None:
    return _file_of("pycsp3", "solvers/ace/ACE-*.jar") if shutil.which("java") else None


def _file_of(package: str, pattern: str) -> Path | None:
    spec = find_spec(package)
    return next(Path(spec.origin or "").parent.glob(pattern), None) if spec else None


def _status(output: str) -> str | None:
    found = re.search(r"s ((?:UN)?SATISFIABLE)", output)
    return _ANSWERS[found[1]] if found else None
