import csv
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import polars as pl
import pytest

from relcsp.cli.main import main
from relcsp.model import limits

BICYCLES = str(Path(__file__).parents[2] / "examples" / "bicycles")


@pytest.fixture
def shop(tmp_path):
    (folder := tmp_path / "shop").mkdir()
    (folder / "domains.csv").write_text(
        "variable,value,price\nkind,road,5.10\nkind,city,3\nkind,toy,1\nsize,26,0\nsize,28,0.2\nbell,yes,1\nbell,no,0\n"
    )
    (folder / "frames.csv").write_text("kind,size\nroad,28\ncity,*\ntoy,26\ntandem,28\n")
    (folder / "forbidden_toys.csv").write_text("kind\ntoy\n")
    return str(folder)


@pytest.fixture(params=["source", "saved"])
def either(request, shop, tmp_path, capsys):
    if request.param == "source":
        return shop
    saved = str(tmp_path / "shop.space")
    assert main(["compile", shop, "-o", saved]) == 0
    capsys.readouterr()
    return saved


@pytest.fixture
def answer(capsys):
    def run(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_every_question_on_a_source_and_on_a_saved_space(either, answer):
    solved = answer("solve", either)
    assert list(solved) == ["status", "solution", "objective", "stats"]
    assert list(solved["solution"]) == ["kind", "size", "bell"]
    assert answer("count", either) == {"count": "6"}
    assert (
        answer("count", either, "--skip-free")
        == answer("count", either, "--variables", "kind,size")
        == {"count": "3"}
    )
    assert answer("count", either, "--given", "size=28", "--given", "kind=road|toy") == {"count": "2"}
    assert answer("options", either, "--given", "size=26")[0] == {
        "variable": "kind",
        "value": "city",
        "count": "2",
    }
    assert len(answer("sample", either, "-n", "7")) == 7
    assert answer("solutions", either, "--variables", "size", "--given", "kind=road") == [{"size": 28}]
    assert answer("solutions", either, "--given", "kind=toy") == []
    assert [row["cost"] for row in answer("best", either, "--cost", "price", "-k", "2", "--maximize")] == [
        "6.30",
        "5.30",
    ]
    assert answer("explain", either, "--given", "kind=road", "size=26", "bell=no")["constraints"] == [
        "frames"
    ]
    assert answer("explain", either)["status"] == "SAT"
    assert answer("sql", either, "SELECT count(*) AS n FROM variables") == [{"n": 3}]
    assert answer("decompose", either)["width"] == 1
    findings = answer("lint", either)
    assert findings["impossible"] == {"kind": ["toy"]}
    assert findings["unused_rows"] == {"frames": [{"kind": "toy", "size": 26}]}
    assert findings["free"] == ["bell"]


def test_lint_counts_rows_outside_the_domains(shop, answer):
    assert answer("lint", shop)["dropped_rows"] == {"frames": 1}


def test_costs_on_rows_from_a_file(shop, tmp_path, answer):
    (costs := tmp_path / "rebates.csv").write_text("kind,size,cost\nroad,*,-4.5\n")
    assert answer("best", shop, "--cost", "price", "--cost", str(costs))[0]["cost"] == "0.80"


@pytest.mark.parametrize(
    ("suffix", "read"), [("parquet", pl.read_parquet), ("csv", pl.read_csv), ("jsonl", pl.read_ndjson)]
)
def test_solutions_go_to_a_file(tmp_path, answer, suffix, read):
    answer("solutions", BICYCLES, "-o", str(path := tmp_path / f"all.{suffix}"))
    assert read(path).n_unique() == read(path).height == int(answer("count", BICYCLES)["count"])


def test_a_formula_stays_text_in_csv(tmp_path, answer):
    pl.DataFrame({"=name": ["=1+1"], "n": [-1]}).write_parquet(source := tmp_path / "t.parquet")
    answer("solutions", str(source), "-o", str(path := tmp_path / "out.csv"))
    assert list(csv.reader(path.read_text().splitlines())) == [["'=name", "n"], ["'=1+1", "-1"]]


def test_a_count_of_thousands_of_digits(tmp_path, answer):
    (path := tmp_path / "free.cnf").write_text("p cnf 15000 1\n1 0\n")
    digits = answer("count", str(path))["count"]
    assert len(digits) == 4516 and int(digits[-9:]) == pow(2, 14_999, 10**9)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "missing.xml"], "missing.xml"),
        (["count", BICYCLES, "--given", "modle=road"], "did you mean 'model'"),
        (["count", BICYCLES, "--given", "model"], "VAR=VALUE"),
        (["best", BICYCLES], "such as 'price'"),
        (["sql", BICYCLES, "SELEC 1"], "the query failed"),
        (["solutions", BICYCLES, "-o", "all.txt"], ".parquet, .csv or .jsonl"),
        (["report", BICYCLES, "-o", "no/such/folder.html"], "cannot write"),
        (["solve", BICYCLES, "--memory-limit", "big"], "like 500MB"),
    ],
)
def test_bad_input_is_status_2_with_a_message(words, message, capsys):
    assert main(words) == 2
    output = capsys.readouterr()
    assert message in output.err and not output.out


