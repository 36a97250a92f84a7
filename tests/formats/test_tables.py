import codecs
import datetime
import gzip
import re
import unicodedata
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from relcsp.formats.reading import read_model
from relcsp.model.errors import Error, InputError, LimitError, Note
from relcsp.tabulation.bounds import InputLimits
from tests.formats.cells import solutions_of

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")

EXAMPLE = Path(__file__).parents[2] / "examples" / "bicycles"


@pytest.fixture
def folder(tmp_path):
    def fill(**files):
        for name, content in files.items():
            path = tmp_path / (name if "." in name else f"{name}.csv")
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path

    return fill


def read(path, **options):
    """The solutions as sorted text, so that 1 is not True, and all the notes as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Note)
        model = read_model(path, **options)
    return repr(sorted(solutions_of(model))), "\n".join(str(each.message) for each in caught)


def workbook(path, merged=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for area in merged:
        book.worksheets[1].merge_cells(area)
    book.save(path)
    return path


def test_the_example_reads_without_a_note():
    with warnings.catch_warnings(action="error"):
        model = read_model(EXAMPLE)
    assert len(solutions_of(model)) == 7460
    assert model.costs["price"]["wheel"][27.5] == Decimal("149.90")


CLEAN = "kind,size\nvélo,27.5\ncity bike,26|28\n"
SAVED = {
    "mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "old mac": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "padding": ' kind , size\n "vélo" ,\xa027.50\u200b\n\n  \n,\ncity bike, 26 | 28.0',
    "empty margins": ",,,\n,kind,size,\n,vélo,27.5,\n,city bike,26|28,\n",
    "title": "Our range\n" + CLEAN,
    "title with a comma": "Range, 2024\n\n" + CLEAN.replace(",", ";"),
    "remarks": "# Exported, at noon\nSource:,shop\n\n" + CLEAN,
    "row numbers": ",kind,size\n0,vélo,27.5\n1,city bike,26|28\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "compressed": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them(folder, saved):
    path = folder(t=SAVED[saved]) / "t.csv"
    assert read(path)[0] == "[('city bike', 26.0), ('city bike', 28.0), ('vélo', 27.5)]"
    assert list(read_model(path).domains) == ["kind", "size"]


@pytest.mark.parametrize(
    ("files", "options", "solutions", "noted"),
    [
        ({"a": "x\n1\n2", "b": "x\n1.0\n3", "c": 'x\n"1"'}, {}, [(1,)], ""),
        ({"a": "x\n007\nNone\nNA"}, {}, [("007",), ("NA",), ("None",)], ""),
        ({"a": "x\n007\n7", "b": "x\n7.0"}, {}, [("7",)], ""),
        ({"a": f"x\n{2**70}\n{2**70 + 1}"}, {}, [(str(2**70),), (str(2**70 + 1),)], ""),
        ({"a": f"x\n{-(2**63)}"}, {}, [(-(2**63),)], ""),
        ({"a": "x\nTRUE\nfalse", "b": "x\n1"}, {}, [(True,)], ""),
        ({"a": "x\n27,5\n28"}, {}, [(27.5,), (28.0,)], ""),
        ({"a": "x;y\n1.250;2,5"}, {}, [(1250, 2.5)], ""),
        ({"a": "x;y\n1,250;2"}, {}, [(1.25, 2)], ""),
        ({"a": 'x,y\n"1,250",2.5'}, {}, [(1250, 2.5)], ""),
        ({"a": 'x,y\n"1,5",2'}, {"decimal": ","}, [(1.5, 2)], ""),
        ({"a": 'x,y\n"1,5",2'}, {"decimal": "."}, [("1,5", 2)], ""),
        ({"a": "x|y\n1|2"}, {"delimiter": "|"}, [(1, 2)], ""),
        ({"a": "Sizes on offer\n\nx\n1"}, {}, [(1,)], "header is taken to be row 3"),
        ({"a": "x\n\nred\nblue"}, {}, [("blue",), ("red",)], ""),
        ({"a": "Kind\nRoad", "b": "kind\nROAD"}, {}, [("Road",)], "'kind' is read as 'Kind'"),
        ({"a": "x\nRoad", "b": "x\nROAD"}, {}, [("Road",)], "row 2, column 'x': 'ROAD' is read as 'Road'"),
        ({"a": "x\nRoad\nroad"}, {"spellings": "merge"}, [("Road",)], "is read as"),
        ({"a": "x\nRoad\nroad", "b": "x\nroad"}, {"spellings": "keep"}, [("road",)], ""),
        ({"a": "x\n1.1\n1.10"}, {"spellings": "keep"}, [("1.1",), ("1.10",)], ""),
        ({"a": "x\n*\na|b\n'c'"}, {"literal": True}, [("'c'",), ("*",), ("a|b",)], ""),
        ({"a": "x\n'*'|'a|b'|it's\n'1'"}, {}, [("*",), ("1",), ("a|b",), ("it's",)], ""),
        ({"a": "x,y\n1,a\n2,"}, {"empty": "any"}, [(1, "a"), (2, "a")], ""),
        ({"a": "x,y\n1,5\n2"}, {"empty": "value"}, [(1, "5"), (2, "")], ""),
        ({"a": "x,y\na,1\n,2\nb,3"}, {"empty": "above"}, [("a", 1), ("a", 2), ("b", 3)], ""),
        ({"a": "x\n1\n2", "Forbidden pairs": "x\n2"}, {}, [(1,)], ""),
        ({"a": "x\n1", "b": "x"}, {}, [], ""),
        ({"a": "x\n1", "forbidden": "x"}, {}, [(1,)], ""),
        ({"a": "x\nroad\ncity", "b": "x\nraod\ncity"}, {}, [("city",)], "'raod'.*lacks.*did you mean 'road'"),
        ({"a": "x\nroad", "forbidden": "x\nraod"}, {}, [("road",)], "did you mean 'road'"),
        ({"a": "x\nraod", "domains": "variable,value\nx,road"}, {}, [], "did you mean 'road'"),
        ({"a": "colour\nred", "b": "color\nred"}, {}, [("red", "red")], "did you mean 'colour'"),
        ({"a": "x\n(mm)\n1\n2"}, {}, [(1,), (2,)], "units is left out: row 2"),
        ({"a": "x\n1\ntwo\n3"}, {}, [("1",), ("3",), ("two",)], "row 3.*not a number"),
        ({"a": "x\nred\nred."}, {}, [("red",), ("red.",)], "did you mean 'red'"),
        ({"a": "x,Remarks\n1,new"}, {}, [(1,)], "'Remarks' is no variable"),
        ({"a": "x\nZoë".encode("cp1252")}, {}, [("Zoë",)], "line 2 is read as 'Zoë'.*--encoding"),
        ({"a": "x\nŁ".encode("cp1250"), "b": "x\nŁ"}, {"encoding": "cp1250"}, [("Ł",)], ""),
        ({"a": "1,2\n3,4"}, {}, [(3, 4)], "row of names missing"),
        ({"forbidden": "x\n1"}, {}, [], "only forbidden rows"),
        ({"domains": "Value,Variable\n1..2,x\n2,x\n5,x", "forbidden": "x\n2"}, {}, [(1,), (5,)], ""),
        ({"domains": "variable,value\nx,1..2\nx,3..4", "a": "x\n1..2"}, {}, [("1..2",)], ""),
        ({"domains": "variable,value\nx,a|b", "rules.sql": "X <> 'B';"}, {}, [("a",)], "'B' is read as 'b'"),
        ({"a": "x\n1\n2\n3", "rules": 'Rule\nx IN (1, 2)\n"x IN (2, 3)"'}, {}, [(2,)], ""),
        ({"a": "x\n1\n2", "rules": "name;rule\na;x > 1"}, {}, [(2,)], ""),
        ({"a": "x\n1", "_old": "x\n2", "b.xls": ""}, {}, [(1,)], "_old.csv is left out.*\n.*b.xls"),
    ],
)  # fmt: skip
def test_meanings(folder, files, options, solutions, noted):
    found, notes = read(folder(**files), **options)
    assert found == repr(solutions)
    assert re.search(noted, notes), notes


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": "x,y\n1,2\n\n3,"}, "a.csv, row 4, column 'y': the cell is empty.*--empty any.*--empty value"),
        ({"a": "x\nRed\nred"}, "row 3, column 'x': 'red' is also spelled 'Red'.*row 2.*--spellings"),
        ({"a": "x\n1.1\n1.10"}, "--spellings"),
        ({"a": 'x,y\n"1,250",2'}, "row 2, column 'x'.*1.250 or 1250.*--decimal"),
        ({"a": 'x,y\n"26,28",2'}, r"26\|28"),
        ({"a": "x;y\n7.400;2"}, "7400 or 7.400.*--decimal"),
        ({"a": "x;y\n7.400;2,5\n1;2.5"}, "7400 or 7.400.*--decimal"),
        ({"a": "x\nété\nà".encode() + b"\xe9"}, "line 3: a byte is not UTF-8"),
        ({"a": "x,y\n1,2\n3,4,5"}, "row 3, column 3"),
        ({"a": ",y\na,b\nc,d"}, "row 2, column 1"),
        ({"a": "x,,z\n\na,b,c\nd,e,f"}, "row 3, column 2"),
        ({"a": "x,\na,1\nb,2"}, "which row is the header"),
        ({"a": "Kind:,Size:\nroad,big\ncity,small"}, "whether row 1 is the header"),
        ({"a": "x,x\n1,2"}, "two columns are called 'x'"),
        ({"a": 'x,y\n1,"2\n3,4\n'}, "row 2: a quote"),
        ({"a": "x\na||b"}, "--literal"),
        ({"a": "x\n#REF!"}, "row 2.*#REF!"),
        ({"a": ""}, "a.csv is empty"),
        ({"a": b"PK\x03\x04"}, "not text"),
        ({"a.parquet": "x\n1"}, "a.parquet as Parquet"),
        ({"a.arrow": "x\n1"}, "a.arrow as Arrow"),
        ({"a.xlsx": "x\n1"}, "a.xlsx as an xlsx"),
        ({"a": "x\n1", "a.tsv": "x\n1"}, "both called 'a'"),
        ({"notes.txt": ""}, "holds no tables"),
        ({"domains": "x,y\n1,2"}, "'variable' and 'value'"),
        ({"domains": "variable,value\nx,*"}, "row 2"),
        ({"domains": "variable,value,price\nx,a,1\nx,b,n/a"}, "row 3, column 'price': 'n/a'"),
        ({"domains": "variable,value,price\nx,a,1\nx,a,2"}, "row 3.*already has the price 1"),
        ({"a": "x\n1", "rules.sql": "-- first\ny > 1"}, "rules.sql, line 2.*no variable 'y'"),
        ({"a": "x\n1", "rules.sql": "x IN (FROM 'a.csv')"}, "rules.sql, line 1.*subquery"),
    ],
)
def test_refusals_name_the_place(folder, files, message):
    with pytest.raises(InputError, match=message):
        read(folder(**files))


def test_stray_files_are_passed_over_quietly(folder):
    strays = ["~$a.xlsx", ".~lock.a.csv#", "._a.csv", ".DS_Store", "Thumbs.db", "README.md", "a.csv.bak"]
    path = folder(a="x\n1", **dict.fromkeys(strays, b"\0\5\x16"))
    (path / "old").mkdir()
    assert read(path) == ("[(1,)]", "")


@pytest.mark.parametrize("prices", ["1234.5;0.1", "1.234,50;0,10", "1 234,5 €;0,1 €", "1.2345E+03;.1"])
def test_prices_are_exact(folder, prices):
    first, second = prices.split(";")
    path = folder(domains=f"variable;value;price;remark\nx;a;{first};new\nx;b;{second};\nx;c;;")
    assert read_model(path).costs == {"price": {"x": {"a": Decimal("1234.5"), "b": Decimal("0.1")}}}


def test_a_huge_range_is_not_written_out(folder):
    assert read_model(folder(domains="variable,value\nx,0..99999999999")).domains["x"].size == 10**11


def test_workbook(tmp_path):
    path = workbook(
        tmp_path / "range.xlsx",
        merged=["A1:B1", "A3:A4"],
        frames=[["Frames"], ["kind", "size"], ["road", 26], [None, "28"], [], ["city", "*"]],
        forbidden=[["Kind", "size"], ["city", 26.0]],
        domains=[
            ["variable", "value", "price"],
            ["kind", "road|city"],
            ["size", 26, 0.1 + 0.2],
            ["size", "28|29"],
        ],
        rules=[["Rules"], ["name", "rule"], ["no big ones", "size < 29 OR kind = \u2018road\u2019"]],
        README=[["Read this first"], ["a", "b"]],
    )
    assert read(path)[0] == repr([("city", 28), ("road", 26), ("road", 28)])
    model = read_model(path)
    assert [listing.name for listing in model.listings] == ["frames", "forbidden", "no big ones"]
    assert model.costs["price"]["size"] == {26: Decimal("0.3")}


def test_workbook_cells_read_as_they_show(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["code", "day", "lit"])
    book.active.append([7, datetime.datetime(2024, 1, 2), True])
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "parts.xlsx")
    assert read(tmp_path)[0] == "[('007', '2024-01-02', True)]"
    assert read_model(tmp_path).listings[0].name == "parts"


def test_workbook_refusals(tmp_path):
    with pytest.raises(InputError, match="sheet 'a', cell A2: the formula was never calculated"):
        read(workbook(tmp_path / "formula.xlsx", a=[["x"], ["=1+1"]]))
    whole = workbook(tmp_path / "whole.xlsx", a=[["x"], [1]], b=[["x"], ["y" * 30000]])
    with pytest.raises(LimitError, match="--max-bytes"):
        read(whole, bounds=InputLimits(max_bytes=30000))
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "cut.xlsx", "w") as target:
        for name in set(source.namelist()) - {"xl/worksheets/sheet3.xml"}:
            target.writestr(name, source.read(name))
    with pytest.raises(InputError, match="'b' is missing"):
        read(tmp_path / "cut.xlsx")


def test_stored_files_meet_typed_ones(folder):
    path = folder(a="x,y\n1,Road\n2,'a|b'\n3,city")
    pl.DataFrame({"x": ["1", "2"], "y": ["road", "a|b"]}).write_parquet(path / "b.parquet")
    pl.DataFrame({"X": [[1.0, 2.0, 3.0]]}).write_ipc(path / "c.arrow")
    pd.DataFrame({"x": [1, 2, 3]}, index=[9, 4, 7]).to_parquet(path / "d.parquet")
    with pa.ipc.new_stream(path / "e.ipc", pa.schema([("x", pa.uint8())])) as stream:
        stream.write_table(pa.table({"x": pa.array([1, 2], pa.uint8())}))
    assert read(path)[0] == repr([(1, "Road"), (2, "a|b")])


def test_stored_text_stays_as_it_is(tmp_path):
    frame = pl.DataFrame({"x": ["1", "2"], "y": ["a", "A"], "z": ["*", None]})
    frame.write_ipc(tmp_path / "a.arrow")
    assert read(tmp_path, empty="value")[0] == repr([("1", "a", "*"), ("2", "A", "")])
    with pytest.raises(InputError, match="row 2, column 'z': the cell is empty"):
        read(tmp_path)


def test_nulls_in_columns_of_every_kind(tmp_path):
    categories = pl.Series(["u", None], dtype=pl.Categorical)
    pl.DataFrame({"a": categories, "b": [["v"], None], "c": [1.0, float("nan")]}).write_ipc(
        tmp_path / "a.ipc"
    )
    assert read(tmp_path, empty="any")[0] == "[('u', 'v', 1)]"


def test_database(tmp_path):
    path = tmp_path / "it's.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute("""
            CREATE TABLE "a ""b" AS FROM (VALUES ('road', 26), ('road', 28), ('city', 26)) t(kind, size);
            CREATE SCHEMA s;
            CREATE TABLE s.forbidden_sizes AS SELECT 28::HUGEINT AS size;
            CREATE TABLE rules AS SELECT 'kind <> ''city''' AS rule;
            CREATE TABLE domains AS SELECT 'size' AS variable, unnest([26, 28]) AS value, 1.50 AS price;
            CREATE VIEW v AS SELECT 1 AS unrelated""")
    before = path.read_bytes()
    assert read(path) == (
        "[(26, 'road')]",
        f"{path}: the view 'v' is left out, since only tables are constraints",
    )
    assert read_model(path).costs == {"price": {"size": {26: Decimal("1.5"), 28: Decimal("1.5")}}}
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
    for read_only in (True, False):
        with duckdb.connect(path, read_only=read_only):
            assert read(path)[0] == "[(26, 'road')]"


@pytest.mark.parametrize("name", ["none.csv", "none.xlsx", "none.parquet", "none.duckdb", "none.xls"])
def test_missing_files(tmp_path, name):
    with pytest.raises(Error, match=name):
        read(tmp_path / name)
    assert not list(tmp_path.iterdir())
