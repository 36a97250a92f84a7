"""A naive search on Python sets, which the filters must match node for node."""

from fractions import Fraction
from itertools import product

from tests import brute


class Reference:
    def __init__(self, network, heuristic="lexico", maintain_sac=False):
        self.heuristic, self.maintain_sac = heuristic, maintain_sac
        self.domains = [set(range(size)) for size in network.sizes]
        self.tables = []
        for scope, table, forbidden, _ in network.constraints:
            listed = brute.tuples_of(table)
            self.tables.append(
                (scope, set(product(*map(range, table.sizes))) - listed if forbidden else listed)
            )
        self.nodes = self.failures = 0

    def arc_consistent(self, domains):
        while True:
            before = list(domains)
            for scope, rows in self.tables:
                valid = [row for row in rows if all(a in domains[x] for x, a in zip(scope, row, strict=True))]
                for column, x in enumerate(scope):
                    domains = narrowed(domains, x, {row[column] for row in valid})
            if not all(domains):
                return None
            if domains == before:
                return domains

    def singleton_consistent(self, domains):
        while domains := self.arc_consistent(domains):
            passing = [
                {a for a in domain if self.arc_consistent(narrowed(domains, x, {a}))}
                for x, domain in enumerate(domains)
            ]
            if passing == domains:
                break
            domains = passing
        return domains

    def score(self, domains, x):
        scopes = [scope for scope, _ in self.tables if x in scope and len(scope) > 1]
        dynamic = sum(sum(len(domains[y]) > 1 for y in scope) > 1 for scope in scopes)
        scores = {
            "lexico": 0,
            "deg": len(scopes),
            "ddeg": dynamic,
            "dom/ddeg": Fraction(dynamic, len(domains[x])),
        }
        return scores[self.heuristic]

    def solutions(self):
        found, stack = [], [self.domains]
        while stack:
            domains = (self.singleton_consistent if self.maintain_sac else self.arc_consistent)(stack.pop())
            if domains is None:
                self.failures += 1
            elif unfixed := [x for x, domain in enumerate(domains) if len(domain) > 1]:
                x = max(unfixed, key=lambda x: self.score(domains, x))
                first = {min(domains[x])}
                stack += [narrowed(domains, x, domains[x] - first), narrowed(domains, x, first)]
                self.nodes += 2
            else:
                found.append(tuple(min(domain) for domain in domains))
        return found


def narrowed(domains, x, values):
    return [*domains[:x], values, *domains[x + 1 :]]
