"""What the commands do, from Python."""

import ctypes
from types import SimpleNamespace

import pytest

import relcsp
from relcsp.model import limits


@pytest.fixture
def triangle():
    problem = relcsp.Problem()
    for scope in ("ab", "bc", "ca"):
        problem.allow([(x, y) for x in range(3) for y in range(3) if x != y], scope=list(scope), name=scope)
    return problem


@pytest.mark.parametrize("name", ["folder", "folder.parquet", "file.xml"])
def test_what_is_written_reads_back(triangle, tmp_path, name):
    triangle.write(tmp_path / name)
    assert relcsp.read(tmp_path / name).count() == 6


def test_decompose(triangle, tmp_path):
    assert relcsp.decompose(triangle, width=1)["width"] is None
    assert relcsp.decompose(triangle, exact=True, output=tmp_path / "tree.htd")["width"] == 2
    assert relcsp.decompose(triangle, check=tmp_path / "tree.htd")["conditions"]["special"]
    assert relcsp.decompose(triangle, format="hgr")["text"].count("p htd 3 3") == 1
    with pytest.raises(relcsp.InputError, match="choose one of"):
        relcsp.decompose(triangle, width=1, exact=True)


def test_compression(triangle):
    found = triangle.compression(tables=True)
    assert (found["rows"], found["ctuples"]) == (18, 9)
    assert [table["table"] for table in found["tables"]] == ["ab", "bc", "ca"]


def test_a_space_becomes_a_problem_with_its_choices(triangle):
    assert relcsp.Problem.from_space(triangle.compile(lazy=True).given({"a": 0})).count() == 2


def test_each_better_solution_is_heard_of(tmp_path):
    (path := tmp_path / "most.xml").write_text(
        '<instance format="XCSP3" type="COP"><variables><var id="x">1..9</var></variables>'
        "<objectives><maximize>x</maximize></objectives></instance>"
    )
    heard, problem = [], relcsp.read(path)
    assert problem.solve(on_solution=heard.append).objective == heard[-1].objective == 9
    assert problem.language == "XCSP"


def test_an_unknown_reading_option_is_named():
    with pytest.raises(relcsp.InputError, match="did you mean 'delimiter'"):
        relcsp.read("any.csv", delimeter=";")


def test_windows_is_asked_for_its_memory(monkeypatch):
    def status(words):
        words[1] = 1234
        return words[0] == ctypes.sizeof(words)

    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=status)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    assert limits._machine_memory.__wrapped__() == 1234
