from pathlib import Path

import pytest

from relcsp.cli.main import main
from tests import corpus

EXAMPLE = Path(__file__).parents[2] / "examples" / "bicycles"


def run(capsys, *words):
    status = main(list(map(str, words)))
    printed = capsys.readouterr()
    return status, printed.out.strip(), printed.err


@pytest.mark.parametrize(
    ("name", "flags", "written"),
    [
        ("out", [], "out/frames.csv"),
        ("out", ["--format", "parquet"], "out/frames.parquet"),
        ("out.parquet", [], "out.parquet/frames.parquet"),
        ("out.xml.gz", [], "out.xml.gz"),
    ],
)
def test_the_count_survives(tmp_path, capsys, name, flags, written):
    assert run(capsys, "convert", EXAMPLE, "-o", tmp_path / name, *flags)[0] == 0
    assert (tmp_path / written).is_file()
    assert run(capsys, "count", tmp_path / name)[:2] == (0, "7460")


def test_hidden_variables_change_no_count(tmp_path, capsys):
    (tmp_path / "sum.xml").write_text(
        '<instance format="XCSP3" type="CSP"><variables><array id="x" size="[30]">0 1</array></variables>'
        "<constraints><sum><list>x[]</list><condition>(eq,15)</condition></sum></constraints></instance>"
    )
    assert run(capsys, "convert", tmp_path / "sum.xml", "-o", tmp_path / "out")[0] == 0
    assert run(capsys, "count", tmp_path / "out")[:2] == (0, "155117520")


@pytest.mark.parametrize(
    ("output", "flags", "message"),
    [("t.csv", ["--format", "xcsp3"], "is the input"), (".", [], "in the way"), ("t.xlsx", [], "--format")],
)
def test_refusals_lose_nothing(tmp_path, capsys, output, flags, message):
    (tmp_path / "t.csv").write_text("x\n1\n")
    status, _, error = run(capsys, "convert", tmp_path / "t.csv", "-o", tmp_path / output, *flags)
    assert (status, message in error) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["x\n1\n"]


def test_reading_flags_reach_the_reader(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("x:y\nRed:\nred:a|b\nred:1,5\n")
    flags = ["--delimiter", ":", "--spellings", "keep", "--empty", "any", "--literal", "--decimal", "."]
    assert run(capsys, "count", tmp_path / "t.csv", *flags)[:2] == (0, "4")


@corpus.needs_corpus
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_megane_round_trip(tmp_path, capsys, kind):
    run(capsys, "convert", corpus.FOLDER / "renault" / "megane.xml.xz", "-o", tmp_path, "--format", kind)
    assert run(capsys, "count", tmp_path)[:2] == (0, "2835456006272")