def test_an_output_never_replaces_the_input(tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text("a\n1\n")
    for command in ("solutions", "compile", "report"):
        assert main([command, str(path), "-o", str(path)]) == 2
    assert path.read_text() == "a\n1\n"


def test_running_out_of_time_is_status_3(capsys):
    assert main(["solve", BICYCLES, "--time-limit", "0", "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["status"] == "UNKNOWN"
    assert main(["count", BICYCLES, "--time-limit", "0"]) == 3


def python(*words, **options):
    return subprocess.Popen(
        [sys.executable, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def test_ctrl_c_is_status_130_and_leaves_no_files(tmp_path):
    (path := tmp_path / "dense.cnf").write_text(
        "p cnf 60 1770\n"
        + "".join(f"{a} {b} {a % 60 + 1} -{b % 60 + 1} 0\n" for a in range(1, 61) for b in range(1, a))
    )
    (scratch := tmp_path / "scratch").mkdir()
    process = python(
        "-m",
        "relcsp",
        "count",
        path,
        "--method",
        "jas",
        "--time-limit",
        "60",
        env=os.environ | {"TMPDIR": str(scratch)},
    )
    while not any(scratch.glob("relcsp-*")) and process.poll() is None:
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.2)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1] == "relcsp: interrupted\n"
    assert process.returncode == 130
    assert not any(scratch.iterdir())


def test_a_small_problem_loads_no_heavy_library(tmp_path):
    (path := tmp_path / "small.cnf").write_text("p cnf 3 2\n1 2 0\n-2 3 0\n")
    script = f"""
import sys, relcsp
problem = relcsp.read({str(path)!r})
heavy = {{"numba", "duckdb", "polars", "pyarrow", "networkx"}}
print(problem.solve().status, problem.count(), *heavy & sys.modules.keys())
"""
    assert python("-c", script).communicate(timeout=60) == ("SAT 4\n", "")


def test_an_output_never_replaces_a_table_of_the_input_folder(shop):
    before = (table := Path(shop, "frames.csv")).read_text()
    assert main(["solutions", shop, "-o", str(table)]) == 2
    assert table.read_text() == before
    assert [main(["report", shop, "-o", f"{shop}/report.html"]) for _ in range(2)] == [0, 0]


def test_an_output_goes_through_a_link_and_spares_a_pipe(shop, tmp_path):
    (link := tmp_path / "link.csv").symlink_to(real := tmp_path / "real.csv")
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    assert [main(["solutions", shop, "-o", str(path)]) for path in (link, pipe)] == [0, 2]
    assert link.is_symlink() and pipe.is_fifo() and pl.read_csv(real).height == 6


def test_a_long_table_is_printed_in_pieces_within_the_limits(shop, answer, monkeypatch):
    monkeypatch.setattr("relcsp.cli.printing._CELLS_AT_ONCE", 6)
    assert answer("sql", shop, "FROM range(7) t(n)") == [{"n": n} for n in range(7)]
    stop, printed = threading.Event(), []
    monkeypatch.setattr("relcsp.cli.printing.say", lambda text: (printed.append(text), stop.set()))
    with limits.within(stop=stop):
        assert main(["sql", shop, "FROM range(7)"]) == 3
    assert len(printed) == 1
