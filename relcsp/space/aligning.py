"""Two versions of a problem, coded alike so that they can be compared and joined."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from relcsp.model import coding, limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION, Listing, Model
from relcsp.model.deferred import Deferred, StatedSum
from relcsp.model.network import Constraint, Network, Sum
from relcsp.model.rows import Column, Rows
from relcsp.model.runs import united
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Ranges, all_values
from relcsp.space.choices import as_texts
from relcsp.space.compiled import Compiled
from relcsp.space.extras import Extras, unused
from relcsp.space.restating import restated
from relcsp.space.selection import Selection
from relcsp.tabulation.deferred import without_deferred
from relcsp.tabulation.rules import with_rules

# A constraint's name in the joint model begins with its side.
OLD, NEW = SIDES = "<", ">"
_MOST_UNPRICED = 10_000


class Versions:
    """`old` and `new` have each version's solutions, and `both` the pairs that agree on the shared variables.

    Each side holds the variables that only the other has to one value.
    """

    def __init__(self, old: Selection, new: Selection) -> None:
        self.sources = {OLD: old.base.extras.sources, NEW: new.base.extras.sources}
        models = {OLD: _stated(old), NEW: _stated(new)}
        self._stated = {
            side: {c.name for c in (*m.listings, *m.deferred)} - {DEFINITION} for side, m in models.items()
        }
        self.visible = {side: model.visible() for side, model in models.items()}
        self.shared = [name for name in self.visible[NEW] if name in old.codebook.visible]
        joint, self._names = _joint(models, self.shared)
        self._network, self.codebook = coding.encode_deferring(joint)
        self._form = cache(_form)
        self.old, self.new, self.both = self._selection(OLD), self._selection(NEW), self._selection(OLD + NEW)

    def _selection(self, sides: str) -> Selection:
        own = {name for side in sides for name in self._names[side].values()}
        others = {name for names in self._names.values() for name in names.values()} - own
        variables = enumerate(self.codebook.variables)
        still = [
            carrier
            for number, v in variables
            if v.name in others
            for carrier in self.codebook.carriers(number)
        ]
        tables: dict[object, Constraint] = {}
        for number, constraint in enumerate(self._network.constraints):
            limits.check()
            if constraint.name[:1] in sides:
                key = (
                    number
                    if len(sides) == 1
                    else (constraint.scope, constraint.forbidden, self._form(constraint.table))
                )
                tables.setdefault(key, constraint._replace(name=constraint.name[1:]))
        network = Network(self._network.sizes, tuple(tables.values()))
        budgets = tuple(s._replace(name=s.name[1:]) for s in self._network.sums if s.name[0] in sides)
        network = network.restricted(dict.fromkeys(still, np.zeros(1, np.int64)))
        return Selection(Compiled(network, self.codebook, extras=Extras(budgets)))

    def meanings(self, side: str) -> dict[str, object]:
        """For each constraint, something that is equal just where two are stated alike."""
        parts: dict[str, list[Constraint | Sum]] = defaultdict(list)
        every: list[Constraint | Sum] = [*self._network.constraints, *self._network.sums]
        for constraint in every:
            limits.check()
            if constraint.name[:1] == side and constraint.name[1:] in self._stated[side]:
                parts[constraint.name[1:]].append(constraint)
        texts = {name: source.text for name, source in self.sources[side].items()}
        return {name: (texts.get(name) or "", frozenset(self._forms(own))) for name, own in parts.items()}

    def _forms(self, parts: list[Constraint | Sum]) -> Iterator[object]:
        """Hidden variables go by the order in which they come."""
        limits.check()
        variables, hidden = self.codebook.variables, dict[int, int]()
        for part in parts:
            scope = tuple(
                hidden.setdefault(v, ~len(hidden)) if variables[v].hidden else v for v in part.scope
            )
            if isinstance(part, Sum):
                yield scope, part.low, part.high, *(weights.tobytes() for weights in part.weights)
            else:
                order = tuple(sorted(range(len(scope)), key=scope.__getitem__))
                yield tuple(sorted(scope)), part.forbidden, self._form(part.table, order)


def changed_costs(old: Compiled, new: Compiled) -> list[str]:
    """The costs that only one has, or that price differently a value or a row that both have."""
    changed = []
    for name in {**old.costs, **new.costs}:
        before, after = (dict(_priced(side, name)) for side in (old, new))
        differs = any(before[key] != after[key] for key in before.keys() & after.keys())
        if differs or (name in old.costs) != (name in new.costs):
            changed.append(name)
    return changed


def _priced(compiled: Compiled, cost: str) -> Iterator[tuple[object, object]]:
    """Each value or row, with its price."""
    codebook, lists = compiled.codebook, compiled.costs.get(cost, {})
    for name, number in codebook.visible.items():
        variable, prices = codebook.variables[number], lists.get(name, {})
        values = variable.values.tolist() if variable.size <= _MOST_UNPRICED else prices
        yield from (((name, value), prices.get(value, 0)) for value in values)
    for name in lists.keys() & compiled.extras.derived.keys():
        lookup = compiled.extras.derived[name]
        columns = []
        for column in lookup.rows.columns:
            sets = (
                frozenset(column.values[s].tolist()) if isinstance(s, np.ndarray) else s and s.ranges
                for s in column.sets
            )
            cells = [*column.values.tolist(), *sets]
            columns.append([cells[cell] for cell in column.cells.tolist()])
        for row, result in zip(zip(*columns, strict=True), lookup.results.tolist(), strict=True):
            yield frozenset(zip(lookup.scope, row, strict=True)), lists[name].get(result, 0)


def _form(table: Table, order: tuple[int, ...] | None = None) -> object:
    """The same for the same rows in any order, with the columns in this one."""
    table, cells, sets = table if order is None else table.projected(order), [], []
    for own, size, members in zip(table.cells, table.sizes, table.sets, strict=True):
        spelled = [tuple(codes.tolist()) for codes in members]
        sets.append(tuple(sorted(set(spelled))))
        ranks = {codes: size + rank for rank, codes in enumerate(sets[-1])}
        cells.append(np.array([*range(size), *map(ranks.get, spelled)], np.int32)[own] if members else own)
    rows = np.array(cells, np.int32)
    rows = rows[:, np.lexsort(rows)]
    return tuple(sets), rows[:, np.diff(rows, prepend=-1).any(axis=0)].tobytes()


def _stated(selection: Selection) -> Model:
    """In tables, but for the sums that are too long for that."""
    model = with_rules(restated(selection.base, selection.choices, selection.conditions))
    sums: list[Deferred] = [stated for stated in model.deferred if isinstance(stated, StatedSum)]
    model = without_deferred(
        replace(model, deferred=[d for d in model.deferred if not isinstance(d, StatedSum)])
    )
    return replace(model, deferred=sums)


def _joint(models: Mapping[str, Model], shared: list[str]) -> tuple[Model, dict[str, dict[str, str]]]:
    """Every constraint of both, over the values of both; and what each side's variables are called in it."""
    joint, names = Model(), {side: dict[str, str]() for side in SIDES}
    taken = {name for model in models.values() for name in model.visible()}
    domains = {side: coding.domains(model) for side, model in models.items()}
    for name in shared:
        joint.domains[name] = _union(*(domains[side][name] for side in SIDES))
    for side, model in models.items():
        for name, domain in domains[side].items():
            names[side][name] = own = unused(side + name, taken) if name in model.hidden else name
            joint.hidden.update([own] * (name in model.hidden))
            if (whole := joint.domains.setdefault(own, domain)) and whole.size != domain.size:
                joint.listings.append(
                    Listing(f"{side}domain of {name}", (own,), _rows_of(domain, whole), False)
                )
        wholes = {name: joint.domains[own] or domains[side][name] for name, own in names[side].items()}
        retyped = {
            name for name, domain in domains[side].items() if domain.kind not in (None, wholes[name].kind)
        }
        for name, scope, rows, forbidden in model.listings:
            limits.check()
            if not retyped.isdisjoint(scope):
                columns = (
                    _as_text(c, wholes[v]) if v in retyped else c
                    for v, c in zip(scope, rows.columns, strict=True)
                )
                rows = Rows(tuple(columns), rows.length)
            joint.listings.append(
                Listing(side + name, tuple(map(names[side].__getitem__, scope)), rows, forbidden)
            )
        for name, scope, weights, low, high in (
            stated for stated in model.deferred if isinstance(stated, StatedSum)
        ):
            moved = tuple(_moved(w, domains[side][v], wholes[v]) for v, w in zip(scope, weights, strict=True))
            joint.deferred.append(
                StatedSum(side + name, tuple(names[side][v] for v in scope), moved, low, high)
            )
    return joint, names


