"""A compiled space as a JSON header and one run of bytes: version 1 of the saved format's core."""

import json
from decimal import Decimal
from typing import Any

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model.arrays import Array, code_type
from relcsp.model.codebook import Codebook, Rest, Variable
from relcsp.model.declarations import Goal
from relcsp.model.network import Constraint, Network, Objective
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Ranges
from relcsp.space.choices import Choices
from relcsp.space.compiled import Compiled

_CIRCUIT_ARRAYS = ("starts", "children", "layer_starts", "layer_is_and")


def pack(compiled: Compiled, choices: Choices) -> tuple[str, bytes]:
    data = bytearray()

    def put(array: Array) -> Any:
        """An array in the header is [type, stored type, shape, offset], or for text {"text": [...]}."""
        if array.dtype == object:
            return {"text": array.tolist()}
        narrow = array.dtype.kind in "iu" and array.min(initial=0) >= 0
        stored = (code_type(int(array.max(initial=0)) + 1) if narrow else array.dtype).newbyteorder("<")
        offset = len(data)
        data.extend(array.astype(stored).tobytes())
        return [array.dtype.name, stored.str, array.shape, offset]

    def put_domain(domain: Domain) -> dict[str, Any]:
        if isinstance(domain, Listed):
            return {"listed": put(domain.values)}
        return {"ranges": [(part.start, part.stop, part.step) for part in domain.ranges]}

    network, circuit, goal = compiled.network, compiled.circuit, compiled.goal
    tables = {
        table: number for number, table in enumerate(dict.fromkeys(c.table for c in network.constraints))
    }
    domains = {
        d: number for number, d in enumerate(dict.fromkeys(v.domain for v in compiled.codebook.variables))
    }
    header = {
        "domains": [put_domain(domain) for domain in domains],
        "variables": [
            (
                v.name,
                domains[v.domain],
                v.hidden,
                v.rest and (put(v.rest.mentioned), v.rest.size, v.rest.digits),
            )
            for v in compiled.codebook.variables
        ],
        "tables": [(put(t.cells), t.sizes, [list(map(put, sets)) for sets in t.sets]) for t in tables],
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
        "circuit": (circuit.sizes, *(put(getattr(circuit, name)) for name in _CIRCUIT_ARRAYS), circuit.root),
        "choices": [(number, put(positions)) for number, positions in choices.items()],
    }
    return json.dumps(header, default=int), bytes(data)


def unpack(text: str, data: bytes) -> tuple[Compiled, Choices]:
    header = json.loads(text)

    def get(entry: Any) -> Array:
        if isinstance(entry, dict):
            return np.array(entry["text"], object)
        kind, stored, shape, offset = entry
        if np.dtype(stored).kind not in "biuf":
            raise ValueError("an array of objects would be read as addresses")
        return np.ndarray(shape, stored, data, offset).astype(kind)

    domains = [
        Listed(get(entry["listed"]))
        if "listed" in entry
        else Ranges(range(*part) for part in entry["ranges"])
        for entry in header["domains"]
    ]
    variables = tuple(
        Variable(name, domains[domain], hidden, rest and Rest(get(rest[0]), rest[1], tuple(rest[2])))
        for name, domain, hidden, rest in header["variables"]
    )
    tables = [
        _checked(Table(get(cells), tuple(sizes), tuple(tuple(map(get, column)) for column in sets)))
        for cells, sizes, sets in header["tables"]
    ]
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
    sizes, starts, children, layer_starts, layer_is_and, root = header["circuit"]
    compiled = Compiled(
        Network(tuple(variable.size for variable in variables), constraints, objective),
        Codebook(variables),
        costs,
        header["goal"] and _goal(*header["goal"]),
        built=Circuit(tuple(sizes), get(starts), get(children), get(layer_starts), get(layer_is_and), root),
    )
    if not all(_fits(constraint, compiled.network.sizes) for constraint in constraints):
        raise ValueError("a table does not fit its scope")
    return compiled, {number: get(positions) for number, positions in header["choices"]}


def _fits(constraint: Constraint, sizes: tuple[int, ...]) -> bool:
    return constraint.table.sizes == tuple(sizes[v] for v in constraint.scope) and min(constraint.scope) >= 0


def _checked(table: Table) -> Table:
    """Compiled search indexes by codes without looking at them."""
    for cells, size, sets in zip(table.cells, table.sizes, table.sets, strict=True):
        members = np.concatenate([np.zeros(1, np.int64), *sets])
        if (
            cells.dtype.kind != "u"
            or cells.max(initial=0) >= size + len(sets)
            or not 0 <= members.min() <= members.max() < size
        ):
            raise ValueError("a code is out of range")
    return table


def _goal(terms: list[Any], offset: int, maximize: bool) -> Goal:
    def value(solution: Any) -> int:
        return offset + sum(coefficient * solution[name] for name, coefficient in terms)

    return Goal(tuple(map(tuple, terms)), offset, maximize, value)
