"""Boolean networks with the structure that simplification and clause learning feed on."""

import itertools
import random

import numpy as np
from hypothesis import strategies as st

from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from tests.brute import random_table


def of_clauses(variables, clauses):
    """Literals as in DIMACS."""
    tables, constraints = {}, []
    for clause in clauses:
        row = tuple(int(literal < 0) for literal in clause)
        if row not in tables:
            tables[row] = Table.plain(np.array(row)[:, None], [2] * len(row))
        constraints.append(Constraint(tuple(abs(literal) - 1 for literal in clause), tables[row], True))
    return Network((2,) * variables, tuple(constraints))


def random_clause(rng, variables, length):
    return [v * rng.choice([1, -1]) for v in rng.sample(variables, min(length, len(variables)))]


def feature_model(rng, most=11):
    """Groups, equivalences, units and plain clauses, and sometimes a table with a many-valued variable."""
    count = rng.randint(3, most)
    variables, clauses = range(1, count + 1), []
    for _ in range(rng.randint(0, 2)):
        group = random_clause(rng, variables, rng.randint(3, 5))
        clauses += [[-a, -b] for a, b in itertools.combinations(group, 2)] + [group] * rng.randint(0, 1)
    for _ in range(rng.randint(0, 2)):
        a, b = random_clause(rng, variables, 2)
        clauses += [[a, -b], [-a, b]]
    lengths = rng.choices([1, 2, 3, 4, 6], [1, 6, 10, 6, 2], k=rng.randint(0, 2 * count))
    network = of_clauses(count, clauses + [random_clause(rng, variables, length) for length in lengths])
    sizes, tables = (*network.sizes, 3), []
    for _ in range(rng.choice([0, 0, 1, 2])):
        scope, forbidden = tuple(rng.sample(range(count + 1), 3)), rng.random() < 0.4
        tables.append(Constraint(scope, random_table(rng, [sizes[v] for v in scope], forbidden), forbidden))
    return Network(sizes, (*network.constraints, *tables))


def feature_models():
    return st.integers(0, 2**32).map(lambda seed: feature_model(random.Random(seed)))


def hub_and_blocks(rng, hubs=5, blocks=4, size=7):
    """Tight blocks that meet only in a few hubs, so that one often fails while its neighbours wait.

    Returns the network and its count, which is a sum over the hubs of a product over the blocks.
    """
    rows = np.array(list(itertools.product([-1, 1], repeat=hubs + size)))
    clauses, counts = [], np.ones(2**hubs, object)
    for block in range(blocks):
        holds = np.ones(len(rows), bool)
        for _ in range(rng.randint(3 * size, 6 * size)):
            clause = random_clause(rng, range(hubs + 1, hubs + size + 1), 3)
            clause += random_clause(rng, range(1, hubs + 1), rng.choice([0, 1, 1, 2]))
            holds &= (rows[:, np.abs(clause) - 1] == np.sign(clause)).any(axis=1)
            clauses.append([x + int(np.sign(x)) * block * size * (abs(x) > hubs) for x in clause])
        counts *= holds.reshape(2**hubs, -1).sum(axis=1).tolist()
    return of_clauses(hubs + blocks * size, clauses), counts.sum()


def grid(height, width):
    """The independent sets of a grid, and their number by a transfer matrix."""
    cells = np.arange(1, height * width + 1).reshape(height, width)
    pairs = [*zip(cells[:-1].flat, cells[1:].flat, strict=True)]
    pairs += zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True)
    columns = [mask for mask in range(2**height) if not mask & mask >> 1]
    ways = dict.fromkeys(columns, 1)
    for _ in range(width - 1):
        ways = {mask: sum(n for other, n in ways.items() if not mask & other) for mask in columns}
    return of_clauses(cells.size, [[-int(a), -int(b)] for a, b in pairs]), sum(ways.values())


def pigeons(holes, birds):
    places = np.arange(1, holes * birds + 1).reshape(birds, holes)
    apart = [[-a, -b] for hole in places.T.tolist() for a, b in itertools.combinations(hole, 2)]
    return of_clauses(places.size, places.tolist() + apart)


def gates(rng, most=11):
    """Variables that are functions of earlier ones, with a few clauses lost and a few added."""
    count, clauses = rng.randint(4, most), []
    for output in range(rng.randint(2, 4), count + 1):
        inputs = random_clause(rng, range(1, output), rng.randint(2, 3))
        if rng.random() < 0.6:
            output *= rng.choice([1, -1])
            clauses += [[-output, *inputs], *([output, -literal] for literal in inputs)]
        else:
            rows = itertools.product(*([literal, -literal] for literal in inputs))
            clauses += [[*row, output * rng.choice([1, -1])] for row in rows]
    others = [random_clause(rng, range(1, count + 1), 3) for _ in range(rng.randint(0, 5))]
    return of_clauses(count, [clause for clause in clauses if rng.random() < 0.95] + others)