def _union(old: Domain, new: Domain) -> Domain:
    """If one has text and the other numbers, as when a size XL is added, values are compared as text."""
    if not old.size or not new.size:
        return old if old.size else new
    if isinstance(old, Ranges) and isinstance(new, Ranges) and (both := united([*old.ranges, *new.ranges])):
        return old if old.size == both.size else both
    limits.reserve(100 * (old.size + new.size), "comparing two domains")
    values = [all_values(domain) for domain in (new, old)]
    if old.kind != new.kind:
        leading = min(values, key=lambda own: "Ofib".index(own.dtype.kind))
        spelled = Listed(np.array(as_texts(leading.tolist(), []), object))
        values = [_texts(own, spelled) for own in values]
    return Listed(np.concatenate([values[0], values[1][Listed(values[0]).locate(values[1]) < 0]]))


def _texts(values: Array, whole: Domain) -> Array:
    return np.array(as_texts(values.tolist(), all_values(whole).tolist()), object)


def _values(domain: Domain, whole: Domain) -> Array:
    return all_values(domain) if domain.kind == whole.kind else _texts(all_values(domain), whole)


def _rows_of(domain: Domain, whole: Domain) -> Rows:
    if isinstance(domain, Ranges) and domain.kind == whole.kind:
        return Rows((Column(np.zeros(0, np.int64), np.zeros(1, np.uint8), (domain,)),), 1)
    return Rows((Column(_values(domain, whole), np.arange(domain.size)),), domain.size)


def _as_text(column: Column, whole: Domain) -> Column:
    """Only the columns of very large domains have ranges, and `_union` has written those out."""
    ranged = [all_values(members) for members in column.sets if isinstance(members, Ranges)]
    values = np.unique(np.concatenate([column.values, *ranged]))
    places = values.searchsorted(column.values)
    sets = (
        values.searchsorted(all_values(s)) if isinstance(s, Ranges) else s if s is None else places[s]
        for s in column.sets
    )
    cells = np.append(places, len(values) + np.arange(len(column.sets)))[column.cells]
    return Column(_texts(values, whole), cells, tuple(sets))


def _moved(weights: Array, domain: Domain, whole: Domain) -> Array:
    """A value that only the other side has gets the least weight, and is excluded in any case."""
    moved = np.full(whole.size, weights.min(), weights.dtype)
    moved[whole.locate(_values(domain, whole))] = weights
    return moved
