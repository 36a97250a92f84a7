"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relcsp.formats.columns import scalar
from relcsp.formats.source import read_bytes
from relcsp.formats.tables.grid import Grid
from relcsp.model import limits
from relcsp.model.errors import Error, InputError, note
from relcsp.tabulation.bounds import InputLimits

_MOST_ROWS = 2**20
_CONTENT = re.compile(rb"<(?:\w+:)?(?:v|is|f)[\s>]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# A formula with no stored result, unless that is the empty text.
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class Workbook:
    def __init__(self, path: Path, bounds: InputLimits) -> None:
        from openpyxl.reader.excel import ExcelReader

        self.path = path
        data = io.BytesIO(read_bytes(path, bounds))
        with self._reading():
            self.archive = zipfile.ZipFile(data)
            size = sum(member.file_size for member in self.archive.infolist())
            bounds.enforce("max_bytes", size, f"bytes in {path}")
            for member in self.archive.infolist():
                with self.archive.open(member) as part:
                    entities = part.read(2**16).replace(b"\0", b"").count(b"<!ENTITY")
                bounds.enforce("max_entities", entities, f"XML entities in {path}")
            reader = ExcelReader(data, read_only=True, data_only=True, keep_links=False)
            reader.read()
            self.sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
            # openpyxl passes over a sheet whose part is missing, which would drop a constraint.
            if lost := {sheet.name for sheet in reader.parser.sheets} - set(reader.wb.sheetnames):
                raise ValueError(f"the sheet {min(lost)!r} is missing")

    def is_blank(self, name: str) -> bool:
        with self._reading():
            return not _CONTENT.search(
                self.archive.read(self.sheets[name]._worksheet_path).replace(b"\0", b"")
            )

    def grid(self, name: str, where: str) -> Grid:
        from openpyxl.utils import range_boundaries

        sheet = self.sheets[name]
        with self._reading():
            # The streaming reader, which alone is fast enough, reports neither merged cells nor formulas.
            xml = self.archive.read(sheet._worksheet_path)
            if formula := _UNCALCULATED.search(xml):
                raise InputError(
                    f"{where}, cell {formula[1].decode()}: the formula was never calculated; "
                    "open the workbook in a spreadsheet program and save it"
                )
            # Some programs state a wrong size.
            sheet.reset_dimensions()
            grid = Grid.of(_rows(sheet), where)
            for area in _MERGED.findall(xml):
                left, top, right, bottom = range_boundaries(area.decode())
                grid.merged.append((slice(top - 1, bottom), slice(left - 1, right)))
        if sheet.sheet_state != "visible":
            note(f"{where} is hidden, and is read all the same; begin its name with _ to leave it out")
        return grid

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except Error:
            raise
        except Exception as error:  # openpyxl passes on whatever zipfile, XML parsers and its classes raise.
            raise InputError(
                f"cannot read {self.path} as an xlsx workbook; is it damaged, or has it a password? ({error})"
            ) from None


def _rows(sheet: Any) -> Iterator[list[str]]:
    for number, row in enumerate(sheet.iter_rows()):
        limits.check()
        if number >= _MOST_ROWS:
            raise ValueError("a sheet has too many rows")
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if value == int(value) and abs(value) < 2**63:
            # The format 000 shows 7 as 007, which is what a CSV export would hold.
            shown = cell.number_format
            return str(int(value)).zfill(0 if shown.strip("0") else len(shown))
        return f"{value:.15g}"  # Spreadsheets show 15 digits, so that 0.1 + 0.2 is 0.3.
    return str(scalar(value))
