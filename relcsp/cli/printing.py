"""Answers on standard output, for people or as JSON."""

import json
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any

from relcsp.cli.progress import end_progress
from relcsp.model import limits
from relcsp.model.values import digits

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 2000, 100_000
_NUMBERS = {int, float, Decimal, type(None)}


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
        return str(value) if value.bit_length() < 1000 else digits(value)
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
        """A column at a time, since then the usual cells need no Python code of their own."""
        columns = list(zip(*rows, strict=True)) or [()] * len(self.header)
        texts = list(map(_cells, columns))
        if self.widths is None:
            texts = [[name, *own] for name, own in zip(self.header, texts, strict=True)]
            self.widths = [max(map(len if "".join(own).isascii() else _width, own)) for own in texts]
            self.numeric = [bool(own) and set(map(type, own)) <= _NUMBERS for own in columns]
            for own, width in zip(texts, self.widths, strict=True):
                own.insert(1, "-" * width)
        padded = map(_padded, texts, self.widths, self.numeric)
        if lines := list(map(str.rstrip, map("  ".join, zip(*padded, strict=True)))):
            say("\n".join(lines))


def _cells(values: Sequence[Any]) -> list[str]:
    kinds = set(map(type, values))
    if kinds == {str} and "".join(values).isprintable():
        return list(values)
    if kinds == {bool}:
        return list(map(("false", "true").__getitem__, values))
    is_short = kinds == {int} and max(map(abs, values)).bit_length() < 1000
    return list(map(str if is_short else cell, values))


def _padded(texts: list[str], width: int, right: bool) -> Iterator[str]:
    widths = repeat(width) if "".join(texts).isascii() else (width + len(t) - _width(t) for t in texts)
    return map(str.rjust if right else str.ljust, texts, widths)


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
