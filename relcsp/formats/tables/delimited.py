"""CSV and TSV files."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.options import Options
from relcsp.model.errors import InputError

# In order of preference: where two fit, the commas are the ones likely to be inside the cells.
_DELIMITERS = "\t;,"
_SAMPLE = 2**16
_END = "\ue000end"


def read_grid(text: str, where: str, options: Options, tabs_expected: bool = False) -> Grid:
    # Lines are emptied, not removed, to keep the rows' numbers.
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    delimiter = options.delimiter
    if declared := re.match(r'(?i)"?sep=([^"\n])"?[,;\t]*(?=\n)', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _sniff(text[:_SAMPLE], tabs_expected)
    return Grid.of(itertools.chain.from_iterable(_records(text, delimiter, where)), where, delimiter)


def _reader(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")


def _records(text: str, delimiter: str, where: str) -> Iterator[list[list[str]]]:
    """Batches of rows. A strict reader would refuse padding, so a last line shows an unclosed quote."""
    reader, done = _reader(f"{text}\n{_END}", delimiter), 0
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

    def agreement(delimiter: str) -> int:
        rows = list(itertools.islice(_reader(sample, delimiter), 100))
        widths = [len(row) for row in rows if len(row) > 1]
        # A delimiter that leaves quotes inside the cells has split them in the wrong places.
        strays = sum(any(cell.count('"') == 1 for cell in row) for row in rows if len(row) > 1)
        return 2 * max(map(widths.count, widths), default=0) - strays

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    if tabs_expected and (scores["\t"] or not re.search("[,;]", first)):
        return "\t"
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","
