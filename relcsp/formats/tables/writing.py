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

from relcsp.formats.tables.sources import is_set_aside, role_of
from relcsp.formats.tables.words import fold, quoted
from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.codebook import Variable
from relcsp.model.coding import MOST_UNMENTIONED, encode
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError, note
from relcsp.model.files import replacing
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.model.values import Ranges, Value, all_values

_CHUNK = 2**15
# Text that neither this reader nor a spreadsheet program takes for anything else.
_PLAIN_TEXT = re.compile(r"(?!(?i:true|false)\Z)[^\W\d_][\w./()\[\]&+-]*(?: [\w./()\[\]&+-]+)*")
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
        except UnicodeError as error:
            raise InputError(
                f"cannot write {folder}: a name or a value is not valid text ({error})"
            ) from None


def _named(constraints: list[Constraint]) -> Iterator[tuple[str, Constraint]]:
    """File names that every system accepts, and that give each table its role and no other."""
    copies: Counter[str] = Counter()
    taken = set()
    for constraint in constraints:
        stem = re.sub(r"[^\w-]+", "_", constraint.name).encode()[:80].decode(errors="ignore")
        stem = stem.strip("_-") or "table"
        role = "forbidden" if constraint.forbidden else "allowed"
        if role_of(stem) != role or is_set_aside(stem) or _DEVICE.fullmatch(stem):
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
    if isinstance(value, range):
        return f"{value.start}..{value.stop - 1}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _spelled(values: Sequence[Value]) -> list[str]:
    """Values as typed-in cells, with quotes around any text that would otherwise change."""
    alike = Counter(fold(value) for value in values if isinstance(value, str))

    def spell(value: Value) -> str:
        if not isinstance(value, str):
            return _plain(value)
        if "\r" in value or "\0" in value:
            raise UnsupportedError(
                f"CSV cannot keep the control character in {value!r}: write Parquet instead"
            )
        plain = _PLAIN_TEXT.fullmatch(value) and unicodedata.is_normalized("NFKC", value)
        return value if plain and alike[fold(value)] == 1 else quoted(value)

    return list(map(spell, values))


def _csv_cell(text: str) -> str:
    if text.startswith("-") and ("|" in text or ".." in text):
        return f" {text}"  # A spreadsheet would take -1|2 for a formula.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\n]', text) else text


class _CsvWriter:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.names = [_csv_cell(name) for name in _spelled([variable.name for variable in variables])]
        self.spellings = [_spelled(variable.values.tolist()) for variable in variables]

    def domains(self, folder: Path, model: Model) -> None:
        lines = [",".join(["variable", "value", *map(_csv_cell, _spelled(list(model.costs)))])]
        texts: dict[int, dict[Value, str]] = {}
        for number, entry, costs in _domain_rows(model, self.variables):
            if isinstance(entry, str) and number not in texts:
                values = all_values(self.variables[number].domain).tolist()
                texts[number] = dict(zip(values, _spelled(values), strict=True))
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
        words = self.spellings[number]
        groups = ["*" if len(codes) == len(words) else "|".join(words[c] for c in codes) for codes in sets]
        return np.array([*map(_csv_cell, words + groups)], object)

    @staticmethod
    def _write(path: Path, blocks: Iterator[str] | list[str]) -> None:
        with open(path, "w", encoding="utf-8", newline="") as file:
            file.writelines(f"{block}\n" for block in blocks)


class _ParquetWriter:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables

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
        if not table.sets[index]:
            return pa.array(variable.values).take(cells)
        starts, codes = table.members(index)
        lengths = np.diff(starts)
        values, firsts = variable.values[codes], starts[:-1]
        what = f"listing the values of {variable.name!r} for each wildcard (CSV has * for that)"
        if variable.rest and (wild := lengths == variable.size).any():
            limits.reserve(40 * variable.domain.size * int(wild[cells].sum() + 1), what)
            firsts, lengths = (
                np.where(wild, len(values), firsts),
                np.where(wild, variable.domain.size, lengths),
            )
            values = np.concatenate([values, all_values(variable.domain)])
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
