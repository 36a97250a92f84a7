"""The part of a grid that is a table: its header, and the rows below it that hold values."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcsp.formats.tables.amounts import amount_of, is_unit
from relcsp.formats.tables.grid import Grid, cell_name
from relcsp.formats.tables.marks import DASHES, mark_text
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.understanding import Choice, TableReading
from relcsp.formats.tables.words import fold, readings_of
from relcsp.model import limits
from relcsp.model.arrays import Array

# The kinds of row that hold no values. Each is a setting, and a property of `Body` that finds them.
ROW_KINDS = ("units", "repeats", "totals", "captions", "struck")

_TOTAL = r"(?:grand |sub[- ]?)?totals?|sum|(?:gesamt|zwischen)?summe|gesamt|totaal|totale|average|avg\.?"
# These are values as often, unless their row follows a total.
_STATISTIC = pattern(r"(?i)(?:count|mean|median|min(?:imum)?|max(?:imum)?|st(?:andar)?d\.? ?dev\w*)\.?:?")
TOTAL_LABEL = pattern(rf"(?i)(?:{_TOTAL})(?: ?\(.*\))?:?")
NAMED_TOTAL = pattern(rf"(?i)(?:{_TOTAL}):? .{{1,40}}|.{{1,40}} (?:{_TOTAL}):?")
_CAPTION = pattern(r"(?is)(?:[#*†]|//|(?:notes?|source|key|legend|nb)\b).+|.+:|.{1,3} ?= ?\w.*")
_UNITS_LABEL = pattern(r"(?i)[(\[]?(?:units?|uom|text|n/a|-|)[)\]]?:?")
_NOTHING = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Body:
    """Rows are counted from 0 here. With no `header` row, the table has no names."""

    grid: Grid
    header: list[int]

    @cached_property
    def codes(self) -> Array:
        """With each merged cell's text in all its places. What is merged with the header is no row."""
        codes = self.grid.codes.copy(order="F") if self.grid.merged else self.grid.codes
        for rows, columns, *_ in self.grid.merged:
            if rows.start >= min(self.header, default=0) and (area := codes[rows, columns]).size:
                area[: self._start - rows.start if rows.start < self._start else None] = area[0, 0]
        return codes

    @cached_property
    def rows(self) -> Array:
        return np.flatnonzero(self.codes[self._start :].any(axis=1)) + self._start

    @cached_property
    def units(self) -> Array:
        """The first row, if it only says what the numbers below it are measured in."""
        if len(self.rows) < 2 or not self.header:
            return _NOTHING
        found = False
        for column in np.flatnonzero(self.codes[self.rows[0]]).tolist():
            text = self.grid.texts[self.codes[self.rows[0], column]]
            below = self.grid.texts[self.codes[self.rows[1:200], column]].tolist()
            name = self.grid.texts[self.codes[self.header[-1], column]]
            bracketed = re.fullmatch(r"\[\D{2,8}\]", text)
            if (
                (is_unit(text) or bracketed)
                and text not in below
                and all(re.search(r"\d|^\W*$", c) or c == name for c in below)
            ):
                # Alone, S and M could as well be sizes.
                found = found or (any(below) and text not in ("S", "M", "L"))
            elif not _UNITS_LABEL.fullmatch(text) and mark_text(text) not in DASHES:
                return _NOTHING
        return self.rows[: int(found)]

    @cached_property
    def repeats(self) -> Array:
        found = [_NOTHING]
        for top in self.header:
            rows, named = self.rows, np.flatnonzero(self.codes[top])
            for column in named.tolist() if len(named) > 1 else ():
                if not len(rows := rows[self.codes[rows, column] == self.codes[top, column]]):
                    break
            found.append(rows if len(named) > 1 else _NOTHING)
        return np.unique(np.concatenate(found))

    @cached_property
    def totals(self) -> Array:
        """The rows that surely hold totals, and a last one that is labelled so."""
        last = self.rows[-1:] if not len(self.captions) else np.setdiff1d(self.rows, self.captions)[-1:]
        return np.union1d(self.sure_totals, np.intersect1d(self._labelled(TOTAL_LABEL), last))

    @cached_property
    def sure_totals(self) -> Array:
        labelled = set(self._labelled(TOTAL_LABEL).tolist())
        candidates = sorted(labelled.union(self._labelled(NAMED_TOTAL).tolist(), self._unlabelled_last_row()))
        formulas = {row for row, _ in (*self.grid.uncalculated, *self.grid.placeholders)}
        found = [table.rows.stop - 1 for table in self.grid.tables if table.totals]
        values = np.setdiff1d(self.rows, candidates) if candidates else self.rows
        full = self.codes[values].all(axis=0) if candidates else _NOTHING
        for previous, row in zip([-1, *candidates], candidates, strict=False):
            limits.check()
            has_gaps = bool((full & (self.codes[row] == 0)).any())
            since = values[values.searchsorted(previous) : values.searchsorted(row)]
            if (row in labelled and (has_gaps or row in formulas)) or any(
                len(above) > (row not in labelled and not has_gaps) and self._adds_up(row, above)
                for above in (
                    since,
                    values[: values.searchsorted(row)] if row in candidates[-3:] else since[:0],
                    values if row == self.rows[0] else since[:0],
                )
            ):
                found.append(row)
        found += [other for row in found for other in self._statistics_below(row)]
        return np.intersect1d(np.array(found, np.int64), self.rows)

    def _statistics_below(self, total: int) -> Iterator[int]:
        """The rows of counts, extremes and the like that follow a total and leave the same cells empty."""
        for row in range(total + 1, len(self.codes)):
            alike = not self.codes[row].all() and np.array_equal(self.codes[row] == 0, self.codes[total] == 0)
            if not (alike and _STATISTIC.fullmatch(self.grid.row(row)[0])):
                return
            yield row

    @cached_property
    def captions(self) -> Array:
        """Headings between the rows and remarks below them: one text in a row of several columns."""
        if len(self._used) < 2 or not len(self.rows):
            return _NOTHING
        counts = np.count_nonzero(self.grid.codes, axis=1)
        lone = self.rows[counts[self.rows] == 1]
        named = self._used[self.codes[self.header[-1], self._used] != 0] if self.header else self._used
        banners = {
            area.rows.start
            for area in self.grid.merged
            if len(named) > 1 and area.columns.start <= named[0] and named[-1] < area.columns.stop
        }
        last = self.rows[counts[self.rows] > 1].max(initial=self._start)
        gap = (
            last + 1 + int((counts[last + 1 :] == 0).argmax())
            if (counts[last + 1 :] == 0).any()
            else len(counts)
        )
        found = []
        for row in lone[
            (self.grid.codes[lone, : self._used[0] + 1] != 0).any(axis=1) | (lone > gap)
        ].tolist():
            (text,) = self.grid.row(row)
            words = len(text.split())
            if (
                (row in banners and text != "*")
                or _CAPTION.fullmatch(text)
                or (row > last and words > (row < gap) + 2)
            ):
                found.append(row)
        return np.array(found, np.int64)

    @cached_property
    def struck(self) -> Array:
        return (
            np.intersect1d(np.array(self.grid.struck, np.int64), self.rows) if self.grid.struck else _NOTHING
        )

    def sheet(self, reading: TableReading) -> Sheet:
        """Without the rows that the reading leaves out."""
        skipped = [getattr(self, kind) for kind in ROW_KINDS if getattr(reading, kind) == "skip"]
        skipped += [np.array(reading.skip, np.int64) - 1] if reading.skip else []
        rows = np.setdiff1d(self.rows, np.concatenate(skipped)) if skipped else self.rows
        body = np.asfortranarray(self.codes[rows])
        used = np.flatnonzero(body.any(axis=0) | self.codes[self.header].any(axis=0)).tolist()
        levels = self._levels(used) if len(self.header) == 2 else None
        stated = _joined(levels) if levels else self._header_texts(-1, used)
        header = [name or f"column {column + 1}" for name, column in zip(stated, used, strict=True)]
        repeated = _tell_apart(header)
        self.require_results(
            reading, [*self.header, *rows.tolist()] if self._has_formulas else [], used, header
        )
        columns = Cells.of_columns(self.grid.texts, body if len(used) == body.shape[1] else body[:, used])
        title = " ".join(
            text for row in range(min(self.header, default=0))[-5:] for text in self.grid.row(row)
        )
        unnamed = frozenset(index for index, name in enumerate(stated) if not name)
        where, delimiter = self.grid.where, self.grid.delimiter
        return Sheet(
            where,
            header,
            columns,
            rows + 1,
            True,
            delimiter,
            unnamed=unnamed,
            repeated=repeated,
            levels=levels,
            title=title,
            captions=" ".join(text for row in self.captions[-9:].tolist() for text in self.grid.row(row)),
        )

    def require_results(
        self, reading: TableReading, rows: list[int], columns: list[int], names: list[str]
    ) -> None:
        """Of the formulas in these rows and columns, which have these names."""
        if not self._has_formulas:
            return
        kept = set(rows)
        titles = {
            c: name for c, name in zip(columns, names, strict=True) if reading.stated(name).role != "ignore"
        }
        save = "open the workbook in a spreadsheet program, recalculate it and save it"
        for row, column in self.grid.uncalculated:
            if row in kept and column in titles:
                place = f"{self.grid.where}, cell {cell_name(row, column)}"
                without = Choice("role", "ignore", "do without the column", reading.column(titles[column]))
                return reading.ask(f"{place}: the formula was never calculated; {save}", without)
        for row, column in self.grid.placeholders if reading.formulas != "saved" else ():
            if row in kept and column in titles:
                return reading.ask(
                    f"{self.grid.where}, cell {cell_name(row, column)}: every formula in the column has the "
                    f"result 0, which is what programs store for formulas that were never calculated; {save}",
                    Choice("formulas", "saved", "the results are indeed 0"),
                    Choice("role", "ignore", "do without the column", reading.column(titles[column])),
                )

    @property
    def _has_formulas(self) -> bool:
        return bool(self.grid.uncalculated or self.grid.placeholders)

    @property
    def _start(self) -> int:
        return max(self.header, default=-1) + 1

    @cached_property
    def _used(self) -> Array:
        return np.flatnonzero(self.codes[min(self.header, default=0) :].any(axis=0))

    def _header_texts(self, level: int, columns: list[int]) -> list[str]:
        return (
            self.grid.texts[self.codes[self.header[level], columns]].tolist()
            if self.header
            else [""] * len(columns)
        )

    def _levels(self, columns: list[int]) -> list[tuple[str, str]]:
        """An upper text also stands over the blank cells to its right, as a merged one does once exported."""
        levels: list[tuple[str, str]] = []
        for upper, lower in zip(self._header_texts(0, columns), self._header_texts(1, columns), strict=True):
            if not lower or upper == lower:
                levels.append(("", upper))
            else:
                levels.append((upper or (levels[-1][0] if levels else ""), lower))
        return levels

    def _labelled(self, label: re.Pattern[str]) -> Array:
        if not self._total_codes:
            return _NOTHING
        codes = [code for code in self._total_codes if label.fullmatch(self.grid.texts[code])]
        return self.rows[np.isin(self.codes[self.rows], codes).any(axis=1)]

    @cached_property
    def _total_codes(self) -> list[int]:
        texts = self.grid.texts.tolist()
        if not may_speak_of_totals(texts):
            return []
        return [code for code, text in enumerate(texts) if len(text) < 60 and may_speak_of_totals([text])]

    def _unlabelled_last_row(self) -> list[int]:
        if len(self.rows) < 3 or len(self._used) < 2:
            return []
        last, first = self.rows[-1], self._used[0]
        bare = not self.codes[last, first] and self.codes[self.rows[:-1], first].all()
        return [int(last)] if bare and all(map(amount_of, self.grid.row(last))) else []

    def _adds_up(self, row: int, above: Array) -> bool:
        """Whether a number in the row is the sum, or the mean, of those above it."""
        for column in np.flatnonzero(self.codes[row]).tolist():
            if not (totals := _numbers(self.grid.texts[self.codes[row, column]])):
                continue
            codes, counts = np.unique(self.codes[above, column], return_counts=True)
            parts = [_numbers(text) for text in self.grid.texts[codes]]
            mean = any(fold(text).startswith("av") for text in self.grid.row(row))
            for mark, total in totals.items():
                found = sum(
                    part.get(mark, 0) * count for part, count in zip(parts, counts.tolist(), strict=True)
                )
                if total and abs(found / (len(above) if mean else 1) - total) <= (0.5 if mean else 0.011):
                    return True
        return False


def may_speak_of_totals(texts: list[str]) -> bool:
    lines = "\n".join(texts).lower()
    return any(part in lines for part in ("tota", "sum", "gesamt", "average", "avg"))


def _numbers(text: str) -> dict[str, float]:
    """The number with each decimal mark that the text allows."""
    amount = amount_of(text)
    return {mark: float(number) for mark, number in readings_of(amount.number).items()} if amount else {}


def _tell_apart(header: list[str]) -> frozenset[int]:
    """Number the names that repeat, and return their places."""
    counts: Counter[str] = Counter()
    repeated = []
    for index, name in enumerate(header) if len(set(header)) < len(header) else ():
        counts[name] += 1
        if counts[name] > 1:
            header[index] = f"{name} ({counts[name]})"
            repeated.append(index)
    return frozenset(repeated)


def _joined(levels: list[tuple[str, str]]) -> list[str]:
    counts = Counter(lower for _, lower in levels)
    return [f"{upper} {lower}".strip() if lower and counts[lower] > 1 else lower for upper, lower in levels]
