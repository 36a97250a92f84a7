import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import relcsp
from relcsp import warming
from relcsp.kernels import cache, jit, machine_code

PACKAGE = Path(relcsp.__file__).parent

KERNELS = """
from relcsp.kernels.jit import Longs, Struct, bit, bit_count, entry, kernel, lowest_bit, without_lowest
from helper import scaled

class Words(Struct):
    total: int
    words: Longs

@entry
def weigh(s: Words, count: int) -> int:
    for position in range(count):
        word = s.words[position] | bit(127)
        s.total += bit_count(word)
        while word:
            s.total += lowest_bit(word)
            word = without_lowest(word)
    return scaled(s.total)
"""
HELPER = """
from relcsp.kernels.jit import kernel

@kernel
def scaled(value: int) -> int:
    return value * {factor}
"""
PROGRAM = """
import sys
from relcsp.kernels import jit
from kernels import Words, weigh

before = weigh(Words(words=[5, 0]), 2)
if "load" in sys.argv:
    jit.load(weigh)
print(before, weigh(Words(words=[5, 0]), 2), jit.is_compiled(weigh), "numba" in sys.modules)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "helper.py").write_text(HELPER.format(factor=1))

    def run(*arguments, first="", **settings):
        defaults = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
        environment = os.environ | defaults | {"XDG_CACHE_HOME": str(tmp_path / "home")} | settings
        command = [sys.executable, "-B", "-c", first + PROGRAM, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        run.notes = done.stderr
        return done.stdout.strip(), "compiling" in done.stderr

    return run


def test_small_work_and_a_disabled_compiler_compile_nothing(run):
    assert run() == run("load", NUMBA_DISABLE_JIT="1") == ("132 132 False False", False)


def test_code_is_cached_until_it_is_damaged_or_a_callee_changes(run, tmp_path):
    assert run("load") == ("132 132 True False", True)
    assert run("load") == ("132 132 True False", False)
    (cached,) = (tmp_path / "cache" / "relcsp").glob("*.o")
    cached.write_bytes(cached.read_bytes()[:-9])
    assert run("load") == ("132 132 True False", True)
    (tmp_path / "helper.py").write_text(HELPER.format(factor=2))
    assert run("load") == ("264 264 True False", True)


def test_a_cache_that_cannot_be_written_gives_way_to_the_users(run, tmp_path):
    (tmp_path / "cache").write_text("a file, so that no folder can be made here")
    assert run("load") == ("132 132 True False", True)
    assert run("load") == ("132 132 True False", False)
    assert any((tmp_path / "home" / "relcsp").iterdir())


COMPILED = ("132 132 True False", True)


def test_the_compiler_runs_no_stray_file_from_the_current_folder(run, tmp_path):
    for name in ("random", "json", "numba", "yaml", "scipy", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "mine").mkdir()
    for name in ("kernels.py", "helper.py"):
        (tmp_path / name).rename(tmp_path / "mine" / name)
    # The program has imported what it needs, and still has the current folder on its path.
    first = "import sys; del sys.path[0]; import relcsp.kernels.machine_code; sys.path[:0] = ['', 'mine']"
    assert run("load", first=first) == COMPILED
    assert not (tmp_path / "ran").exists()


def test_python_dash_m_runs_no_stray_file(tmp_path):
    for name in ("random", "argparse", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('ran')")
    (tmp_path / "one.cnf").write_text("p cnf 2 1\n1 2 0\n")
    command = [sys.executable, "-m", "relcsp", "count", "one.cnf"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == "3\n"


@pytest.mark.parametrize("executable", ["''", "None", "'/nowhere/python'"])
def test_without_a_python_to_start_it_compiles_in_this_process(run, executable):
    assert run("load", first=f"import sys; sys.executable = {executable}") == ("132 132 True True", True)
    assert "runs in this one" in run.notes and "Traceback" not in run.notes
    assert run("load") == ("132 132 True False", False)


def test_it_compiles_when_imported_from_a_zip(run, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in PACKAGE.rglob("*.py"):
            archive.write(path, path.relative_to(PACKAGE.parent))
    first = "import sys; sys.path.insert(0, 'all.zip'); import relcsp; assert '.zip' in relcsp.__file__"
    assert run("load", first=first, NUMBA_CACHE_DIR="") == COMPILED


def test_a_kernel_that_cannot_be_compiled_is_interpreted(run, tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(factor="int(eval('1'))"))
    assert run("load") == ("132 132 False False", True)
    assert "could not compile kernels" in run.notes


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    cache.write(path := cache.writable_folder() / "some.o", b"code")
    assert cache.find("some.o") == b"code"
    return path


@pytest.mark.filterwarnings("ignore::relcsp.Note")
@pytest.mark.parametrize("mode", [0o777, 0o775])
@pytest.mark.parametrize("part", ["file", "folder", "parent"])
def test_no_code_is_read_from_where_others_can_write(stored, part, mode):
    {"file": stored, "folder": stored.parent, "parent": stored.parent.parent}[part].chmod(mode)
    assert cache.find("some.o") is None


def test_an_unsafe_cache_gets_a_note_and_gives_way(stored, tmp_path):
    (tmp_path / "cache").chmod(0o777)
    with pytest.warns(relcsp.Note, match="other users can write"):
        assert cache.writable_folder() == tmp_path / "home" / "relcsp"


@pytest.mark.skipif(not hasattr(os, "getuid") or os.getuid() != 0, reason="needs to give files away")
def test_users_share_what_root_compiled_and_nothing_of_each_others(stored, tmp_path, monkeypatch):
    (tmp_path / "cache").chmod(0o1777)
    monkeypatch.setattr(os, "getuid", lambda: 1234)
    assert cache.find("some.o") == b"code"
    os.chown(stored.parent, 4321, 4321)
    assert cache.find("some.o") is None
    assert cache.writable_folder() == tmp_path / "cache" / "relcsp-1234"


def test_the_cache_key_has_the_target_and_numbas_version(monkeypatch):
    import numba

    assert numba.__version__.encode() in machine_code._numba_version()
    keys = {machine_code.fingerprint([])}
    monkeypatch.setattr(machine_code, "_numba_version", lambda: b"another")
    keys.add(machine_code.fingerprint([]))
    monkeypatch.setattr(machine_code.llvm, "get_process_triple", lambda: "another")
    assert len(keys | {machine_code.fingerprint([])}) == 3


@pytest.mark.skipif(jit.DISABLED, reason="nothing is compiled")
@pytest.mark.filterwarnings("ignore:compiling")
def test_warm_compiles_every_module_that_has_an_entry():
    relcsp.warm()
    sources = (path for path in PACKAGE.rglob("*.py") if "\n@entry" in path.read_text(encoding="utf-8"))
    modules = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in sources}
    assert {library.module for library in warming.libraries() if library.code} == modules
