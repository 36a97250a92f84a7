"""What only a workbook can hold: merged cells, formats, formulas, Excel tables, and other file types."""

import io
import re
import zipfile
from xml.sax.saxutils import escape

import pytest
from openpyxl.styles import Font
from openpyxl.worksheet.table import Table

import relcsp
from relcsp.model.errors import InputError, LimitError
from tests.formats.books import as_workbook, offered_lines, read_with_notes, sheets_of

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")

COLOURS = "== Colours\nModel,Colour\nEco,white\nEco,red\nPro,oak\n"


def book(place, text, change=None):
    return as_workbook(sheets_of(text), place, change)


def rewritten(path, change):
    """With its first sheet's XML changed."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            target.writestr(name, change(text) if name.endswith("sheet1.xml") else text)
    return path


def rows_of(path):
    return sorted(tuple(row.values()) for row in relcsp.read(path).solutions().read_all().to_pylist())


def test_a_merged_header_of_two_rows(tmp_path):
    def merge(book):
        for area in ("A1:A2", "B1:C1", "D1:E1"):
            book["Range"].merge_cells(area)

    path = book(
        tmp_path, "== Range\nModel,Colour,,Legs,\n,black,red,black,chrome\nEco,x,x,x,\nPro,x,,,x", merge
    )
    assert rows_of(path) == [("Eco", "black", "black"), ("Eco", "red", "black"), ("Pro", "black", "chrome")]


def test_a_heading_merged_across_the_table_is_no_row(tmp_path):
    text = "== Colours\nModel,Colour\nCheap\nEco,white\nDear\nPro,oak"
    path = book(tmp_path, text, lambda book: [book["Colours"].merge_cells(a) for a in ("A2:B2", "A4:B4")])
    assert rows_of(path) == [("Eco", "white"), ("Pro", "oak")]


def test_excel_tables_are_read_apart_from_what_is_around_them(tmp_path):
    def tables(book):
        book["Data"].add_table(Table(displayName="Colours", ref="B3:C5"))
        book["Data"].add_table(Table(displayName="Exclusions", ref="D3:E4"))

    text = (
        "== Data\nOur range,2025\n\n,Model,Colour,Model,Colour\n,Eco,white,Eco,red,,check\n,Eco,red\n,Pro,oak"
    )
    assert rows_of(book(tmp_path, text, tables)) == [("Eco", "white"), ("Pro", "oak")]


def test_a_lone_excel_table_keeps_its_sheets_name(tmp_path):
    text = f"{COLOURS}== Exclusions\nAsk,first\nModel,Colour\nEco,red,,why?"
    path = book(
        tmp_path, text, lambda book: book["Exclusions"].add_table(Table(displayName="T1x", ref="A2:B3"))
    )
    assert rows_of(path) == [("Eco", "white"), ("Pro", "oak")]


def test_rows_and_rules_that_are_struck_through(tmp_path):
    def strike(book):
        for cell in (*book["Colours"][3], book["Colours"]["B4"], book["Rules"]["A2"]):
            cell.font = Font(strike=True)

    path = book(tmp_path, f"{COLOURS}== Rules\nRule\nModel = 'Eco'", strike)
    assert rows_of(path) == [("Eco", "white"), ("Pro", "oak")]
    assert read_with_notes(path, 'tables.Colours.struck = "keep"')[0].count() == 3


def test_a_version_typed_with_a_format(tmp_path):
    def two_places(book):
        book["t"]["A3"].number_format = "0.00"

    problem, notes = read_with_notes(book(tmp_path, "== t\nVersion\n3.9\n3.1", two_places))
    assert problem.compile().valid() == {"Version": ["3.10", "3.9"]}, notes


def test_formulas_matter_only_where_they_are_read(tmp_path):
    path = book(tmp_path, "== t\nModel,Price\nEco,1\nPro,2\nTotal,=SUM(B2:B3)")
    assert rows_of(path) == [("Eco", 1), ("Pro", 2)]
    path = book(tmp_path, "== t\nModel,Double\nEco,=1*2\nPro,=2*2")
    with pytest.raises(InputError, match="cell B2: the formula was never calculated") as refusal:
        relcsp.read(path)
    assert read_with_notes(path, *offered_lines(str(refusal.value)))[0].count() == 2


def with_zeros(xml):
    return re.sub("<v ?/>|<v></v>", "<v>0</v>", xml)


def with_a_prefix(xml):
    return re.sub("(</?)", r"\1x:", xml).replace("xmlns=", "xmlns:x=")


def without_references(xml):
    return re.sub(' r="[AB]2"', "", xml)


@pytest.mark.parametrize("change", [with_zeros, with_a_prefix, without_references])
def test_formulas_that_were_never_calculated(tmp_path, change):
    with pytest.raises(InputError, match=r"cell B2: .*never calculated"):
        relcsp.read(rewritten(book(tmp_path, "== t\nSize,Double\n1,=A2*2\n2,=A3*2"), change))


def test_an_error_is_no_empty_cell(tmp_path):
    with pytest.raises(InputError, match="row 3, column 'Size': the cell holds the error #DIV/0!"):
        relcsp.read(book(tmp_path, "== t\nSize\n1\n#DIV/0!"), empty="any")


def test_a_stray_cell_far_away_is_refused_before_room_is_made_for_it(tmp_path):
    path = book(tmp_path, COLOURS, lambda book: book["Colours"].cell(1_000_000, 16_000, "x"))
    with pytest.raises(LimitError, match="1,000,000 rows of 16,000 cells"):
        relcsp.read(path)


def test_true_is_not_one(tmp_path):
    path = book(tmp_path, "== t\nSize,Lit\n1", lambda book: book["t"].cell(2, 2, True))
    assert repr(rows_of(path)) == "[(1, True)]"


def ods(path, rows):
    """A cell is a text, a number, None, or a text and the rows that it spans."""

    def cell(item):
        if item is None:
            return "<table:covered-table-cell/>"
        if isinstance(item, int):
            return f'<table:table-cell office:value-type="float" office:value="{item}"/>'
        text, span = item if isinstance(item, tuple) else (item, 1)
        attributes = f'office:value-type="string" table:number-rows-spanned="{span}"'
        return f"<table:table-cell {attributes}><text:p>{escape(text)}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sizes">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_ods_alone_and_in_a_folder(tmp_path):
    path = ods(tmp_path / "range.ods", [["Model", "Size"], [("Eco", 2), 26], [None, 28], ["Pro", "26, 28"]])
    assert rows_of(path) == rows_of(tmp_path) == [("Eco", 26), ("Eco", 28), ("Pro", 26), ("Pro", 28)]
    (tmp_path / "Sizes.csv").write_text("Model,Size\nEco,26")
    problem, (note,) = read_with_notes(tmp_path)
    assert problem.count() == 1
    assert "range.ods is left out" in note
