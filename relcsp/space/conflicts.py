"""Minimal sets of constraints that leave a selection no solution."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import DEFINITION
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Network
from relcsp.space.refuting import Index, Search, bits
from relcsp.space.selection import Selection

Item = TypeVar("Item")

_FEW_CONSTRAINTS, _FEW_CELLS = 60, 50_000


def minimal_conflict(items: Sequence[Item], solvable: Callable[[list[Item]], bool]) -> list[Item]:
    """Items that are unsolvable together, as all are, and each needed. Early items are preferred.

    The last item of the shortest unsolvable prefix is needed; it is kept, and those before it are searched.
    """
    needed: list[Item] = []
    end = len(items)
    while end and solvable(needed):
        limits.report("explaining", len(items) - end, len(items))
        # Gallop from both ends: the next needed item tends to be next to the last, or near the start.
        low, high, step = 0, end, 1
        while high - low > 1:
            probe = max(high - step, (low + high) // 2) if needed else min(low + step, (low + high) // 2)
            if solvable([*needed, *items[:probe]]):
                low = probe
            else:
                high = probe
            step *= 4
        needed.insert(0, items[high - 1])
        end = high - 1
    return needed


class _Grouped:
    """A network's constraints by name. Those past the problem's own come with choices, and always hold."""

    def __init__(self, network: Network, own: int) -> None:
        self.network, self.own = network, own
        self.index = Index(network) if Index.suits(network) else None
        named, self.always = defaultdict(list), list(range(own, len(network.constraints)))
        for number in range(own):
            named[network.constraints[number].name].append(number)
        self.definitions = set(named.pop(DEFINITION, ()))
        self.named = dict(named)
        self.always += [number for number in self.definitions if not len(network.constraints[number].table)]

    def name(self, constraint: int) -> str:
        return self.network.constraints[constraint].name if constraint < self.own else DEFINITION


class Conflict:
    """Finds the constraints that are to blame, in a selection with no solution."""

    def __init__(self, selection: Selection) -> None:
        self.selection, compiled, own = selection, selection.compiled, len(selection.base.network.constraints)
        self.grouped = selection.shared.indexes.get(compiled.network, lambda: _Grouped(compiled.network, own))
        self.constraints = compiled.network.constraints
        self.is_minimal = True

    def names(self) -> list[str]:
        """In the order in which they were stated."""
        selection, index, found = self.selection, self.grouped.index, None
        needs_budgets = bool(selection.budgets) and selection.compiled.answers(selection.held).exists()
        if index is not None and not needs_budgets:
            with suppress(TooLargeError):
                found = self._by_refutations(index)
        if found is None:
            found, budgets = self._by_distance(), [budget.name for budget in selection.base.extras.budgets]
            cells = sum(constraint.table.cell_count for constraint in self.constraints)
            if needs_budgets and (len(found) > _FEW_CONSTRAINTS or cells > _FEW_CELLS):
                # A least total rests on dozens of constraints, and trying each means compiling again.
                self.is_minimal = not self._solvable(budgets)
                found = list(dict.fromkeys(budgets)) if self.is_minimal else found
            if self.is_minimal:
                found = minimal_conflict(found, self._solvable)
        return sorted(found, key=lambda name: self.grouped.named.get(name, [len(self.constraints)])[0])

    def domains(self, names: Iterable[str]) -> Callable[[int], Array]:
        """Which of a variable's codes the choices leave, once these constraints have been propagated."""
        sizes, left = self.selection.sizes, dict(self.selection.held)
        if (index := self.grouped.index) is not None:
            (search := self._search(index, names)).start()
            left |= {variable: np.array(list(bits(search.domains[variable]))) for variable in search.reasons}
        return lambda v: np.isin(np.arange(sizes[v]), left[v]) if v in left else np.ones(sizes[v], bool)

    def _search(self, index: Index, names: Iterable[str] | None) -> Search:
        given = {v: sum(1 << code for code in codes.tolist()) for v, codes in self.selection.held.items()}
        return Search(index, given, None if names is None else self._active(names))

    def _active(self, names: Iterable[str]) -> Collection[int]:
        """With the definitions of the hidden variables that they use."""
        grouped, variables = self.grouped, self.selection.codebook.variables
        active = [*grouped.always, *(number for name in names for number in grouped.named.get(name, ()))]
        unseen = grouped.definitions.difference(active)
        for number in active if unseen else ():
            for variable in self.constraints[number].scope:
                if variable < len(variables) and variables[variable].hidden:
                    fresh = unseen.intersection(grouped.network.constraints_of[variable])
                    unseen -= fresh
                    active += sorted(fresh)
        return active

    def _by_refutations(self, index: Index) -> list[str]:
        """Try to do without each in turn. If that is possible, keep only what the new refutation uses."""

        def named(core: Iterable[int]) -> dict[str, None]:
            return {name: None for name in map(self.grouped.name, core) if name != DEFINITION}

        names, needed = named(self._search(index, None).core() or ()), set[str]()
        while (name := next((name for name in reversed(names) if name not in needed), None)) is not None:
            limits.report("explaining", len(needed), len(names))
            search = self._search(index, (other for other in names if other != name))
            if (core := search.core()) is not None:
                names = named(core)
            else:
                needed.add(name)
                self._rotate(self._search(index, names), search.domains, name, needed)
        return list(names)

    def _rotate(self, whole: Search, domains: list[int], name: str, needed: set[str]) -> None:
        """A solution of all but one constraint, changed in one value, often shows another to be needed too.

        Belov and Marques-Silva, "Accelerating MUS extraction with recursive model rotation".
        """
        codes = {variable: next(bits(domains[variable])) for variable in whole.variables}

        def broken(constraints: Iterable[int], values: dict[int, int]) -> list[int]:
            return [c for c in constraints if not whole.index.holds(self.constraints[c], values)]

        waiting = [(codes, broken(whole.active or (), codes))]
        while waiting:
            limits.check()
            codes, failing = waiting.pop()
            for variable in set.intersection(*(set(self.constraints[c].scope) for c in failing)):
                before = codes[variable]
                for code in bits(whole.domains[variable] & ~(1 << before)):
                    codes[variable] = code
                    if broken(failing, codes):
                        continue
                    now = broken(whole.watching[variable], codes)
                    names = set(map(self.grouped.name, now))
                    if len(names) == 1 and DEFINITION not in names and not names <= needed:
                        needed |= names
                        waiting.append((dict(codes), now))
                codes[variable] = before

    def _solvable(self, names: list[str]) -> bool:
        base, grouped = self.selection.base, self.grouped
        numbers = sorted([*grouped.definitions, *(n for name in names for n in grouped.named.get(name, ()))])
        part = base.of(Network(base.network.sizes, tuple(self.constraints[number] for number in numbers)))
        part.extras = replace(base.extras, budgets=tuple(b for b in base.extras.budgets if b.name in names))
        return Selection(part, self.selection.choices, self.selection.conditions).exists()

    def _by_distance(self) -> list[str]:
        """Near constraints first: they make the shortest story."""
        grouped, queue = self.grouped, deque(self.selection.held)
        queue.extend(v for number in grouped.always for v in self.constraints[number].scope)
        names, seen = dict.fromkeys(budget.name for budget in self.selection.base.extras.budgets), set(queue)
        while queue:
            limits.check()
            for number in grouped.network.constraints_of[queue.popleft()]:
                names.setdefault(grouped.name(number))
                queue.extend(variable for variable in self.constraints[number].scope if variable not in seen)
                seen.update(self.constraints[number].scope)
        return [name for name in names | dict.fromkeys(grouped.named) if name != DEFINITION]
