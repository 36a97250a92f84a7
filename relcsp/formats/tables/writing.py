"""A problem as a folder of CSV or Parquet files that reads back with the same solutions."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from relcsp.formats.tables.amounts import is_unit
from relcsp.formats.tables.body import may_speak_of_totals
from relcsp.formats.tables.guessing.roles import suggests_forbidding
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.settings import FILE_NAME, UNMATCHED
from relcsp.formats.tables.sheet import spelled
from relcsp.formats.tables.sources import is_set_aside, role_of
from relcsp.formats.tables.understanding import Reading
from relcsp.formats.tables.words import fold, quoted
from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.bands import MOST_UNMENTIONED
from relcsp.model.codebook import Variable
from relcsp.model.coding import encode
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError, note
from relcsp.model.files import replacing
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.model.values import ANY, Ranges, Value, all_values

_CHUNK = 2**15
# Text that neither this reader nor a spreadsheet program takes for anything else.
_PLAIN_TEXT = re.compile(r"(?!(?i:true|false)\Z)[^\W\d_][\w./()\[\]&+-]*(?: [\w./()\[\]&+-]+)*")
_LIST = re.compile(r"(?i) (?:or|and) |[/&+]")
_DEVICE = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")


def write_tables(model: Model, folder: str | os.PathLike[str], parquet: bool = False) -> None:
    """The folder must be new or empty. The model's rules must have their tables already."""
    if os.path.lexists(folder) and (not os.path.isdir(folder) or os.listdir(folder)):
        raise InputError(f"{folder} is in the way: name a new or empty folder")
    if model.goal is not None:
        note("a folder of tables has no objective, so it is left out")
    if model.hidden:
        note(f"{len(model.hidden):,} hidden variables become ordinary ones, which changes no count")
    network, codebook = encode(model)
    stated = len(model.domains)
    # Coding adds variables of its own: to spell the values of huge domains, and to carry a plain "false".
    constraints = [c for c in network.constraints if max(c.scope) < stated or not len(c.table)]
    writer = (_ParquetWriter if parquet else _CsvWriter)(codebook.variables)
    with replacing(Path(folder).resolve()) as draft:
        draft.mkdir()
        try:
            writer.domains(draft, model)
            for done, (name, constraint) in enumerate(_named(constraints)):
                limits.report("writing tables", done, len(constraints))
                writer.table(draft, name, constraint)
            _write_settings(draft, model, constraints, writer.titles)
        except UnicodeError as error:
            raise InputError(
                f"cannot write {folder}: a name or a value is not valid text ({error})"
            ) from None


def _write_settings(folder: Path, model: Model, constraints: list[Constraint], titles: list[str]) -> None:
    """Only where the tables alone would not say all."""
    lines = []
    if any(map(_lacks_values, constraints)):
        lines += ["# A table may lack some of a variable's values: that is no slip here.", UNMATCHED]
    for name, title in zip(model.domains, titles, strict=False):
        if name in model.versions:
            lines.append(Reading(("tables", "domains", "columns", title)).line("type", "versions"))
    if lines:
        (folder / FILE_NAME).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def _lacks_values(constraint: Constraint) -> bool:
    table = constraint.table
    for index, size in enumerate(table.sizes if not constraint.forbidden else ()):
        used = np.flatnonzero(np.bincount(table.cells[index]))
        sets = [table.sets[index][code - size] for code in used[used >= size].tolist()]
        if len(np.unique(np.concatenate([used[used < size], *sets]))) < size:
            return True
    return False


def _named(constraints: list[Constraint]) -> Iterator[tuple[str, Constraint]]:
    """File names that every system accepts, and that give each table its role and no other."""
    copies: Counter[str] = Counter()
    taken = set()
    for constraint in constraints:
        stem = re.sub(r"[^\w-]+", "_", constraint.name).encode()[:80].decode(errors="ignore")
        stem = stem.strip("_-") or "table"
        role = "forbidden" if constraint.forbidden else "allowed"
        misleading = role_of(stem) != role or (role == "allowed" and suggests_forbidding(stem))
        if misleading or is_set_aside(stem) or _DEVICE.fullmatch(stem):
            stem = f"{role}_{stem}"
        name = stem
        while fold(name) in taken:
            copies[stem] += 1
            name = f"{stem}_{copies[stem] + 1}"
        taken.add(fold(name))
        yield name, constraint


