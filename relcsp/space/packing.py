"""A compiled space as a JSON header and one run of bytes: the core of the saved format.

Version 2 only adds to version 1: bands in very large domains, and the keys `extras`, `rules` and `far`.
With `far` there is no circuit, and the cells of a large table are the number of a table in the file.
"""

import copy
import json
import os
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model.arrays import Array, code_type
from relcsp.model.codebook import Codebook, Rest, Variable
from relcsp.model.declarations import Goal, Solution
from relcsp.model.far import FarTable
from relcsp.model.lookups import Lookup
from relcsp.model.network import Constraint, Network, Objective, Sum
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Ranges
from relcsp.space.compiled import Compiled
from relcsp.space.extras import Extras, Source
from relcsp.space.far_saving import FarReader, FarWriter
from relcsp.space.selection import Selection

_CIRCUIT_ARRAYS = ("starts", "children", "layer_starts", "layer_is_and")


def pack(selection: Selection, far: FarWriter) -> tuple[str, bytes]:
    packer, compiled = _Packer(), selection.base
    put, network, goal = packer.array, compiled.network, compiled.goal
    tables = {table: n for n, table in enumerate(dict.fromkeys(c.table for c in network.constraints))}
    domains = {d: n for n, d in enumerate(dict.fromkeys(v.domain for v in compiled.codebook.variables))}
    header = {
        "domains": [packer.domain(domain) for domain in domains],
        "variables": [
            (v.name, domains[v.domain], v.hidden, v.rest and packer.rest(v.rest))
            for v in compiled.codebook.variables
        ],
        "tables": [
            (
                far.numbers[t] if compiled.far and isinstance(t, FarTable) else put(t.cells),
                t.sizes,
                [list(map(put, sets)) for sets in t.sets],
            )
            for t in tables
        ],
        "constraints": [(c.scope, tables[c.table], c.forbidden, c.name) for c in network.constraints],
        "objective": network.objective and [(v, put(costs)) for v, costs in network.objective.costs.items()],
        "goal": goal and (goal.terms, goal.offset, goal.maximize),
        "costs": {
            name: {
                variable: [(value, str(cost)) for value, cost in by_value.items()]
                for variable, by_value in prices.items()
            }
            for name, prices in compiled.costs.items()
        },
        "circuit": None if compiled.far else packer.circuit(compiled.circuit),
        "far": compiled.far and far.entry(compiled.far),
        "choices": [(number, put(positions)) for number, positions in selection.choices.items()],
        "extras": packer.extras(compiled.extras, compiled.extras.dropped_rows(network)),
        "rules": [condition.text for condition in selection.conditions],
    }
    return json.dumps(header, default=int), bytes(packer.data)


class _Packer:
    def __init__(self) -> None:
        self.data = bytearray()

    def array(self, array: Array) -> Any:
        """[type, stored type, shape, offset], or for text {"text": [...]}."""
        if array.dtype == object:
            return {"text": array.tolist()}
        narrow = array.dtype.kind in "iu" and array.min(initial=0) >= 0
        stored = (code_type(int(array.max(initial=0)) + 1) if narrow else array.dtype).newbyteorder("<")
        offset = len(self.data)
        self.data.extend(array.astype(stored).tobytes())
        return [array.dtype.name, stored.str, array.shape, offset]

    def circuit(self, circuit: Circuit) -> Any:
        return circuit.sizes, *(self.array(getattr(circuit, name)) for name in _CIRCUIT_ARRAYS), circuit.root

    def domain(self, domain: Domain) -> dict[str, Any]:
        if isinstance(domain, Listed):
            return {"listed": self.array(domain.values)}
        return {"ranges": [(part.start, part.stop, part.step) for part in domain.ranges]}

    def rest(self, rest: Rest) -> Any:
        return self.array(rest.mentioned), rest.size, rest.digits, self.array(rest.starts)

    def extras(self, extras: Extras, dropped: Mapping[str, int]) -> dict[str, Any]:
        return {
            "budgets": [
                budget._replace(weights=tuple(map(self.array, budget.weights))) for budget in extras.budgets
            ],
            "sources": {
                name: (source.place, source.text, None if source.rows is None else self.array(source.rows))
                for name, source in extras.sources.items()
            },
            "tabulated": sorted(extras.tabulated),
            "stated_rows": {name: extras.stated_rows[name] for name in dropped},
            "derived": {name: self._lookup(lookup) for name, lookup in extras.derived.items()},
            "details": {name: self._lookup(lookup) for name, lookup in extras.details.items()},
            "spellings": {name: list(spelled.items()) for name, spelled in extras.spellings.items()},
            "versions": sorted(extras.versions),
            "projection": extras.projection,
            "weighted": extras.weighted,
        }

    def _lookup(self, lookup: Lookup) -> Any:
        columns = [
            (self.array(column.values), self.array(column.cells), list(map(self._set, column.sets)))
            for column in lookup.rows.columns
        ]
        return lookup.scope, columns, self.array(lookup.results)

    def _set(self, members: Array | Ranges | None) -> Any:
        return (
            members and self.domain(members) if not isinstance(members, np.ndarray) else self.array(members)
        )


