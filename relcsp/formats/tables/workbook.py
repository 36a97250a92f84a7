"""Workbooks: xlsx, xlsb, xls and ods."""

import io
import threading
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from relcsp.formats.columns import scalar
from relcsp.formats.source import plain_name, read_bytes
from relcsp.formats.tables.grid import Area, Grid
from relcsp.formats.tables.xlsx import Package, has_cell_type
from relcsp.model import limits
from relcsp.model.errors import Error, InputError
from relcsp.tabulation.bounds import InputLimits

_ODF_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Workbook:
    def __init__(self, path: Path, bounds: InputLimits) -> None:
        self.path = path
        data = read_bytes(path, bounds)
        with self._reading():
            self.package = Package.open(data, path, bounds)
            self.book = _within_limits(lambda: CalamineWorkbook.from_filelike(io.BytesIO(data)))
            sheets = [sheet for sheet in self.book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}
            # Those that are not blank.
            self.sheets = [sheet.name for sheet in sheets if not self._is_blank(sheet.name)]
            self.odf_merges = {} if self.package else _odf_merges(data)

    def grid(self, name: str, where: str) -> Grid:
        with self._reading():
            xml = self.package.sheet(name, where) if self.package else b""
            sheet = self._sheet(name)
            top, left = sheet.start or (0, 0)
            limits.reserve(48 * (top + sheet.height) * (left + sheet.width), f"reading {where}")
            rows = sheet.to_python(skip_empty_area=False)
            may_have_booleans = not self.package or has_cell_type(xml, b"b")
            grid = Grid.of(map(_without_booleans, rows) if may_have_booleans else rows, where, spell=_text)
            grid.hidden = name in self.hidden
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or self.odf_merges.get(name, ()):
                grid.merged.append(Area(slice(top, bottom + 1), slice(left, right + 1)))
            if self.package:
                self.package.complete(grid, name, xml)
        return grid

    def _sheet(self, name: str) -> Any:
        return _within_limits(lambda: self.book.get_sheet_by_name(name))

    def _is_blank(self, name: str) -> bool:
        return self.package.is_blank(name) if self.package else not self._sheet(name).height

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (Error, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A panic in the library is not even an Exception.
            kind = plain_name(self.path).suffix.lower().lstrip(".")
            raise InputError(
                f"cannot read {self.path} as an {kind} workbook; is it damaged, or has it a password? "
                f"({error})"
            ) from None


def _within_limits(work: Callable[[], Any]) -> Any:
    """The library cannot be interrupted, so it works in a thread that can be left behind."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not outcome.done():
        limits.check()
        with suppress(TimeoutError):
            outcome.exception(0.1)
    return outcome.result()


def _without_booleans(row: list[Any]) -> list[Any]:
    """They become text at once, since as keys True and 1.0 are the same."""
    return [_text(cell) if type(cell) is bool else cell for cell in row] if bool in map(type, row) else row


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # Spreadsheets show 15 digits, so that 0.1 + 0.2 is 0.3.
        return str(int(value)) if abs(value) < 2**63 and value == int(value) else f"{value:.15g}"
    return str(scalar(value))


def _odf_merges(data: bytes) -> dict[str, list[tuple[tuple[int, int], tuple[int, int]]]]:
    """The corners of each sheet's merged cells, which the library does not give for an ods file."""
    if (
        not data.startswith(b"PK")
        or "content.xml" not in (archive := zipfile.ZipFile(io.BytesIO(data))).namelist()
    ):
        return {}
    if b"covered-table-cell" not in (xml := archive.read("content.xml")):
        return {}
    limits.reserve(12 * len(xml), "reading merged cells")
    merges: dict[str, list] = {}
    for table in _within_limits(lambda: ElementTree.fromstring(xml)).iter(f"{_ODF_TABLE}table"):
        own, top = merges.setdefault(table.get(f"{_ODF_TABLE}name"), []), 0
        for row in table.iter(f"{_ODF_TABLE}table-row"):
            limits.check()
            left = 0
            for cell in row:
                height, width = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
                if height * width > 1:
                    own.append(((top, left), (top + height - 1, left + width - 1)))
                left += _number(cell, "columns-repeated")
            top += _number(row, "rows-repeated")
    return merges


def _number(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_ODF_TABLE}number-{name}", 1))
