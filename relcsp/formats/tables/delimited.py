"""CSV and TSV files."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from relcsp.formats.columns import as_numpy
from relcsp.formats.source import decode, guessed_encoding, read_bytes
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.words import option
from relcsp.model import limits
from relcsp.model.errors import InputError

# In order of preference: where two fit, the commas are the ones likely to be inside the cells.
_DELIMITERS = "\t;,"
# From this many characters on, Arrow's parser repays its import.
_LARGE = 2**21
_MOST_COLUMNS = 1000
_SAMPLE = 2**16
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n]) *"(?:[^"]|"")*+(?:"|\Z)')
_CONTROL = re.compile("[\x01-\x08\x0e-\x1a]")
_END = "\ue000end"


def text_of(path: Path, options: Options) -> str:
    """A folder's files may differ, so the chosen encoding is only for those that are not Unicode."""
    data = read_bytes(path, options.bounds)
    if data.startswith((b"PK\x03\x04", b"PAR1\x15", b"ARROW1\0", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is not text: give it the extension of its real format")
    try:
        data.decode()
        stray = None
    except UnicodeDecodeError as error:
        wide = b"\0" in data[:4096] or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        stray = None if wide else error.start
    text = decode(data, path, None if stray is None else options.encoding)
    if len(_CONTROL.findall(text, 0, 4096)) > 16:
        raise InputError(f"{path} is not text")
    if stray is not None and options.encoding is None:
        number = len(re.findall(rb"\r\n?|\n", data[:stray]))
        line = text.split("\n", number + 1)[: number + 1][-1][:80]
        lenient = data.decode(errors="replace")
        if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 3 * lenient.count("\ufffd"):
            raise InputError(
                f"{path}, line {number + 1}: a byte is not UTF-8, though most of the file is. Retype that "
                f"line, or name the file's code page with {option('encoding', 'cp1252')}"
            )
        guess = f"{path} is not UTF-8, and its line {number + 1} is read as {line!r}"
        options.reading.doubt(
            f"{guess}; if that is wrong, name the code page with {option('encoding', 'cp1250')}",
            Choice("encoding", guessed_encoding(data), "as it is read now"),
        )
    return text


def read_grid(text: str, where: str, options: Options, tabs_expected: bool = False) -> Grid:
    # Lines are emptied, not removed, to keep the rows' numbers.
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    delimiter = options.delimiter
    if declared := re.match(r'(?i)"?sep=([^"\n])"?[,;\t]*(?=\n)', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _sniff(text[:_SAMPLE], tabs_expected)
    # Arrow's parser has a cost for each column.
    is_long = len(text) > _LARGE and text.count(delimiter, 0, text.find("\n")) < _MOST_COLUMNS
    if is_long and (grid := _regular_grid(text, delimiter, where)):
        return grid
    return Grid.of(itertools.chain.from_iterable(_records(text, delimiter, where)), where, delimiter)


def _regular_grid(text: str, delimiter: str, where: str) -> Grid | None:
    """None unless the rows are all one length and no quote is padded, where the two parsers agree."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if ' "' in text or delimiter == " " or not delimiter.isascii():
        return None
    names = [str(index) for index in range(text.partition("\n")[0].count(delimiter) + 1)]
    ending = "\n" * (not text.endswith("\n")) + _END + delimiter * (len(names) - 1)
    limits.reserve(6 * len(text), f"reading {where}")
    batches = []
    try:
        for batch in arrow_csv.open_csv(
            pa.BufferReader((text + ending).encode()),
            arrow_csv.ReadOptions(column_names=names, block_size=2**22, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
            ),
        ):
            batches.append(batch)
            limits.report("reading", len(batches) * 2**22, len(text))
    except (pa.ArrowException, UnicodeError):
        return None
    columns = [column.combine_chunks() for column in pa.Table.from_batches(batches).columns]
    if columns[0][-1].as_py() != _END:
        return None
    coded = [(column.dictionary.to_pylist(), as_numpy(column.indices)[:-1]) for column in columns]
    return Grid.of_columns(coded, where, delimiter)


def _records(text: str, delimiter: str, where: str) -> Iterator[list[list[str]]]:
    """Batches of rows. A strict reader would refuse padding, so a last line shows an unclosed quote."""
    reader = csv.reader(
        io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=delimiter != " "
    )
    done = 0
    batch: list[list[str]] = []
    try:
        while True:
            held, batch = batch, []
            batch.extend(itertools.islice(reader, 512))
            if not batch:
                break
            yield held
            done += len(held)
    except csv.Error as error:
        row = done + len(held) + len(batch) + 1
        raise InputError(f"{where}, row {row}: {error}; is a closing quote missing?") from None
    if "".join(held[-1]) != _END.replace(delimiter, ""):
        raise InputError(f"{where}, row {done + len(held)}: a quote opens a cell and is never closed")
    yield held[:-1]


def _sniff(sample: str, tabs_expected: bool) -> str:
    """The delimiter that gives the most rows one width."""
    first, _, rest = sample.strip().partition("\n")
    if not re.search("[,;\t]", first) and re.fullmatch(r"(?:-?\d+(?:,\d+)?(?:\s+|\Z)|\s)*+,?", rest):
        return ";"  # One column of numbers, perhaps with decimal commas.

    lines = _QUOTED_CELL.sub("", sample).split("\n", 100)[:100]

    def agreement(delimiter: str) -> int:
        widths = [line.count(delimiter) for line in lines if delimiter in line]
        return max(map(widths.count, widths), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    if tabs_expected and (scores["\t"] or not re.search("[,;]", first)):
        return "\t"
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","
