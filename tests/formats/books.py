"""Workbooks written as text, to be saved as a folder of CSV files or as an xlsx file."""

import csv
import io
import re
import textwrap
import warnings
from pathlib import Path
from typing import NamedTuple

import openpyxl

import relcsp
from relcsp.model.errors import Note


def sheets_of(text):
    """Each sheet begins with a line `== name`, and is CSV. In a cell, \\n is a line break."""
    parts = re.split(r"(?m)^== (.+)\n", textwrap.dedent(text).strip("\n") + "\n")[1:]
    return {
        name: [[cell.replace("\\n", "\n") for cell in row] for row in csv.reader(io.StringIO(body))]
        for name, body in zip(parts[::2], parts[1::2], strict=True)
    }


def as_folder(sheets, place):
    folder = place / "book"
    folder.mkdir()
    for name, rows in sheets.items():
        width = max(map(len, rows))
        with open(folder / f"{name}.csv", "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([*row, *[""] * (width - len(row))] for row in rows)
    return folder


def as_workbook(sheets, place, change=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([_typed(cell) for cell in row])
    if change:
        change(book)
    book.save(place / "book.xlsx")
    return place / "book.xlsx"


def _typed(text):
    is_number = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d*[1-9])?", text)
    return float(text) if is_number else text or None


def settings_of(path):
    return path / "relcsp.toml" if path.is_dir() else path.with_name(f"{path.name}.relcsp.toml")


def read_with_notes(path, *lines, **options):
    """With these lines as its settings."""
    if lines:
        settings_of(path).write_text("\n".join(lines), encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Note)
        problem = relcsp.read(path, **options)
    return problem, [str(each.message) for each in caught]


def offered_lines(message):
    return re.findall(r"(?m)^  (tables\..+)$", message)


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
