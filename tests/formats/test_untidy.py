"""Workbooks as people write them. `untidy.txt` has the cases, and each is read in both forms."""

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pytest

from relcsp.cli.main import main
from relcsp.model.errors import InputError
from tests.formats.books import as_folder, as_workbook, offered_lines, read_with_notes, settings_of, sheets_of


class Case(NamedTuple):
    verdict: str
    count: int | None
    extremes: list
    settings: list
    others: dict
    sheets: dict


def cases():
    found, shared = {}, {}
    text = Path(__file__).with_name("untidy.txt").read_text(encoding="utf-8")
    for block in text.split("\n#### ")[1:]:
        title, verdict, count, extremes, body = re.match(
            r"(?s)(.+?): (\w+) ?(\d*)(.*?)\n(.*)", block
        ).groups()
        sheets = {name: shared[name] for name in re.findall(r"(?m)^@ (.+)$", body)}
        sheets |= sheets_of(re.sub(r"(?m)^(@|or|with) .*\n", "", body + "\n"))
        shared = sheets | shared
        others = {line: int(count) for line, count in re.findall(r"(?m)^or (.+) -> (\d+)$", body)}
        extremes = re.findall(r"(cheapest|dearest) (\w+)=(\S+)", extremes)
        settings = re.findall(r"(?m)^with (.+)$", body)
        found[title] = Case(verdict, int(count) if count else None, extremes, settings, others, sheets)
    return found


CASES = cases()


def setting_in(line):
    return line.partition("  # ")[0].replace('"', "")


@pytest.mark.parametrize("save", [as_folder, as_workbook])
@pytest.mark.parametrize("title", CASES)
def test_case(tmp_path, capsys, title, save):
    case = CASES[title]
    path = save(case.sheets, tmp_path)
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
        if offered:
            with pytest.raises(InputError, match="To settle it"):
                read_with_notes(path, strict=True)
        # What `describe` writes gives the same reading, with nothing left to remark on.
        assert main(["describe", str(path), "--write"]) == 0
        again, notes = read_with_notes(path, strict=True)
        assert (again.count(), notes) == (case.count, [])
        assert again.describe().to_dict()["variables"] == problem.describe().to_dict()["variables"]
        settings_of(path).unlink()
    for setting, count in case.others.items():
        (line,) = (line for line in offered if setting_in(line) == setting_in(setting))
        assert read_with_notes(path, line)[0].count() == count
