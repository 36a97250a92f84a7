"""Writes a model as XCSP3 tables, with the same number of solutions."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from relcsp.formats.source import open_for_writing
from relcsp.formats.xcsp.identifiers import Identifiers, is_identifier
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts, sorted_distinct, spans
from relcsp.model.codebook import Variable
from relcsp.model.coding import encode
from relcsp.model.declarations import Goal, Model
from relcsp.model.errors import UnsupportedError, note
from relcsp.model.files import replacing
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.model.values import ANY, Domain, Ranges, all_values

_CELL = re.compile(r"(\w+)((?:\[(?:0|[1-9][0-9]{0,5})\])+)")
# Few solvers read sets, or stars in conflicts, so these are written out up to this many rows.
_MOST_ROWS = 2**21
_ROWS_A_LINE = 2**14


def write_xcsp3(model: Model, path: str | os.PathLike[str]) -> None:
    """Hidden variables become ordinary ones. The others determine them, so no count changes."""
    writer = _Writer(model)
    with replacing(path) as draft, open_for_writing(draft) as file:
        for line in writer.lines():
            limits.check()
            file.write(line + "\n")
    if writer.numbered:
        note(
            f"{Path(path)}: values that are not integers are numbered from 0; each variable's note lists them"
        )


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.network, codebook = encode(model)
        self.variables = codebook.variables[: len(model.domains)]
        self.arrays = _arrays(self.variables)
        kept = {name for name in model.domains if is_identifier(name)}
        kept |= {variable.name for cells in self.arrays.values() for variable in cells}
        self.identifiers = Identifiers([*kept, *self.arrays])
        self.ids = {
            name: name
            if name in kept
            else self.identifiers.fresh(f"aux{name}" if name in model.hidden else name)
            for name in model.domains
        }
        # Solvers refuse tables that mix symbols with integers, so it is symbols throughout or not at all.
        domains = {variable.domain for variable in self.variables}
        taken = {*self.ids.values(), *self.arrays}
        self.symbolic = all(
            domain.kind == "text" and all(is_identifier(v) and v not in taken for v in all_values(domain))
            for domain in domains
        )
        self.numbered = {d for d in domains if not self.symbolic and not _is_integer(d)}

    def lines(self) -> Iterator[str]:
        goal = self.model.goal
        offset = self.identifiers.fresh("offset") if goal and (goal.offset or not goal.terms) else None
        yield f'<instance format="XCSP3" type="{"COP" if goal else "CSP"}">\n  <variables>'
        yield from self._variables()
        if goal and offset:
            yield f'    <var id="{offset}"> {goal.offset} </var>'
        yield "  </variables>\n  <constraints>"
        yield from self._constraints()
        yield "  </constraints>"
        if goal:
            yield self._objective(goal, offset)
        yield "</instance>"

    def _variables(self) -> Iterator[str]:
        kind = ' type="symbolic"' if self.symbolic else ""
        for variable in self.variables:
            name, domain = variable.name, variable.domain
            if (cells := self.arrays.get(array := name.partition("[")[0])) is None:
                remarks = [name] * (self.ids[name] != name and not variable.hidden)
                if domain in self.numbered:
                    remarks += [f"{i} = {value}" for i, value in enumerate(all_values(domain).tolist())]
                attributes = f'id="{self.ids[name]}"{kind}{_note("; ".join(remarks))}'
                yield f"    <var {attributes}> {self._domain(domain)} </var>"
            elif variable is cells[0]:
                size = "".join(f"[{size}]" for size in _shape(cells))
                yield f'    <array id="{array}" size="{size}">'
                yield from self._cell_domains(cells)
                yield "    </array>"

    def _cell_domains(self, cells: list[Variable]) -> Iterator[str]:
        groups: dict[Domain, list[str]] = {}
        for cell in cells:
            groups.setdefault(cell.domain, []).append(cell.name)
        if len(groups) == 1 and len(cells) == math.prod(_shape(cells)):
            yield f"      {self._domain(cells[0].domain)}"
        else:
            for domain, names in groups.items():
                yield f'      <domain for="{" ".join(names)}"> {self._domain(domain)} </domain>'

    def _domain(self, domain: Domain) -> str:
        if self.symbolic:
            return " ".join(all_values(domain))
        if domain in self.numbered:
            runs = [range(domain.size)]
        elif isinstance(domain, Ranges) and all(part.step == 1 for part in domain.ranges):
            runs = list(domain.ranges)
        else:
            limits.reserve(100 * domain.size, "writing out a domain")
            values = np.sort(all_values(domain))
            parts = np.split(values, run_starts(values - np.arange(len(values)))[1:])
            runs = [range(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]
        return " ".join(str(run[0]) if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in runs if run)

    def _constraints(self) -> Iterator[str]:
        groups: dict[object, list[Constraint]] = {}
        for constraint in self.network.constraints:
            if _allows_everything(constraint):
                continue
            if max(constraint.scope) < len(self.variables):
                domains = (self.variables[number].domain for number in constraint.scope)
                groups.setdefault((constraint.table, constraint.forbidden, *domains), []).append(constraint)
            elif not len(constraint.table):
                yield f"    <intension{_note(constraint.name)}> eq(0,1) </intension>"
        uses = Counter(constraint.name for constraint in self.network.constraints)
        for first, *others in groups.values():
            if others:
                yield "    <group>"
                yield from self._extension(first, "", " ".join(f"%{i}" for i in range(len(first.scope))))
                yield from (f"    <args> {self._list(c)} </args>" for c in (first, *others))
                yield "    </group>"
            else:
                named = first.name and "#" not in first.name and uses[first.name] == 1
                label = f' id="{self.identifiers.fresh(first.name)}"' if named else _note(first.name)
                yield from self._extension(first, label, self._list(first))

    def _list(self, constraint: Constraint) -> str:
        return " ".join(self.ids[self.variables[number].name] for number in constraint.scope)

    def _extension(self, constraint: Constraint, label: str, scope: str) -> Iterator[str]:
        table, forbidden = constraint.table, constraint.forbidden
        if forbidden and not table.is_plain and not any(self.variables[n].rest for n in constraint.scope):
            table, forbidden = _without_starred_conflicts(table)
        if table.arity == 1 or all(
            self.variables[n].size - self.variables[n].singles < 2 for n in constraint.scope
        ):
            table = _without_sets(table)
        tag = "conflicts" if forbidden else "supports"
        words = [self._words(self.variables[number], table, i) for i, number in enumerate(constraint.scope)]
        yield f"    <extension{label}>\n      <list> {scope} </list>\n      <{tag}>"
        for start in range(0, len(table), _ROWS_A_LINE):
            part = table.cells[:, start : start + _ROWS_A_LINE]
            columns = [known[cells].tolist() for known, cells in zip(words, part, strict=True)]
            if len(columns) == 1:
                yield " ".join(sorted(columns[0], key=None if self.symbolic else _first_integer))
            else:
                yield "(" + ")(".join(map(",".join, zip(*columns, strict=True))) + ")"
        yield f"      </{tag}>\n    </extension>"

    def _words(self, variable: Variable, table: Table, column: int) -> Array:
        """The text of each of a column's cell codes."""
        values = np.arange(variable.size) if variable.domain in self.numbered else variable.values
        if variable.rest and not isinstance(variable.domain, Ranges):
            raise UnsupportedError(
                f"the variable {variable.name!r} has too many values to be written as XCSP3"
            )
        words = list(map(str, values[: variable.singles].tolist()))
        bands = [np.array([code]) for code in range(variable.singles, variable.size)]
        for codes in (*bands, *table.sets[column]):
            limits.check()
            cell = variable.cell(codes)
            if isinstance(cell, Ranges):
                members = [f"{part[0]}..{part[-1]}" for part in cell.ranges]
            else:
                members = ["*"] if cell is ANY else [words[code] for code in codes]
            is_bare = len(members) == 1 or table.arity == 1
            words.append(" ".join(members) if is_bare else f"{{{','.join(members)}}}")
        return np.array(words, object)

    def _objective(self, goal: Goal, offset: str | None) -> str:
        terms = [(self.ids[name], factor) for name, factor in goal.terms] + [(offset, 1)] * bool(offset)
        names, factors = (" ".join(map(str, column)) for column in zip(*terms, strict=True))
        tag = "maximize" if goal.maximize else "minimize"
        body = f"<list> {names} </list> <coeffs> {factors} </coeffs>"
        return f'  <objectives>\n    <{tag} type="sum"> {body} </{tag}>\n  </objectives>'