def _domain_entries(variable: Variable) -> Sequence[Value | range]:
    domain = variable.domain
    if (
        isinstance(domain, Ranges)
        and domain.size > MOST_UNMENTIONED
        and all(r.step == 1 for r in domain.ranges)
    ):
        return domain.ranges
    limits.reserve(300 * domain.size, f"listing the values of {variable.name!r}")
    return all_values(domain).tolist()


def _domain_rows(model: Model, variables: Sequence[Variable]) -> Iterator[tuple[int, Any, list[str | None]]]:
    """Each row's variable number, value or range, and costs."""
    for number, variable in enumerate(variables[: len(model.domains)]):
        limits.check()
        prices = [by_variable.get(variable.name, {}) for by_variable in model.costs.values()]
        entries = all_values(variable.domain).tolist() if any(prices) else _domain_entries(variable)
        for entry in entries:
            yield number, entry, [f"{Decimal(p[entry]):f}" if entry in p else None for p in prices]


def _plain(value: Value | range) -> str:
    if not isinstance(value, range):
        return spelled(value)
    return f"{value[0]}..{value[-1]}{f' step {value.step}' * (value.step > 1)}"


def _spelled(values: Sequence[Value], name: str = "") -> list[str]:
    """A variable's values as typed-in cells, with quotes around any text that would otherwise change."""
    alike = Counter(fold(value) for value in values if isinstance(value, str))
    has_digits = any(re.search(r"\d|^\W*$", value) for value in values if isinstance(value, str))

    def spell(value: Value) -> str:
        if not isinstance(value, str):
            return _plain(value)
        if "\r" in value or "\0" in value:
            raise UnsupportedError(
                f"CSV cannot keep the control character in {value!r}: write Parquet instead"
            )
        plain = _PLAIN_TEXT.fullmatch(value) and unicodedata.is_normalized("NFKC", value)
        # Or be taken for a list, a range, or a row of names, units or totals.
        plain = plain and value != name and not (_LIST.search(value) or span_of(value))
        plain = plain and not (may_speak_of_totals([value]) or (has_digits and is_unit(value)))
        return value if plain and alike[fold(value)] == 1 else quoted(value)

    return list(map(spell, values))


def _csv_cell(text: str) -> str:
    if text.startswith("-") and ("|" in text or ".." in text):
        return f" {text}"  # A spreadsheet would take -1|2 for a formula.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\n]', text) else text


def _groups(variable: Variable, sets: tuple[Array, ...]) -> list[Array]:
    """The codes of each cell that stands for several values: the bands of a large domain, then the sets."""
    return [*np.arange(variable.singles, variable.size)[:, None], *sets]


