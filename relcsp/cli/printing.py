"""Answers on standard output, for people or as JSON."""

import json
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Any

from relcsp.cli.progress import end_progress
from relcsp.model import limits
from relcsp.model.values import digits

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 2000, 100_000


def say(text: str) -> None:
    end_progress()
    print(text)


def as_json(answer: Any) -> str:
    """Decimals become text, which keeps them exact, and sets become lists."""

    def plain(item: Any) -> Any:
        if isinstance(item, set | frozenset):
            return sorted(item)
        return (
            item.tolist()
            if hasattr(item, "tolist")
            else f"{item:f}"
            if isinstance(item, Decimal)
            else str(item)
        )

    return json.dumps(answer, default=plain)


def say_json(answer: Any) -> None:
    say(as_json(answer))


def cell(value: Any) -> str:
    if type(value) is int:
        return digits(value)
    if isinstance(value, list):
        return "[" + ", ".join(map(cell, value)) + "]"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else str(value)
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    # Control characters in a user's text would act on the terminal.
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


class Columns:
    """Prints a table in pieces. Numbers go to the right, and the first piece sets the widths."""

    def __init__(self, header: Sequence[str]) -> None:
        self.header = [cell(name) for name in header]
        self.widths: list[int] | None = None
        self.numeric = [False] * len(header)

    def say(self, rows: Iterable[Sequence[Any]]) -> None:
        rows = list(rows)
        lines = [[cell(value) for value in row] for row in rows]
        if self.widths is None:
            self.widths = [max(map(_width, column)) for column in zip(self.header, *lines, strict=True)]
            for i, column in enumerate(zip(*rows, strict=True)):
                self.numeric[i] = all(
                    type(value) in (int, float, Decimal) or value is None for value in column
                )
            lines[:0] = [self.header, ["-" * width for width in self.widths]]
        if lines:
            say("\n".join(self._line(line, self.widths) for line in lines))

    def _line(self, cells: Sequence[str], widths: Sequence[int]) -> str:
        padded = [
            " " * (width - _width(text)) + text if right else text + " " * (width - _width(text))
            for text, width, right in zip(cells, widths, self.numeric, strict=True)
        ]
        return "  ".join(padded).rstrip()


def say_table(header: Sequence[str], rows: Iterable[Sequence[Any]], json_wanted: bool = False) -> None:
    """Printed in pieces, as the rows come. As JSON, a table is a list of objects."""
    columns, opening, rows = Columns(header), "[", iter(rows)
    while piece := list(islice(rows, max(_CELLS_AT_ONCE // (len(header) + 1), 1))):
        limits.check()
        if json_wanted:
            end_progress()
            print(opening + as_json([dict(zip(header, row, strict=True)) for row in piece])[1:-1], end="")
            opening = ", "
        else:
            columns.say(piece)
    if json_wanted:
        say("[]" if opening == "[" else "]")
    else:
        columns.say([])


def rows_of(batches: Iterable["pa.RecordBatch"]) -> Iterator[Sequence[Any]]:
    for batch in batches:
        for start in range(0, len(batch), _ROWS_AT_ONCE):
            piece = batch.slice(start, _ROWS_AT_ONCE)
            columns = [column.to_pylist() for column in piece.columns]
            yield from (
                zip(*columns, strict=True) if columns else [()] * min(len(batch) - start, _ROWS_AT_ONCE)
            )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