def _allows_everything(constraint: Constraint) -> bool:
    table = constraint.table
    if constraint.forbidden:
        return not len(table)
    return table.arity == 1 and len(sorted_distinct(table.pairs(0)[1])) == table.sizes[0]


def _without_starred_conflicts(table: Table) -> tuple[Table, bool]:
    """The conflicts written out or, for a long clause, the supports; and whether they are still conflicts."""
    volume = table.volumes().sum()
    if len(table) == 1 and volume > sum(table.sizes):
        every = list(map(np.arange, table.sizes))
        ways = [np.setdiff1d(codes, table.pairs(i)[1]) for i, codes in enumerate(every)]
        rows: list[list] = [[*every[:i], way, *every[i + 1 :]] for i, way in enumerate(ways)]
        return Table.of(rows, table.sizes), False
    return table.expanded() if volume <= _MOST_ROWS else table, True


def _without_sets(table: Table) -> Table:
    """Wildcards stay, except in a unary table."""
    if table.arity == 1:
        return Table.plain(sorted_distinct(table.pairs(0)[1])[None], table.sizes)
    widths = [
        np.array([1] * size + [len(members) if len(members) < size else 1 for members in sets])
        for size, sets in zip(table.sizes, table.sets, strict=True)
    ]
    sizes = sum(np.log2(width)[cells] for width, cells in zip(widths, table.cells, strict=True))
    if np.exp2(np.minimum(sizes, 64)).sum() > _MOST_ROWS:
        return table
    for column, width in enumerate(widths):
        if width.max() > 1:
            starts, codes = table.members(column)
            rows, positions = spans(starts[table.cells[column]], width[table.cells[column]])
            table = table.take(rows)
            cells = table.cells[column]
            cells[:] = np.where(width[cells] > 1, codes[positions], cells)
    return table


def _first_integer(word: str) -> int:
    return 0 if word == "*" else int(word.partition("..")[0])


def _is_integer(domain: Domain) -> bool:
    return isinstance(domain, Ranges) or domain.values.dtype.kind == "i" or not domain.size


def _arrays(variables: tuple[Variable, ...]) -> dict[str, list[Variable]]:
    """The integer variables named like `x[0][1]` that can be declared as arrays, and so keep their names."""
    found: dict[str, list[Variable]] = {}
    for variable in variables:
        found.setdefault(variable.name.partition("[")[0], []).append(variable)
    return {
        name: cells
        for name, cells in found.items()
        if is_identifier(name)
        and all(_CELL.fullmatch(cell.name) and _is_integer(cell.domain) for cell in cells)
        and len({cell.name.count("[") for cell in cells}) == 1
        and math.prod(_shape(cells)) <= 16 * len(cells) + 1000
    }


def _shape(cells: list[Variable]) -> list[int]:
    indexes = (map(int, re.findall(r"\[(\d+)", cell.name)) for cell in cells)
    return [max(column) + 1 for column in zip(*indexes, strict=True)]


def _note(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return f" note={quoteattr(printable)}" if text else ""