def unpack(text: str, data: bytes, path: str | os.PathLike[str]) -> tuple[Selection, list[str]]:
    """The selection lacks its rules, which are given as text."""
    header, unpacker = json.loads(text), _Unpacker(data)
    get, domains = unpacker.array, list(map(unpacker.domain, header["domains"]))
    variables = tuple(
        Variable(
            name,
            domains[domain],
            hidden,
            rest and Rest(get(rest[0]), rest[1], tuple(rest[2]), *map(get, rest[3:])),
        )
        for name, domain, hidden, rest in header["variables"]
    )
    far = FarReader(path, header["far"]) if header.get("far") else None
    tables = [unpacker.table(cells, sizes, sets, far) for cells, sizes, sets in header["tables"]]
    constraints = tuple(
        Constraint(tuple(scope), tables[table], *rest) for scope, table, *rest in header["constraints"]
    )
    objective = (
        None if header["objective"] is None else Objective({v: get(c) for v, c in header["objective"]})
    )
    costs = {
        name: {
            variable: {value: Decimal(cost) for value, cost in pairs} for variable, pairs in prices.items()
        }
        for name, prices in header["costs"].items()
    }
    sizes = tuple(variable.size for variable in variables)
    compiled = Compiled(
        Network(sizes, constraints, objective),
        Codebook(variables),
        costs,
        header["goal"] and _goal(*header["goal"]),
        built=None if far else unpacker.circuit(header["circuit"]),
        far_solutions=far.solutions(sizes) if far else None,
        extras=unpacker.extras(header["extras"]) if "extras" in header else Extras(),
    )
    shapes = [(c.scope, c.table.sizes) for c in constraints]
    shapes += ((budget.scope, tuple(map(len, budget.weights))) for budget in compiled.extras.budgets)
    if not all(own == tuple(sizes[v] for v in scope) and min(scope) >= 0 for scope, own in shapes):
        raise ValueError("a table does not fit its scope")
    choices = {number: get(positions) for number, positions in header["choices"]}
    return Selection(compiled, choices), header.get("rules", [])


class _Unpacker:
    def __init__(self, data: bytes) -> None:
        self.data = data

    def array(self, entry: Any) -> Array:
        if isinstance(entry, dict):
            return np.array(entry["text"], object)
        kind, stored, shape, offset = entry
        if np.dtype(stored).kind not in "biuf":
            raise ValueError("an array of objects would be read as addresses")
        return np.ndarray(shape, stored, self.data, offset).astype(kind)

    def circuit(self, entry: Any) -> Circuit:
        sizes, starts, children, layer_starts, layer_is_and, root = entry
        get = self.array
        return Circuit(tuple(sizes), get(starts), get(children), get(layer_starts), get(layer_is_and), root)

    def table(self, cells: Any, sizes: list[int], sets: list[Any], far: FarReader | None) -> Table:
        """Compiled search indexes by codes without looking at them, so they are checked here."""
        members = tuple(tuple(map(self.array, column)) for column in sets)
        for size, own in zip(sizes, members, strict=True):
            codes = np.concatenate([np.zeros(1, np.int64), *own])
            if not 0 <= codes.min() <= codes.max() < size:
                raise ValueError("a code is out of range")
        if far is not None and isinstance(cells, int):
            return far.table(cells, tuple(sizes), members, False)
        table = Table(self.array(cells), tuple(sizes), members)
        for column, size, own in zip(table.cells, sizes, members, strict=True):
            if column.dtype.kind != "u" or column.max(initial=0) >= size + len(own):
                raise ValueError("a code is out of range")
        return table

    def domain(self, entry: Any) -> Domain:
        if "listed" in entry:
            return Listed(self.array(entry["listed"]))
        return Ranges(range(*part) for part in entry["ranges"])

    def extras(self, entry: dict[str, Any]) -> Extras:
        return Extras(
            tuple(
                Sum(tuple(scope), tuple(map(self.array, own)), *rest)
                for scope, own, *rest in entry["budgets"]
            ),
            {
                name: Source(place, text, rows and self.array(rows))
                for name, (place, text, rows) in entry["sources"].items()
            },
            frozenset(entry["tabulated"]),
            entry["stated_rows"],
            {name: self._lookup(*lookup) for name, lookup in entry["derived"].items()},
            {name: self._lookup(*lookup) for name, lookup in entry["details"].items()},
            {name: dict(pairs) for name, pairs in entry["spellings"].items()},
            frozenset(entry["versions"]),
            None if entry["projection"] is None else tuple(entry["projection"]),
            entry["weighted"],
        )

    def _lookup(self, scope: list[str], columns: list[Any], results: Any) -> Lookup:
        own = (
            Column(self.array(values), self.array(cells), tuple(map(self._set, sets)))
            for values, cells, sets in columns
        )
        return Lookup(tuple(scope), Rows(tuple(own), len(found := self.array(results))), found)

    def _set(self, entry: Any) -> Any:
        return self.domain(entry) if isinstance(entry, dict) else entry and self.array(entry)


def portable(compiled: Compiled) -> Compiled:
    """One that can be pickled, as a reader's own function for the objective cannot."""
    result = copy.copy(compiled)
    result.goal = compiled.goal and _goal(*compiled.goal[:3])
    return result


def _goal(terms: Any, offset: int, maximize: bool) -> Goal:
    return Goal(tuple(map(tuple, terms)), offset, maximize, partial(_total, terms, offset))


def _total(terms: Any, offset: int, solution: Solution) -> int:
    return offset + sum(coefficient * solution[name] for name, coefficient in terms)
