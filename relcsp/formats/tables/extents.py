"""The values that ranges, comparisons and exceptions stand for, once all of a variable's cells are known."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from relcsp.formats.tables.fields import Field
from relcsp.formats.tables.phrases import Extent, Span
from relcsp.formats.tables.sheet import positions, recoded
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.words import as_value, stored_word
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.model.rows import Column
from relcsp.model.runs import positions_in, united, values_at, written_out
from relcsp.model.values import ANY, Domain, Listed, Ranges, all_values, value_array
from relcsp.model.versions import version_key

_MOST_TO_TRY_EACH = 1024
_FARTHEST = 2**61 - 1


class _Interval(NamedTuple):
    """A span with numbers for ends. It is `whole` if both were typed as integers."""

    low: Decimal | None
    high: Decimal | None
    low_open: bool
    high_open: bool
    step: Decimal | None
    whole: bool

    def integers(self) -> range:
        low, high, step = self.low, self.high, self.step or 1
        stop = _FARTHEST if high is None else math.ceil(high) if self.high_open else math.floor(high) + 1
        if low is None:
            return range(-_FARTHEST, stop)
        if self.step is None:
            return range(math.floor(low) + 1 if self.low_open else math.ceil(low), stop)
        # Every so many steps there is an integer, if any is.
        stride, period = step.as_integer_ratio()
        firsts = (low + index * step for index in range(self.low_open, self.low_open + min(period, 10**5)))
        return range(next((int(first) for first in firsts if first == int(first)), stop), stop, stride)

    def members(self) -> range | list[float | int] | None:
        """None if it has no end, or no step, of its own."""
        if self.low is None or self.high is None or not (self.whole or self.step):
            return None
        if self.step is None or (self.step == int(self.step) and self.low == int(self.low)):
            return self.integers()
        count = int((self.high - self.low) / self.step) + 1
        limits.reserve(300 * count, f"listing the values from {self.low} to {self.high}")
        found = []
        for index in range(self.low_open, count):
            if not index % 4096:
                limits.check()
            if (number := self.low + index * self.step) < self.high or not self.high_open:
                found.append(as_value(number))
        return [number for number in found if number is not None]

    def holds(self, numbers: Array) -> Array:
        if self.step is not None and isinstance(members := self.members(), list):
            return np.isin(numbers, members)
        held = numbers == numbers
        if self.low is not None:
            held &= numbers > float(self.low) if self.low_open else numbers >= float(self.low)
        if self.high is not None:
            held &= numbers < float(self.high) if self.high_open else numbers <= float(self.high)
        if self.step is not None and self.low is not None:
            held &= (numbers - int(self.low)) % int(self.step) == 0
        return held


def _interval(field: Field, index: int, span: Span) -> _Interval:
    notation = field.use.notation
    if notation.delimiter != ";" and not notation.evident_marks:  # 500-1,000 is hardly 500 to 1.
        notation = replace(notation, evident_marks=".")

    def number(text: str | None) -> Decimal | None:
        if text is None or (found := notation.number(text)) is not None:
            return found if text else None
        raise InputError(
            f"{text!r} is not a number; if it has a unit, or is a version, say so in the settings"
        )

    try:
        low, high, step = map(number, (span.low, span.high, span.step))
        if low is not None and high is not None:
            step = Decimal(str(field.use.reading.step)) if step is None and field.use.reading.step else step
            if low > high:
                raise InputError("write the lower end first")
        if step is not None and step <= 0:
            raise InputError("the step must be above 0")
        if any(abs(end) >= _FARTHEST for end in (low, high, step) if end is not None):
            raise InputError("a range must lie within 61 bits")
    except InputError as error:
        raise InputError(f"{field.place_of_set(index)}: {error}") from None
    whole = all(end.as_tuple().exponent == 0 for end in (low, high) if end is not None)
    return _Interval(low, high, span.low_open, span.high_open, step, whole)


def implied_domain(fields: Sequence[Field], columns: Sequence[Column], versions: bool, text: bool) -> Domain:
    """The values that the cells name, and those of their ranges unless one table lists all that are left."""
    named = [value for field, column in zip(fields, columns, strict=True) for value in _named(field, column)]
    listed = any(
        not f.extents and not f.use.forbidden and all(s is not None for s in f.column.sets) for f in fields
    )
    runs: list[range] = []
    fractions: list[float | int] = []
    for field, index, span in _spans(fields) if not listed else ():
        members = None if versions else _interval(field, index, span).members()
        if isinstance(members, range):
            runs.append(members)
        elif members is not None:
            fractions += members
        elif field.use.declares or not (named or any(map(_is_closed, _spans(fields)))):
            _ask_for_values(field, index, span)
    integers = (
        not text and not fractions and all(type(value) is int and abs(value) < _FARTHEST for value in named)
    )
    if integers and (merged := united([*runs, *(range(value, value + 1) for value in named)])):
        return merged
    numbers = sorted(
        {*written_out(runs, f"listing the values of {fields[0].use.name!r}").tolist(), *fractions}
    )
    if text:
        spelled = {stored_word(value).value for value in named}
        return Listed(
            np.array([*(str(n) for n in numbers if n not in spelled), *dict.fromkeys(named)], object)
        )
    return Listed(np.unique(value_array([*named, *numbers], fields[0].use.where)))


def _is_closed(found: tuple[Field, int, Span]) -> bool:
    return found[0].use.reading.type != "versions" and _interval(*found).members() is not None


def _named(field: Field, column: Column) -> list[Any]:
    """The values that some cell has, rather than excepts."""
    used = np.zeros(len(column.values), bool)
    used[column.cells[column.cells < len(used)]] = True
    for index, members in enumerate(positions(column)):
        if members is not None and not (index in field.extents and field.extents[index].negated):
            used[members] = True
    return column.values[used].tolist()


def _spans(fields: Sequence[Field]) -> Iterator[tuple[Field, int, Span]]:
    for field in fields:
        for index, extent in field.extents.items():
            limits.check()
            yield from ((field, index, span) for span in extent.spans if not extent.negated)


def _ask_for_values(field: Field, index: int, span: Span) -> None:
    place, labels = field.place_of_set(index), Choice("ranges", False, "they are labels")
    if len(span.ends()) == 2 and field.use.reading.type != "versions":
        places = max(len(end.replace(",", ".").partition(".")[2]) for end in span.ends())
        text = f"{place}: a range of fractions needs a step, as in 0.5..2.5 step 0.5"
        field.use.reading.ask(text, Choice("step", round(0.1**places, places), "or any other step"), labels)
    else:
        text = f"{place}: nothing says which values are in this range; list them in a domains table"
        field.use.reading.ask(text, labels)


def resolved(field: Field, column: Column, domain: Domain, versions: bool) -> Column:
    """The column, whose values are matched already, with each extent as a set of the domain's values."""
    if not field.extents:
        return column
    integers = column.values.dtype.kind == "i" or not len(column.values)
    by_runs = isinstance(domain, Ranges) and domain.size > _MOST_TO_TRY_EACH and integers
    values = np.zeros(0) if by_runs else all_values(domain)
    keys = _keys(values, versions) if any(extent.spans for extent in field.extents.values()) else values
    cells: list[Any] = column.values.tolist()
    for index, members in enumerate(positions(column)):
        limits.check()
        named = column.values[:0] if members is None else column.values[members]
        if (extent := field.extents.get(index)) is None:
            cells.append(ANY if members is None else named.tolist())
            continue
        if isinstance(domain, Ranges) and by_runs:
            intervals = [_interval(field, index, span) for span in extent.spans]
            found: list[Any] = _runs(domain, named.tolist(), intervals, extent.negated)
        else:
            found = values[_held(field, index, extent, keys, versions, domain.locate(named))].tolist()
        _check(field, index, found, named[domain.locate(named) < 0].tolist())
        cells.append(found if extent.negated else [*found, *named.tolist()])
    used = Column.of(column.cells)
    distinct = _column([cells[code] for code in used.values.tolist()], field.use.where)
    return Column(distinct.values, distinct.cells[used.cells], distinct.sets)


