"""Graphs that keep each vertex's score up to date as vertices are eliminated.

Both consume the `neighbours` they are given. `eliminate` returns the vertices whose scores may have fallen.
"""

from relcsp.model import limits


class DegreeGraph:
    """A vertex's score is the weight of its neighbours."""

    def __init__(self, neighbours: dict[int, set[int]], units: list[int]) -> None:
        self.neighbours, self._units = neighbours, units
        self.scores = [0] * len(units)
        for vertex, around in neighbours.items():
            self.scores[vertex] = sum(map(units.__getitem__, around))

    def eliminate(self, vertex: int) -> set[int]:
        around, units = self.neighbours.pop(vertex), self._units
        for other in around:
            known = self.neighbours[other]
            gained = around - known
            gained.remove(other)
            known.remove(vertex)
            known |= gained
            self.scores[other] += sum(map(units.__getitem__, gained)) - units[vertex]
        return around


class FillGraph:
    """A vertex's score adds up, over the pairs of its neighbours that are not joined, their weights' product.

    A vertex of weight w owns w bits, so that counting the bits of a set weighs it.
    """

    def __init__(self, neighbours: dict[int, set[int]], units: list[int]) -> None:
        self.neighbours, self._units = neighbours, units
        own, bits, degrees, scores = ([0] * len(units) for _ in range(4))
        self._own, self._bits, self._degrees, self.scores = own, bits, degrees, scores
        start = 0
        for vertex in neighbours:
            own[vertex] = ((1 << units[vertex]) - 1) << start
            start += units[vertex]
        for vertex, around in neighbours.items():
            if len(around) > 64:
                limits.check()
            bits[vertex] = sum(map(own.__getitem__, around))
            degrees[vertex] = bits[vertex].bit_count()
        for vertex, around in neighbours.items():
            if len(around) > 16:
                limits.check()
            mine, degree = bits[vertex], degrees[vertex]
            twice = sum([units[v] * (degree - units[v] - (mine & bits[v]).bit_count()) for v in around])
            scores[vertex] = twice // 2

    def eliminate(self, vertex: int) -> set[int]:
        neighbours, units, degrees = self.neighbours, self._units, self._degrees
        around = neighbours[vertex]
        touched = set(around)
        # A fill of 0 proves that the neighbours are joined, unless some of them weigh nothing.
        if self.scores[vertex] or not all(map(units.__getitem__, around)):
            gaps = [(gap, other) for other in around if len(gap := around - neighbours[other]) > 1]
            # Starting with the vertices that lack most closes all gaps in few joins.
            gaps.sort(key=lambda item: (-len(item[0]), degrees[item[1]]))
            for gap, other in gaps:
                gap = gap - neighbours[other]
                gap.remove(other)
                if gap:
                    touched |= self._join(other, gap)
        weight, own, degree = units[vertex], self._own[vertex], degrees[vertex]
        for other in around:
            neighbours[other].remove(vertex)
            self._bits[other] ^= own
            degrees[other] -= weight
            self.scores[other] -= weight * (degrees[other] + units[other] - degree)
        del neighbours[vertex]
        touched.discard(vertex)
        return touched

    def _join(self, vertex: int, strangers: set[int]) -> set[int]:
        neighbours, bits, degrees, scores = self.neighbours, self._bits, self._degrees, self.scores
        around, weight, own = neighbours[vertex], self._units[vertex], self._own[vertex]
        gained = sum(map(self._own.__getitem__, strangers))
        common = around
        if len(strangers) <= 4:
            common = set().union(*[around & neighbours[other] for other in strangers])
        elif len(around) > 256:
            limits.check()
        for other in common:
            scores[other] -= weight * (gained & bits[other]).bit_count()
        final = bits[vertex] | gained
        for other in strangers:
            theirs = bits[other]
            scores[other] += weight * (degrees[other] - (theirs & final).bit_count())
            scores[vertex] += self._units[other] * (degrees[vertex] - (theirs & bits[vertex]).bit_count())
            bits[vertex] |= self._own[other]
            bits[other] |= own
            degrees[vertex] += self._units[other]
            degrees[other] += weight
            neighbours[other].add(vertex)
        around |= strangers
        return common
