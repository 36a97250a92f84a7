"""Random problems under users' names and values, with their solutions by brute force."""

import random
from dataclasses import dataclass

from hypothesis import strategies as st

import relcsp
from tests.brute import random_network, solutions


@dataclass
class Known:
    """`tables` maps each name to (scope, rows, forbidden)."""

    domains: dict
    tables: dict
    solutions: list
    rng: random.Random

    def problem(self, names=None):
        problem = relcsp.Problem()
        for name, values in self.domains.items():
            problem.variable(name, values)
        for name in self.tables if names is None else names:
            scope, rows, forbidden = self.tables[name]
            (problem.forbid if forbidden else problem.allow)(rows, scope, name=name)
        return problem

    def choices(self):
        names = self.rng.sample(list(self.domains), self.rng.randint(0, min(3, len(self.domains))))
        picks = {name: self.rng.choices(self.domains[name], k=self.rng.choice([1, 1, 2])) for name in names}
        return {name: values[0] if len(values) == 1 else set(values) for name, values in picks.items()}

    def under(self, choices):
        sets = {name: choice if isinstance(choice, set) else {choice} for name, choice in choices.items()}
        return [s for s in self.solutions if all(s[name] in values for name, values in sets.items())]


def random_problem(seed, **shape):
    rng = random.Random(seed)
    network = random_network(rng, **shape)
    names = ["a", "A", 'quo"te', "cost", "x[0]", "c0", "w", "sélect"][: len(network.sizes)]

    def values(size):
        kinds = [[7 - 3 * i for i in range(size)], [f"v'{i}" for i in range(size)]]
        return rng.choice(kinds + [[True, False][:size]] * (size <= 2))

    def cell(constraint, column, code):
        domain, size = domains[names[constraint.scope[column]]], constraint.table.sizes[column]
        if code < size:
            return domain[code]
        members = constraint.table.sets[column][code - size]
        return relcsp.ANY if len(members) == size else {domain[member] for member in members}

    domains = {name: values(size) for name, size in zip(names, network.sizes, strict=True)}
    tables = {
        c.name: (
            [names[variable] for variable in c.scope],
            [tuple(cell(c, i, code) for i, code in enumerate(row)) for row in c.table.cells.T.tolist()],
            c.forbidden,
        )
        for c in network.constraints
    }
    found = [
        {name: domains[name][code] for name, code in zip(names, s, strict=True)} for s in solutions(network)
    ]
    return Known(domains, tables, found, rng)


def problems(**shape):
    return st.integers(0, 2**32).map(lambda seed: random_problem(seed, **shape))


def as_sorted(rows):
    return sorted(tuple(row.values()) for row in rows)


def pigeons(count):
    """One pigeon more than there are holes, in clauses: hard for every method."""
    problem = relcsp.Problem()
    for pigeon in range(count):
        for hole in range(count - 1):
            problem.variable(f"p{pigeon}h{hole}", [0, 1])
            for other in range(pigeon):
                problem.forbid([(1, 1)], [f"p{pigeon}h{hole}", f"p{other}h{hole}"])
        problem.forbid([(0,) * (count - 1)], [f"p{pigeon}h{hole}" for hole in range(count - 1)])
    return problem
