"""Builds desks.xlsx, the workbook of docs/tutorial.md: a range of desks, as a small maker might keep it.

Run it as `python examples/make_desks.py [FILE]`. It needs openpyxl.
"""

import sys
from pathlib import Path

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill

SHEETS = {
    "About": [
        ["This workbook describes the desks that we build to order."],
        ["All prices are in euros and do not include delivery."],
        ["Tell the workshop before you change any of the limits."],
    ],
    "Models": [
        ["Model", "Description", "Price", "Weight"],
        [None, None, "EUR", "kg"],
        ["Study", "Four legs, fixed height", 189, 14],
        ["Bench", "Trestle frame for long tops", 259, 21],
        ["Lift", "Sit or stand, two columns", 429, 27],
        ["Lift Pro", "Sit or stand, three-stage columns", 589, 33.5],
    ],
    "Choices": [
        ["Feature", "Values"],
        ["Width", "100 to 220 step 10"],
        ["Depth", "60, 70, 80, 90"],
        ["Frame", "white, black, raw steel"],
    ],
    "Sizes": [
        ["Model", "Width (cm)", "Depth (cm)", "Frame", "Comments"],
        ["Study", "100-140", "60, 70", "not raw steel", None],
        ["Bench", ">=160", "80, 90", "any", None],
        ["Lift", "120-160", "70, 80", "white, black", None],
        ["Lift Pro", "120-180", "any", "any", None],
        ["Lift Pro", ">180", "80, 90", "black", "ships on a pallet"],
    ],
    "Top prices": [
        ["Price of the top, by model"],
        [],
        ["Top", "Study", "Bench", "Lift", "Lift Pro"],
        ["laminate", 0, 0, 0, 0],
        ["linoleum", 60, 110, 75, 90],
        ["oak", 140, 290, 190, 240],
        ["glass", 120, "-", "-", "-"],
    ],
    "Equipment": [
        ["Option", "Price", "Study", "Bench", "Lift", "Lift Pro"],
        ["Cable tray", 29, "O", "O", "O", "S"],
        ["Drawer", 69, "O", "O", "-", "O"],
        ["Monitor arm", 95, "O", "O", "O", "O"],
        ["Power strip", 45, "-", "O", "O", "O"],
        [],
        ["S = standard, O = optional, - = not available"],
    ],
    "Motors": [
        ["Model", "Motor", "Part No", "Price", "Weight"],
        ["Lift", "single", "M-110", 0, 2.5],
        ["Lift", "dual", "M-220", 120, 5],
        ["Lift Pro", "dual", "M-225", 0, 5],
    ],
    "Dependencies": [
        ["Option", "Requires", "Excludes", "Reason"],
        ["glass", None, "Monitor arm, Drawer", "it cannot be clamped or drilled"],
        ["Power strip", "Cable tray", None, "it sits in the tray"],
        ["raw steel", "oak or linoleum", None, "sold as the workshop look"],
    ],
    "Business Rules": [
        ["Name", "Rule", "Active"],
        ["heavy tops need two motors", "IF Top = 'oak' AND Width > 140 THEN Motor <> 'single'", "yes"],
        ["no room for an arm", 'IF Depth = 60 THEN NOT "Monitor arm"', "yes"],
        ["oak shortage", "Top <> 'oak'", "no"],
    ],
}
HEADER_ROWS = {"About": None, "Top prices": 3}


def build(path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for name, rows in SHEETS.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if (header := HEADER_ROWS.get(name, 1)) is None:
            continue
        for cell in sheet[header]:
            cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DDE5EE")
            texts = [str(row[cell.column - 1]) for row in rows if len(row) > 1]
            sheet.column_dimensions[cell.column_letter].width = max(map(len, texts)) + 3
    book["Top prices"].merge_cells("A1:E1")
    book["Motors"].merge_cells("A2:A3")
    book["Motors"]["A2"].alignment = Alignment(vertical="top")
    book.save(path)


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("desks.xlsx"))