class _CsvWriter:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.titles = _spelled([variable.name for variable in variables], "variable")
        self.names = list(map(_csv_cell, self.titles))
        # For text, each value's spelling beside all the others.
        self.texts: dict[int, dict[Value, str]] = {}
        self.spellings = [_spelled(variable.values.tolist(), variable.name) for variable in variables]

    def domains(self, folder: Path, model: Model) -> None:
        lines = [",".join(["variable", "value", *map(_csv_cell, _spelled(list(model.costs)))])]
        texts = self.texts
        for number, entry, costs in _domain_rows(model, self.variables):
            if isinstance(entry, str) and number not in texts:
                values = all_values(self.variables[number].domain).tolist()
                texts[number] = dict(zip(values, _spelled(values, self.variables[number].name), strict=True))
                self.spellings[number] = [texts[number][value] for value in self.variables[number].values]
            value = texts[number][entry] if isinstance(entry, str) else _plain(entry)
            lines.append(",".join([self.names[number], _csv_cell(value), *(cost or "" for cost in costs)]))
        self._write(folder / "domains.csv", ["\n".join(lines)])

    def table(self, folder: Path, name: str, constraint: Constraint) -> None:
        self._write(folder / f"{name}.csv", self._blocks(constraint.scope, constraint.table))

    def _blocks(self, scope: tuple[int, ...], table: Table) -> Iterator[str]:
        yield ",".join(self.names[number] for number in scope)
        lookups = [self._cells(number, sets) for number, sets in zip(scope, table.sets, strict=True)]
        for start in range(0, len(table), _CHUNK):
            limits.check()
            block = table.cells[:, start : start + _CHUNK]
            columns = [lookup[codes].tolist() for lookup, codes in zip(lookups, block, strict=True)]
            yield "\n".join(map(",".join, zip(*columns, strict=True)))

    def _cells(self, number: int, sets: tuple[Array, ...]) -> Array:
        variable = self.variables[number]
        groups = []
        for codes in _groups(variable, sets):
            limits.check()
            if (cell := variable.cell(codes)) is ANY:
                groups.append("*")
            else:
                members = cell.ranges if isinstance(cell, Ranges) else cell.tolist()
                groups.append(
                    "|".join(self.texts[number][m] if isinstance(m, str) else _plain(m) for m in members)
                )
        return np.array([*map(_csv_cell, self.spellings[number][: variable.singles] + groups)], object)

    @staticmethod
    def _write(path: Path, blocks: Iterator[str] | list[str]) -> None:
        with open(path, "w", encoding="utf-8", newline="") as file:
            file.writelines(f"{block}\n" for block in blocks)


class _ParquetWriter:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables, self.titles = variables, [variable.name for variable in variables]

    def domains(self, folder: Path, model: Model) -> None:
        import pyarrow as pa

        rows = list(_domain_rows(model, self.variables))
        columns = {
            "variable": pa.array([self.variables[number].name for number, _, _ in rows], pa.string()),
            "value": pa.array([_plain(entry) for _, entry, _ in rows], pa.string()),
        }
        for index, title in enumerate(model.costs):
            texts = [costs[index] for _, _, costs in rows]
            try:
                columns[title] = pa.array([text and Decimal(text) for text in texts])
            except pa.ArrowInvalid:  # More digits than a decimal column holds.
                columns[title] = pa.array(texts)
        self._write(folder / "domains.parquet", columns)

    def table(self, folder: Path, name: str, constraint: Constraint) -> None:
        variables = [self.variables[number] for number in constraint.scope]
        columns = {v.name: self._column(v, constraint.table, index) for index, v in enumerate(variables)}
        self._write(folder / f"{name}.parquet", columns)

    @staticmethod
    def _column(variable: Variable, table: Table, index: int) -> Any:
        """Sets and wildcards become lists."""
        import pyarrow as pa

        cells = table.cells[index]
        if cells.max(initial=0) < variable.singles and not table.sets[index]:
            return pa.array(variable.values).take(cells)
        what = (
            f"listing the values of {variable.name!r} for each wildcard and range (CSV has * and .. for that)"
        )
        used = np.zeros(variable.size + len(table.sets[index]), bool)
        used[cells] = True
        groups = [
            codes[: len(codes) * wanted]
            for codes, wanted in zip(
                _groups(variable, table.sets[index]), used[variable.singles :], strict=True
            )
        ]
        lengths = np.array([1] * variable.singles + [int(variable.widths[codes].sum()) for codes in groups])
        limits.reserve(40 * int(lengths.sum()), what)
        members = (variable.domain.at(variable.positions(codes)) for codes in groups if len(codes))
        values, firsts = (
            np.concatenate([variable.values[: variable.singles], *members]),
            np.cumsum(lengths) - lengths,
        )
        limits.reserve(40 * int(lengths[cells].sum()), what)
        offsets = np.concatenate([[0], lengths[cells].cumsum()])
        return pa.LargeListArray.from_arrays(
            offsets, pa.array(values).take(spans(firsts[cells], lengths[cells])[1])
        )

    @staticmethod
    def _write(path: Path, columns: dict[str, Any]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        with open(path, "wb") as file:
            pq.write_table(pa.table(columns), file)
