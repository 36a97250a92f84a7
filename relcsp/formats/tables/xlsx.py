"""What an xlsx file holds beyond its cells' values: errors, formulas, formats and Excel tables."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from relcsp.formats.tables.grid import Area, Grid
from relcsp.model import limits
from relcsp.tabulation.bounds import InputLimits

Place = tuple[int, int]

_CONTENT = re.compile(rb"<(?:\w+:)?(?:v|is|f)[\s>]")
_ROW = re.compile(rb"""row\s[^<>]*?\br=["'](\d+)""")
_FAR_CELL = re.compile(rb"""r=["']([A-Z]{2,})\d+["'][^<>]*(?<!/)>""")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_RESULT = re.compile(rb"<(?:\w+:)?v>([^<]*)")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_BUILT_IN_FORMATS = {"1": "0", "2": "0.00"}
_MOST_ROWS, _BYTES_PER_CELL = 2**20, 48


class Package:
    """Raises ValueError, KeyError and the errors of zipfile and ElementTree if the file is damaged."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        main = next(part for part, kind in self._related("").values() if kind == "officeDocument")
        book, related = self._tree(main), self._related(main)
        self.parts = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            self.parts[sheet.attrib["name"]] = related[link][0]
        if lost := [name for name, part in self.parts.items() if part.lower() not in self.members]:
            raise ValueError(f"the sheet {lost[0]!r} is missing")
        # Programs that write formulas but cannot work them out ask for this, and store 0 meanwhile.
        self.stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))
        styles = [self._tree(part) for part, kind in related.values() if kind == "styles"]
        self.formats, self.struck = _styles(styles[0]) if styles else ({}, [])

    @staticmethod
    def open(data: bytes, path: Path, bounds: InputLimits) -> "Package | None":
        """None for another kind of workbook. The bounds hold for every kind that is a zip file."""
        if not data.startswith(b"PK"):
            return None
        archive = zipfile.ZipFile(io.BytesIO(data))
        bounds.enforce(
            "max_bytes", sum(member.file_size for member in archive.infolist()), f"bytes in {path}"
        )
        for member in archive.infolist():
            with archive.open(member) as part:
                entities = part.read(2**16).replace(b"\0", b"").count(b"<!ENTITY")
            bounds.enforce("max_entities", entities, f"XML entities in {path}")
        other = {"xl/workbook.bin", "content.xml"} & set(archive.namelist())
        return None if other else Package(archive)

    def is_blank(self, name: str) -> bool:
        with self.archive.open(self.members[self.parts[name].lower()]) as part:
            tail = b""
            while chunk := part.read(2**16):
                limits.check()
                if _CONTENT.search(tail + chunk):
                    return False
                tail = chunk[-64:]
        return True

    def sheet(self, name: str, where: str) -> bytes:
        """Its XML. The library makes room for every cell up to the farthest, so that room is checked here."""
        chunks = []
        with self.archive.open(self.members[self.parts[name].lower()]) as part:
            while chunk := part.read(2**23):
                chunks.append(chunk)
                limits.report("reading", len(chunks) * 2**23)
                limits.reserve(len(chunks) * 2**24, f"reading {where}")
        xml = b"".join(chunks)
        # What is around the cells has letters that would slow the searches for rare ones.
        xml = xml[max(xml.find(b"sheetData"), 0) + 9 : xml.rfind(b"sheetData")]
        end = max(xml.rfind(tag) for tag in (b"v>", b"is>"))
        last = _ROW.match(xml, max(xml.rfind(b"row ", 0, end), 0))
        if (height := int(last[1]) if last else 1) > _MOST_ROWS:
            raise ValueError("a sheet has too many rows")
        columns = set(_FAR_CELL.findall(xml)) if _has_two_capitals(xml) else ()
        width = max((place_of(f"{letters.decode()}1")[1] + 1 for letters in columns), default=4)
        limits.reserve(_BYTES_PER_CELL * height * width, f"{where}, with {height:,} rows of {width:,} cells,")
        return xml

    def complete(self, grid: Grid, name: str, xml: bytes) -> None:
        errors = _cells(xml, rb"""t=["']e["']""") if has_cell_type(xml, b"e") else ()
        texts = {place: _result(cell) or "#N/A" for place, cell in errors}
        formulas: dict[int, dict[Place, str | None]] = defaultdict(dict)
        for place, cell in _formula_cells(xml):
            # A formula whose result is the empty text stores nothing either.
            formulas[place[1]][place] = _result(cell) or ("" if re.search(b"t=.str", cell) else None)
        for results in formulas.values():
            grid.uncalculated += [place for place, result in results.items() if result is None]
            if self.stale and set(results.values()) == {"0"}:
                grid.placeholders += results
        texts |= dict.fromkeys(grid.uncalculated, "=") | self._as_shown(grid, xml)
        grid.write(texts)
        if self.struck:
            places = np.array([place for place, _ in _cells(xml, _style_pattern(self.struck))]).reshape(-1, 2)
            grid.strike(places)
        for part, kind in self._related(self.parts[name]).values():
            if kind == "table":
                table = self._tree(part).attrib
                (top, left), (bottom, right) = map(place_of, (table["ref"].split(":") * 2)[:2])
                title, totals = table.get("displayName", ""), table.get("totalsRowCount", "0") != "0"
                grid.tables.append(Area(slice(top, bottom + 1), slice(left, right + 1), title, totals))

    def _as_shown(self, grid: Grid, xml: bytes) -> dict[Place, str]:
        """The format 000 shows 7 as 007. Among other formats, 0.00 is how one types the version 3.10."""
        shown: dict[Place, str] = {}
        padded: dict[int, dict[Place, str]] = defaultdict(dict)
        for pattern in set(self.formats.values()):
            styles = [style for style, own in self.formats.items() if own == pattern]
            for place, cell in _cells(xml, _style_pattern(styles)):
                text = grid.text(*place)
                if re.search(rb"""\st=["'][^n]""", cell) or not re.fullmatch(r"-?\d+(\.\d+)?", text):
                    continue
                if "." not in pattern and "." not in text:
                    shown[place] = text.zfill(len(pattern))
                elif "." in pattern and "." in text:
                    padded[place[1]][place] = text.ljust(text.index(".") + len(pattern) - 1, "0")
        for column, texts in padded.items():
            others = np.delete(grid.codes[:, column], [row for row, _ in texts])
            plain = {text for text in grid.texts[np.unique(others)] if re.fullmatch(r"\d+\.\d", text)}
            versions = any("version" in text.lower() for text in grid.texts[grid.codes[:20, column]])
            if versions or (plain and plain.isdisjoint(grid.text(*place) for place in texts)):
                shown |= texts
        return shown

    def _tree(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(self.members[part.lower()]))

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """Each part that this one refers to, and its kind, by the reference."""
        folder, name = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")).lower() not in self.members:
            return {}
        return {
            link["Id"]: (
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
                link["Type"].rpartition("/")[2],
            )
            for link in (element.attrib for element in self._tree(listing))
        }


def place_of(reference: str) -> Place:
    """B3 is row 2, column 1."""
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters[:8]:
        column = 26 * column + ord(letter) - ord("A") + 1
    if min(row := int(reference[len(letters) :]), column) < 1:
        raise ValueError(f"there is no cell {reference}")
    return row - 1, column - 1


def has_cell_type(xml: bytes, letter: bytes) -> bool:
    return letter in xml and (b'"%s"' % letter in xml or b"'%s'" % letter in xml)


def _has_two_capitals(xml: bytes) -> bool:
    """As the name of every column beyond Z has."""
    for start in range(0, len(xml), 2**18):
        capitals = np.frombuffer(xml[start : start + 2**18 + 1], np.uint8) - np.uint8(ord("A")) < 26
        if (capitals[1:] & capitals[:-1]).any():
            return True
    return False


def _styles(tree: ElementTree.Element) -> tuple[dict[int, str], list[int]]:
    """The formats that add zeros, by style, and the styles that strike text through."""
    patterns = _BUILT_IN_FORMATS | {
        f.get("numFmtId"): f.get("formatCode") for f in tree.iterfind(".//{*}numFmt")
    }
    fonts = [font.find("{*}strike") for font in tree.iterfind("{*}fonts/{*}font")]
    striking = {str(i) for i, s in enumerate(fonts) if s is not None and s.get("val") not in ("0", "false")}
    styles = list(enumerate(tree.iterfind("{*}cellXfs/{*}xf")))
    formats = {number: patterns.get(style.get("numFmtId")) or "" for number, style in styles}
    padding = {number: shown for number, shown in formats.items() if re.fullmatch(r"00+|0\.00+", shown)}
    return padding, [number for number, style in styles if style.get("fontId") in striking]


def _style_pattern(styles: list[int]) -> bytes:
    return rb"""s=["'](?:%s)["']""" % "|".join(map(str, styles)).encode()


def _cells(xml: bytes, attribute: bytes) -> Iterator[tuple[Place, bytes]]:
    """The cells with content that have the attribute. Searching for it is far quicker than parsing."""
    return _cells_at(xml, (xml.rfind(b"<", 0, found.start()) for found in re.finditer(attribute, xml)))


def _formula_cells(xml: bytes) -> Iterator[tuple[Place, bytes]]:
    if b"f" not in xml:
        return iter(())
    return _cells_at(xml, (xml.rfind(b"<", 0, found.start()) for found in _FORMULA.finditer(xml)))


def _cells_at(xml: bytes, starts: Iterator[int]) -> Iterator[tuple[Place, bytes]]:
    for count, start in enumerate(starts):
        if not count % 4096:
            limits.check()
        tag = xml[start : xml.find(b">", start)]
        if re.match(rb"<(?:\w+:)?c(?:\s|$)", tag) and not tag.endswith(b"/"):
            if (end := _CELL_END.search(xml, start)) is None:
                raise ValueError("a cell is never closed")
            reference = _REFERENCE.search(tag)
            yield (
                place_of(reference[1].decode()) if reference else _counted(xml, start),
                xml[start : end.start()],
            )


def _counted(xml: bytes, start: int) -> Place:
    """The place of a cell that does not state it."""
    limits.check()
    row = xml.rfind(b"row", 0, start)
    stated = _ROW.match(xml, row)
    above = int(stated[1]) - 1 if stated else len(re.findall(rb"<(?:\w+:)?row[\s>/]", xml[: row + 4])) - 1
    return above, len(re.findall(rb"<(?:\w+:)?c[\s>/]", xml[row:start]))


def _result(cell: bytes) -> str:
    return found[1].decode(errors="replace") if (found := _RESULT.search(cell)) else ""