def _column(cells: list[Any], where: str) -> Column:
    """As `Column.from_cells`, which is slow on many long lists."""
    if any(isinstance(item, range) for cell in cells if isinstance(cell, list) for item in cell[:1]):
        return Column.from_cells(cells, where)
    known: dict[Any, int] = {}
    groups = [
        None
        if cell is ANY
        else [known.setdefault(v, len(known)) for v in (cell if isinstance(cell, list) else [cell])]
        for cell in cells
    ]
    return recoded(value_array(known, where), groups, np.arange(len(cells)))


def _keys(values: Array, versions: bool) -> Array:
    """What ranges compare: versions' keys, or numbers, with NaN for a word."""
    if versions:
        return np.fromiter(
            (version_key(t) if any(map(str.isdigit, t)) else None for t in values), object, len(values)
        )
    if values.dtype != object:
        return values
    numbers = (stored_word(text).value for text in values.tolist())
    return np.array([np.nan if number is None else number for number in numbers], float)


def _held(field: Field, index: int, extent: Extent, keys: Array, versions: bool, named: Array) -> Array:
    held = np.zeros(len(keys), bool)
    for span in extent.spans:
        if versions:
            held |= np.array([key is not None and _has_version(span, key) for key in keys], bool)
        else:
            held |= _interval(field, index, span).holds(keys)
    held[named[named >= 0]] = True
    return held != extent.negated


def _has_version(span: Span, key: Any) -> bool:
    low, high = (end and version_key(end) for end in (span.low, span.high))
    above = not low or key > low or (key == low and not span.low_open)
    return above and (not high or key < high or (key == high and not span.high_open))


def _runs(domain: Ranges, named: list[int], intervals: list[_Interval], negated: bool) -> list[range]:
    wanted = [*(interval.integers() for interval in intervals), *(range(value, value + 1) for value in named)]
    found = [run for part in wanted if part for run in positions_in(domain, Ranges([part]))]
    if not negated:
        ends = (domain.at(np.array([run[0], run[len(run) > 1], run[-1]])).tolist() for run in found)
        return [range(first, last + 1, second - first or 1) for first, second, last in ends]
    limits.reserve(200 * sum(len(run) for run in found if run.step > 1), "excepting a range with a step")
    found = [part for run in found for part in ([run] if run.step == 1 else (range(p, p + 1) for p in run))]
    gaps, start = [], 0
    for run in [*sorted(found, key=lambda run: run.start), range(domain.size, domain.size)]:
        gaps += [range(start, run.start)] if start < run.start else []
        start = max(start, run.stop)
    return list(values_at(domain, gaps).ranges)


def _check(field: Field, index: int, found: list[Any], unknown: list[Any]) -> None:
    if field.extents[index].negated and unknown:
        fault = f"{field.use.name} has no value {unknown[0]!r} to except"
    elif not found and not unknown:
        fault = f"no value of {field.use.name} is left for this cell, so its row is ignored"
    else:
        return
    field.use.reading.doubt(
        f"{field.place_of_set(index)}: {fault}", Choice("unmatched", True, "that is meant")
    )
