"""Workbooks as people write them. `untidy.txt` has the cases, and each is read in both forms."""

from decimal import Decimal

import pytest

from relcsp.cli.main import main
from relcsp.model.errors import InputError
from tests.corpus import FOLDER, needs_corpus
from tests.formats.books import CASES, as_folder, as_workbook, offered_lines, read_with_notes, settings_of


def setting_in(line):
    return line.partition("  # ")[0].replace('"', "")


@pytest.mark.parametrize("save", [as_folder, as_workbook])
@pytest.mark.parametrize("title", CASES)
def test_case(tmp_path, capsys, title, save):
    case = CASES[title]
    path, written = save(case.sheets, tmp_path), []
    if case.verdict == "ask":
        with pytest.raises(InputError) as refusal:
            read_with_notes(path)
        offered = offered_lines(str(refusal.value))
    else:
        problem, notes = read_with_notes(path, *case.settings)
        offered = offered_lines("\n".join(notes))
        assert problem.count() == case.count, notes
        assert bool(offered) == (case.verdict == "doubt"), notes
        assert case.verdict != "tidy" or not notes
        for extreme, cost, total in case.extremes:
            assert problem.compile().best(cost, maximize=extreme == "dearest")["cost"][0] == Decimal(total)
        if save is as_workbook:
            return
        if offered:
            with pytest.raises(InputError, match="To settle it"):
                read_with_notes(path, strict=True)
        # What `describe` writes gives the same reading, with nothing left to remark on.
        assert main(["describe", str(path), "--write"]) == 0
        again, notes = read_with_notes(path, strict=True)
        assert (again.count(), notes) == (case.count, [])
        assert again.describe().to_dict()["variables"] == problem.describe().to_dict()["variables"]
        written = settings_of(path).read_text(encoding="utf-8").split("\n")
    for setting, count in case.others.items():
        line = next(line for line in offered if setting_in(line) == setting_in(setting))
        assert read_with_notes(path, line)[0].count() == count
        # The line also works in the place of the one that was written.
        others = (other for other in written if not other.startswith(line.partition("= ")[0]))
        assert read_with_notes(path, *others, line)[0].count() == count


@needs_corpus
@pytest.mark.parametrize(
    ("name", "lines", "count"),
    [
        ("bike-catalogue.csv.xz", [], 376),
        ("cardigan-sizes.csv", ['tables.cardigan-sizes.layout = "transposed"'], 6),
        ("fitment.csv", [], 100),
        ("licence-matrix.csv", [], 7725 + 110),
        ("pytorch-versions.csv", [], 337),
        ("shoe-sizes.csv", [], 912),
        ("zoo-matrix.csv", [], 99 * 98),
    ],
)
def test_public_sheets(tmp_path, name, lines, count):
    """Each has its distinct rows, or the cells of its matrix that are filled or say yes."""
    path = FOLDER / "sheets" / name
    (tmp_path / "settings.toml").write_text("\n".join(lines))
    assert read_with_notes(path, settings=tmp_path / "settings.toml")[0].count() == count
