import json
from pathlib import Path

import pytest

import relcsp
from relcsp.cli.main import main
from relcsp.formats.hypergraphs import read_hypergraph
from relcsp.structure.narrowest import narrowed
from relcsp.structure.validation import faults
from tests import corpus
from tests.structure.graphs import grid

EXAMPLE = Path(__file__).parents[2] / "examples" / "bicycles"
TRIANGLE = "r(a,b),s(b,c),t(c,a)."


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("triangle.txt").write_text(TRIANGLE)

    def run(*words, status=0):
        assert main(list(map(str, words))) == status
        printed = capsys.readouterr()
        return printed.err if status == 2 else json.loads(printed.out) if "--json" in words else printed.out

    return run


def test_decompose_reports_the_width_and_the_conditions(run):
    found = run("decompose", "triangle.txt", "--json", "--complete", "leaf")
    assert (found["width"], found["lower_bound"], len(found["nodes"])) == (2, 2, 2)
    assert all(found["conditions"].values())
    assert found["nodes"][0]["bag"] == ["a", "b", "c"]
    assert run("decompose", "triangle.txt").splitlines()[1::2] == [
        "width: 2",
        "conditions: edges yes, connected yes, covered yes, special yes, complete no",
    ]


def test_exact_answers(run):
    assert run("decompose", "triangle.txt", "--width", 1, "--json", "-o", "none.htd")["width"] is None
    assert not Path("none.htd").exists()
    assert "no hypertree decomposition of width 1" in run("decompose", "triangle.txt", "--width", 1)
    assert run("decompose", "triangle.txt", "--width", 2, "--format", "htd").startswith("s htd 2 2 3 3\n")
    assert run("decompose", "triangle.txt", "--exact", "--json")["optimal"]


def test_an_unfinished_proof_still_gives_a_decomposition(run):
    Path("grid.hg").write_text("".join(f"e{a}_{b}({a},{b})" for a, b in grid(14).edges))
    found = run("decompose", "grid.hg", "--exact", "--time-limit", 2, "--json", status=3)
    assert not found["optimal"]
    assert found["lower_bound"] < found["width"] == max(len(node["cover"]) for node in found["nodes"])


def test_a_problem_without_constraints_has_width_0(run):
    Path("free.cnf").write_text("p cnf 3 0\n")
    assert run("decompose", "free.cnf", "--json", "-o", "free.htd")["width"] == 0
    assert run("solve", "free.cnf", "--method", "hd-dbt", "--decomposition", "free.htd").startswith("SAT")
    assert run("compress", "free.cnf", "--json")["ctuples"] == 0


@pytest.mark.parametrize("method", ["jas", "cjas", "hd-dbt", "btd"])
@pytest.mark.parametrize(
    ("exported", "tree"), [("g.hgr", "t.htd"), ("g.hg", "t.json"), ("g.hgr", "t.gml"), ("g.hgr", "t.dot")]
)
def test_solve_takes_a_decomposition_of_the_exported_hypergraph(run, method, exported, tree):
    run("decompose", EXAMPLE, "-o", exported)
    run("decompose", exported, "-o", tree)
    engine = ["--engine", "memory"] * method.endswith("jas")
    solution = run("solve", EXAMPLE, "--method", method, "--decomposition", tree, "--json", *engine)[
        "solution"
    ]
    assert solution["model"]
    assert relcsp.read(EXAMPLE).solve("hd-dbt", decomposition=tree).status == "SAT"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "out.png"], "cannot tell what to write"),
        (["-o", "triangle.txt", "--format", "htd"], "is the input"),
        (["-o", "missing/out.htd"], "no folder missing"),
        (["--width", "0"], "1 or more"),
        (["--improve", "nan"], "number of seconds"),
        (["--exact", "--heuristic", "mcs"], "does not go with"),
        (["--json", "--format", "dot"], "both want standard output"),
        (["--check", "triangle.txt"], "is not a decomposition"),
        (["--check", "absent.htd"], "cannot read absent.htd"),
    ],
)
def test_bad_requests_are_refused(run, flags, message):
    assert message in run("decompose", "triangle.txt", *flags, status=2)
    assert Path("triangle.txt").read_text() == TRIANGLE


def test_the_flags_of_hd_dbt_and_tr(run):
    Path("ring.cnf").write_text("p cnf 3 6\n1 2 0 -1 -2 0 2 3 0 -2 -3 0 1 3 0 -1 -3 0\n")
    flags = [
        "--no-forward-checking",
        "--no-restarts",
        "--completion",
        "leaf",
        "--root",
        "be+mcn",
        "--child-order",
        "static",
    ]
    found = run("solve", "ring.cnf", "--method", "hd-dbt", "--json", *flags)
    assert (found["status"], found["stats"]["tree_nodes"]) == ("UNSAT", 5)
    assert (
        run("solve", "ring.cnf", "--method", "tr", "--level", 2, "--filter", "ct", "--json")["status"]
        == "UNSAT"
    )
    assert "binary problems" in run("solve", EXAMPLE, "--method", "tr", status=2)


def test_compress_gives_the_figures_of_example_3_3_of_the_cjas_paper(run):
    thirds = [1, 2, 0, 3, 2, 3, 1, 1, 1, 3, 3, 3]
    Path("r.csv").write_text("a,b,c\n" + "".join(f"{min(a, 10)},9,{c}\n" for a, c in enumerate(thirds)))
    found = run("compress", "r.csv", "--compressor", "all", "--tables", "--json")
    assert (found["rows"], found["tuples"], found["ctuples"]) == (12, 11, 4)
    assert (found["ratio"], found["gain"]) == pytest.approx((4 / 11, 1 - 19 / 33))
    assert found["sizes"] | {"slices": 0} == {
        "plain": 33,
        "ctuples": 19,
        "patterns": 33,
        "slices": 0,
        "mdd": 19,
    }
    assert len(found["compressors"]) == len(found["tables"]) == 6
    assert "0.364" in run("compress", "r.csv", "--tables")


def test_compress_counts_a_wide_clause_without_writing_it_out(run):
    Path("wide.cnf").write_text(f"p cnf 1100 1\n{' '.join(map(str, range(1, 1101)))} 0\n")
    found = run("compress", "wide.cnf", "--compressor", "max-freq", "--json")
    assert (int(found["tuples"]), found["ctuples"], found["sizes"]["slices"]) == (2**1100 - 1, 1100, None)


@corpus.needs_corpus
def test_megane_compresses_and_decomposes(run):
    assert run("compress", corpus.FOLDER / "renault/megane.xml.xz", "--json")["ratio"] <= 0.012
    assert run("decompose", corpus.FOLDER / "renault/megane.xml.xz", "--json")["width"] <= 3


@corpus.needs_corpus
def test_every_public_hypergraph_gets_a_valid_decomposition():
    for path in (corpus.FOLDER / "hypergraphs").iterdir():
        graph = read_hypergraph(path).graph
        assert faults(graph, narrowed(graph, "min-degree", 0).best) == []


@pytest.mark.parametrize("row", corpus.expected("renault/"))
def test_hd_dbt_decides_the_renault_files(row):
    assert relcsp.read(row["path"]).solve("hd-dbt").status == row["status"]
