"""The work at one node of the tree: join its relations, a few at a time, and project onto the separator."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

from relcsp.joins.algebra import Part
from relcsp.joins.forms import aligned, compressed
from relcsp.joins.inputs import Inputs

# Gives codes to more variables, such that a solution stays within reach.
Extension = Callable[[dict[int, int]], None]

_PARTS_PER_STATEMENT = 4
_MOST_PARTS_TO_NEST = 400
# Below this many rows, filtering by constraints that belong elsewhere costs more than it saves.
_ROWS_WORTH_FILTERING = 2000


@dataclass
class Job:
    """`filters` gives relations that every solution satisfies: joining them is allowed, never needed."""

    parts: list[Part]
    without: list[Part]
    keep: frozenset[int]
    filters: Callable[[], list[Part]] = list


@dataclass
class NodeJoin:
    inputs: Inputs
    job: Job
    # Where to note how the variables that are projected away can be chosen again.
    extensions: list[Extension] | None = None
    _filters: list[Part] | None = field(default=None, init=False)

    def run(self) -> Part:
        self.algebra = self.inputs.algebra
        self.parts, self.without = self._nested(self.job.parts), list(self.job.without)
        bound = {variable for part in self.parts for variable in part.variables}
        unbound = {
            v: size for part in self.without for v, size in part.layout.sizes.items() if v not in bound
        }
        self.parts += [self.inputs.domain(variable, size) for variable, size in unbound.items()]
        current = self._take(
            min(self.parts, key=lambda part: (part.rows > 0, -len(part.variables), part.rows))
        )
        while current.rows and (self.parts or self.without or not current.variables <= self.job.keep):
            current = self._step(current)
        return current

    def _step(self, current: Part) -> Part:
        chosen = [current, *self._next_parts(current)]
        if len(chosen) > 1 and chosen[1].rows > current.rows and not chosen[1].variables < current.variables:
            chosen[:2] = chosen[1], current
        variables = {variable for part in chosen for variable in part.variables}
        without = [part for part in self.without if part.variables <= variables][:_PARTS_PER_STATEMENT]
        self.without = [part for part in self.without if part not in without]
        needed = self.job.keep.union(*(part.variables for part in (*self.parts, *self.without)))
        chosen = aligned(self.algebra, chosen, without)
        if variables <= needed:
            return self._tidied(self.algebra.join(chosen, None, without))
        if self._filters:
            self._filters = [part for part in self._filters if part.variables <= needed]
        if self.extensions is not None:
            algebra = self.algebra
            self.extensions.append(lambda codes: codes.update(algebra.first(chosen, without, codes) or ()))
        return self._tidied(self.algebra.join(chosen, needed, without))

    def _tidied(self, part: Part) -> Part:
        return compressed(self.algebra, part) if self.inputs.compressor else part

    def _take(self, part: Part) -> Part:
        (self.parts if part in self.parts else self._filters or []).remove(part)
        return part

    def _next_parts(self, current: Part) -> list[Part]:
        """The next relation to join, and after plain ones those that then only filter."""
        if not self.parts:
            return []
        part = self._cheapest(current, self.parts)
        large = current.rows * 2 ** self._growth(current, part) > _ROWS_WORTH_FILTERING
        if large and self._filters is None:
            alive = self.job.keep.union(current.variables, *(part.variables for part in self.parts))
            self._filters = [part for part in self.job.filters() if part.variables <= alive]
        candidates = [*self.parts, *(self._filters or ())] if large else self.parts
        chosen = [self._take(self._cheapest(current, candidates) if large else part)]
        if not current.layout.masked and not chosen[0].layout.masked:
            variables = current.variables | chosen[0].variables
            filters = [p for p in candidates if p.variables <= variables and not p.layout.masked]
            filters = sorted((part for part in filters if part is not chosen[0]), key=self._density)
            chosen += map(self._take, filters[: _PARTS_PER_STATEMENT - 2])
        return chosen

    def _density(self, part: Part) -> float:
        """The base-2 logarithm of the share of all tuples that the part holds."""
        known = part.spread or part.rows >= part.engine.fewest_rows_to_merge or not part.layout.masked
        if not known:
            return 0.0
        return min(0.0, math.log2(self.algebra.spread(part).tuples or 1e-300) - _bits(part, part.variables))

    def _growth(self, current: Part, part: Part) -> float:
        """The base-2 logarithm of the factor by which joining the part should multiply the rows."""
        return min(
            _bits(part, part.variables - current.variables) + self._density(part), math.log2(part.rows or 1)
        )

    def _cheapest(self, current: Part, candidates: Sequence[Part]) -> Part:
        """A filter if there is one, or the part whose new variables, with all that they close, add least."""
        if len(candidates) == 1:
            return candidates[0]
        by_new: dict[frozenset[int], list[Part]] = {}
        for part in candidates:
            by_new.setdefault(frozenset(part.variables - current.variables), []).append(part)
        if filters := by_new.get(frozenset()):
            return min(filters, key=self._density)
        pruning = {new: sum(map(self._density, parts)) for new, parts in by_new.items()}

        def added(new: frozenset[int]) -> float:
            singles = sum(pruning.get(frozenset([v]), 0.0) for v in new) if len(new) > 1 else 0.0
            apart = len(new) == max(len(part.variables) for part in by_new[new])
            return _bits(by_new[new][0], new) + pruning[new] + singles + apart

        return min(by_new[min(by_new, key=added)], key=self._density)

    def _nested(self, parts: Iterable[Part]) -> list[Part]:
        """Join each relation into a small one that has all its variables, to spare passes over large ones."""
        waiting = sorted(parts, key=lambda part: (len(part.variables), part.rows))
        if not 2 < len(waiting) <= _MOST_PARTS_TO_NEST:
            return waiting
        kept = []
        for index, part in enumerate(waiting):
            hosts = range(index + 1, len(waiting))
            host = next((i for i in hosts if part.variables <= waiting[i].variables), None)
            if host is None or waiting[host].rows > _ROWS_WORTH_FILTERING:
                kept.append(part)
            else:
                waiting[host] = self._tidied(
                    self.algebra.join(aligned(self.algebra, [waiting[host], part], ()))
                )
        return kept


def _bits(part: Part, variables: Collection[int]) -> float:
    return math.log2(math.prod(map(part.layout.sizes.__getitem__, variables)))
