"""What a DIMACS file's projection and weights mean for each question."""

import pytest

import relcsp
from relcsp.cli.main import main
from tests.corpus import FOLDER, needs_corpus


def written(folder, text):
    (path := folder / "f.cnf").write_text(text)
    return path


@pytest.mark.parametrize("method", ["auto", "btd", "cjas", "mac"])
@pytest.mark.parametrize("line", ["c p show 1 2 0", "c ind 1 0\nc ind 2 0"])
def test_a_projection_is_what_is_counted(tmp_path, method, line):
    problem = relcsp.read(written(tmp_path, f"{line}\np cnf 4 3\n1 2 3 4 0\n-1 -2 3 0\n-1 -2 -3 0\n"))
    assert problem.count(method=method) == 3
    assert problem.count(["x4"], method=method) == 2
    assert problem.count(method=method, ignore_projection=True) == 11


def test_other_questions_are_about_whole_solutions(tmp_path):
    space = relcsp.read(written(tmp_path, "p cnf 3 1\nc p show 1 0\n1 2 3 0\n")).compile()
    space.save(tmp_path / "f.duckdb")
    assert space.count() == relcsp.load(tmp_path / "f.duckdb").count() == 2
    assert space.given({"x2": 0, "x3": 0}).count() == 1
    assert space.solutions().read_all().num_rows == 7
    assert space.counts()["x1"] == {0: 3, 1: 4}


@pytest.mark.parametrize(("clauses", "expected"), [("1 0\n2 0", 1), ("1 0\n-1 0", 0)])
def test_an_empty_projection_counts_whether_there_is_a_solution(tmp_path, clauses, expected):
    assert relcsp.read(written(tmp_path, f"c p show 0\np cnf 3 2\n{clauses}\n")).count() == expected


def test_weights_must_be_ignored_in_so_many_words(tmp_path, capsys):
    path = written(tmp_path, "p cnf 2 1\nc p weight 1 0.3 0\n1 2 0\n")
    problem = relcsp.read(path)
    assert problem.solve().status == "SAT"
    for counter in problem, problem.compile():
        with pytest.raises(relcsp.UnsupportedError, match=r"f\.cnf, line 2.*ignore_weights"):
            counter.count()
        assert counter.count(ignore_weights=True) == 3
    assert main(["count", str(path)])
    assert "--ignore-weights" in capsys.readouterr().err
    assert not main(["count", str(path), "--ignore-weights"])
    assert capsys.readouterr().out == "3\n"


@needs_corpus
@pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")
@pytest.mark.parametrize(("number", "expected"), [("014", 61796844), ("130", 205512507392)])
def test_competition_files(number, expected):
    assert relcsp.read(FOLDER / f"mc2022/projected/mc2022_track3_{number}.cnf.gz").count() == expected
