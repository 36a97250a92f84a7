import itertools
import signal
import subprocess
import sys

import pytest

from relcsp.cli.main import main
from tests.xcsp_text import instance

XY = {"x": range(3), "y": range(3)}


@pytest.fixture
def compete(tmp_path, capsys):
    def run(text, *flags, name="problem"):
        (tmp_path / name).write_text(text)
        status = main(["solve", str(tmp_path / name), "--competition", *flags])
        return status, capsys.readouterr().out.splitlines()

    return run


def test_a_solution_shows_no_hidden_variable(compete):
    rule = "<intension>eq(add(mul(x[0],x[1]),mul(x[2],x[3])),162)</intension>"
    body = "<list> x[0] x[1] x[2] x[3] </list> <values> 9 9 9 9 </values>"
    assert compete(instance('<array id="x" size="[4]">0..9</array>', rule)) == (
        0,
        ["s SATISFIABLE", f'v <instantiation type="solution"> {body} </instantiation>'],
    )


def test_an_optimum_follows_its_bound(compete):
    status, lines = compete(instance(XY, "<intension>lt(x,y)</intension>", "<maximize>add(x,y,4)</maximize>"))
    body = "<list> x y </list> <values> 1 2 </values>"
    assert status == 0
    assert lines[-3:] == [
        "o 7",
        "s OPTIMUM FOUND",
        f'v <instantiation type="optimum" cost="7"> {body} </instantiation>',
    ]


def test_dimacs_answers_use_numbers_not_names(compete):
    units = "".join(f"{n if n % 2 else -n} 0\n" for n in range(1, 12))
    assert compete(f"c 2 roof\np cnf 11 11\n{units}") == (
        0,
        ["s SATISFIABLE", "v 1 -2 3 -4 5 -6 7 -8 9 -10", "v 11 0"],
    )


def test_answers_without_a_solution(compete):
    assert compete("p cnf 1 2\n1 0\n-1 0\n") == (0, ["s UNSATISFIABLE"])
    assert compete(instance(XY, "<stretch><list>x y</list></stretch>")) == (2, ["s UNSUPPORTED"])
    assert compete(instance(XY), "--time-limit", "0") == (3, ["s UNKNOWN"])
    assert compete(instance(XY), "--max-array", "1") == (3, ["s UNKNOWN"])
    assert compete("a,b\n1,2\n", name="table.csv") == (2, [])


def test_sigterm_brings_the_best_answer_so_far(tmp_path):
    # Any ruler is easy to find; the shortest with 14 marks would take days to prove.
    gaps = " ".join(f"sub(x[{j}],x[{i}])" for i, j in itertools.combinations(range(14), 2))
    rules = f"<ordered><list>x[]</list><operator>lt</operator></ordered><allDifferent>{gaps}</allDifferent>"
    text = instance('<array id="x" size="[14]">0..250</array>', rules, "<minimize>x[13]</minimize>")
    (tmp_path / "ruler.xml").write_text(text)
    command = [sys.executable, "-m", "relcsp", "solve", "ruler.xml", "--competition", "--method", "mac"]
    with subprocess.Popen(
        [*command, "--time-limit", "300"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as solver:
        first = solver.stdout.readline()
        solver.send_signal(signal.SIGTERM)
        *bounds, status, values = (first + solver.stdout.read()).splitlines()
    assert (solver.returncode, status) == (0, "s SATISFIABLE")
    assert f'cost="{bounds[-1].removeprefix("o ")}"' in values
