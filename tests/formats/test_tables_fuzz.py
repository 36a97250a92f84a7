"""Damaged files may be refused, but only with our own errors."""

import io
import math
import os
import random
import zipfile
from contextlib import suppress

import duckdb
import numpy as np
import openpyxl
import polars as pl
import pytest

from relcsp.formats.reading import read_model
from relcsp.formats.source import decode
from relcsp.formats.tables import delimited, understand
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.settings import write_settings
from relcsp.formats.tables.words import Notation, Origin, Word, all_plain, all_unlike, fold, stored_word
from relcsp.model.coding import encode
from relcsp.model.errors import Error
from tests.formats.books import CASES, as_folder
from tests.formats.cells import solutions_of

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")

ROUNDS = int(os.environ.get("RELCSP_FUZZ_ROUNDS", 1))
TEXTS = {
    "a.csv": "kind,size,lit\nroad,26|27.5,true\n'ci|ty',*,false\n",
    "forbidden.tsv": "Title\n\nsize\tkind\n27,5\tRoad\n",
    "domains.csv": "variable;value;price\nsize;26;1,50\nsize;27,5;2\nn;1..3;4\n",
}
RULES = {"rules.sql": "size > 26 OR kind = 'road' -- why\n", "rules.csv": "name,rule\nr,n < 3\n"}
PIECES = [
    *",;\t\n\r\"'|*.-#: \0e019",
    "..",
    "\n\n",
    "sep=",
    "1e999",
    "9" * 30,
    "\ufeff",
    "é",
    "true",
    "value",
]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.randbytes(1), *[rng.choice(PIECES).encode()] * 4])
        data[start : start + rng.choice([0, 0, 1, 1, 3, 12, len(piece)])] = piece
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def accepts(path, rng):
    options = {
        "empty": rng.choice([None, "any", "value", "above"]),
        "spellings": rng.choice([None, "merge", "keep"]),
        "decimal": rng.choice([None, None, ".", ","]),
        "literal": rng.random() < 0.1,
    }
    try:
        encode(read_model(path, **options))
    except Error:
        return False
    return True


@pytest.mark.parametrize(("texts", "tries"), [(TEXTS, 500), (RULES, 80)], ids=["tables", "rules"])
def test_text_files(tmp_path, texts, tries):
    rng, outcomes = random.Random(1), set()
    for name, text in (TEXTS | texts).items():
        (tmp_path / name).write_text(text)
    for _ in range(tries * ROUNDS):
        name = rng.choice(list(texts))
        (tmp_path / name).write_bytes(damaged(texts[name].encode(), rng))
        outcomes.add(accepts(tmp_path, rng))
        (tmp_path / name).write_text(texts[name])
    assert outcomes == {True, False}


def test_workbooks(tmp_path):
    book, whole = openpyxl.Workbook(), io.BytesIO()
    for row in [["kind", "size"], ["road", 26], [None, 27.5]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(whole)
    with zipfile.ZipFile(whole) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}
    rng, outcomes = random.Random(2), set()
    for _ in range(60 * ROUNDS):
        victim = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9])
        with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
            for name, data in parts.items():
                if name == victim and rng.random() < 0.5:
                    # Other digits and letters leave the XML well formed.
                    data = data.replace(
                        rng.choice([b"2", b"3", b"A", b"B"]), rng.choice([b"0", b"9", b"Z"]), 9
                    )
                elif name == victim:
                    data = damaged(data, rng)
                archive.writestr(name, data)
        outcomes.add(accepts(tmp_path / "a.xlsx", rng))
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["a.parquet", "a.arrow", "a.duckdb"])
def test_stored_files(tmp_path, name):
    frame = pl.DataFrame({"kind": ["road", None], "size": [[26, 28], [29]], "weight": [1.5, 2.0]})
    path = tmp_path / name
    if name == "a.duckdb":
        with duckdb.connect(path) as connection:
            connection.execute("CREATE TABLE t AS FROM frame")
    else:
        (frame.write_parquet if name == "a.parquet" else frame.write_ipc)(path)
    whole, rng, outcomes = path.read_bytes(), random.Random(3), set()
    for _ in range((12 if name == "a.duckdb" else 100) * ROUNDS):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.randrange(256)
        path.write_bytes(data if rng.random() < 0.7 else damaged(whole, rng))
        outcomes.add(accepts(path, rng))
    assert False in outcomes


def test_both_csv_parsers_see_the_same_cells(monkeypatch):
    def cells(text, large):
        monkeypatch.setattr(delimited, "_LARGE", large)
        try:
            grid = delimited.read_grid(text, "t", Options(delimiter=","))
        except Error as error:
            return str(error)
        return {place: grid.texts[code] for place, code in np.ndenumerate(grid.codes) if code}

    rng = random.Random(4)
    for _ in range(400 * ROUNDS):
        text = decode(damaged(b'a,b\n1,"x,""y"""\n\n"2\n3",\nNA,z\n', rng), "t", "latin-1")
        assert cells(text, 0) == cells(text, 10**9), text


def test_the_quick_tests_on_text_are_cautious():
    rng, notation, plain = random.Random(5), Notation(";", False, None, ""), 0
    pieces = [*"aAeE01.,-+' *#|\u2212\uff11\u0301\u200b\xa0\u2019ßİ", "ss", "true", "N/A"]
    for _ in range(5000 * ROUNDS):
        texts = {"".join(rng.choices(pieces, k=rng.randint(1, 3))) for _ in range(2)}
        if all_plain(list(texts)):
            plain += 1
            assert all(stored_word(text).value is None for text in texts)
            assert all(
                [*map(notation.word, notation.members(text))] == [Word(text, Origin.TYPED)] for text in texts
            )
            assert not all_unlike(texts) or len(set(map(fold, texts))) == len(texts)
    assert plain > 100


def test_untidy_books_with_cells_out_of_place(tmp_path):
    """Each guess meets what it does not expect. Whatever it concludes, the settings that pin it agree."""
    rng, books = random.Random(6), [case.sheets for case in CASES.values()]
    texts = sorted({cell for sheets in books for rows in sheets.values() for row in rows for cell in row})
    for turn in range(150 * ROUNDS):
        sheets = {name: [list(row) for row in rows] for name, rows in rng.choice(books).items()}
        for _ in range(rng.randint(1, 3)):
            rows = sheets[rng.choice(list(sheets))]
            row, damage = rng.choice(rows), rng.random()
            if damage < 0.15 and len(rows) > 1:
                rows.remove(row)
            elif damage < 0.25:
                rows.insert(rng.randrange(len(rows)), rng.choice([[], list(row)]))
            else:
                column = rng.randrange(len(row) + 1)
                row[column : column + 1] = [
                    rng.choice(["", rng.choice(texts), rng.choice(rng.choice(rows) or [""])])
                ]
        (place := tmp_path / str(turn)).mkdir()
        path = as_folder(sheets, place)
        with suppress(Error):
            outcome = understand(path, Options())
            if isinstance(outcome.model, Error):
                continue
            write_settings(outcome.understanding)
            again = understand(path, Options())
            assert not isinstance(again.model, Error), (again.model, sheets)
            assert not again.understanding.remarks, sheets
            assert solutions_up_to(again.model) == solutions_up_to(outcome.model), sheets


def solutions_up_to(model, most=10**5):
    network, _ = encode(model)
    return solutions_of(model) if math.prod(network.sizes) < most else network.sizes
