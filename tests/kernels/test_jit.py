import os
import subprocess
import sys

import pytest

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

    def run(*arguments, **settings):
        defaults = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
        environment = os.environ | defaults | {"XDG_CACHE_HOME": str(tmp_path / "home")} | settings
        command = [sys.executable, "-B", "-c", PROGRAM, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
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
