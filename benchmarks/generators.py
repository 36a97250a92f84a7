"""Instances made from a seed."""

import itertools
import random
from pathlib import Path

import duckdb
import numpy as np

from benchmarks.harness import Instance


def _xcsp(path: Path, sizes: list[int], tables: list[tuple[list[int], list[tuple[int, ...]]]]) -> Instance:
    variables = "".join(f'<var id="x{v}"> 0..{size - 1} </var>\n' for v, size in enumerate(sizes))
    constraints = "".join(
        f"<extension><list> {' '.join(f'x{v}' for v in scope)} </list><supports> "
        f"{''.join('(' + ','.join(map(str, row)) + ')' for row in rows)} </supports></extension>\n"
        for scope, rows in tables
    )
    body = f"<variables>\n{variables}</variables>\n<constraints>\n{constraints}</constraints>"
    path.write_text(f'<instance format="XCSP3" type="CSP">\n{body}\n</instance>\n')
    return Instance(path)


def product(folder: Path, features: int, seed: int = 0) -> Instance:
    """A product range: each table ties a feature to the version and to near features, in unions of boxes."""
    rng = random.Random(seed)
    sizes = [60, *(rng.choice([2, 2, 3, 4, 6, 9]) for _ in range(features))]
    favourites = [[rng.randrange(size) for size in sizes] for _ in range(6)]
    tables = []
    for feature in range(5, features + 1):
        scope = [0, feature, *rng.sample(range(feature - 4, feature), 3)]
        boxes = [
            [{favourite[v], *rng.sample(range(sizes[v]), sizes[v] * 2 // 3)} for v in scope]
            for favourite in favourites
        ]
        tables.append((scope, sorted({row for box in boxes for row in itertools.product(*box)})))
    return _xcsp(folder / f"product-{features}.xml", sizes, tables)


def random_tables(
    folder: Path, shape: tuple[int, int, int, int], tightness: float, seed: int = 0
) -> Instance:
    """Model B with (arity, variables, values, constraints); `tightness` is the share of tuples excluded."""
    rng, (arity, variables, values, constraints) = random.Random(seed), shape
    every = list(itertools.product(range(values), repeat=arity))
    scopes = rng.sample(list(itertools.combinations(range(variables), arity)), constraints)
    tables = [
        (list(scope), sorted(rng.sample(every, round(len(every) * (1 - tightness))))) for scope in scopes
    ]
    return _xcsp(folder / f"random-{'-'.join(map(str, shape))}-{seed}.xml", [values] * variables, tables)


def chain(folder: Path, tables: int, rows: int, fan_out: float) -> Instance:
    """Parquet tables (k0, k1), (k1, k2), ... of random keys, with `rows` in all. They hardly compress."""
    (path := folder / f"chain-{tables}-{rows}").mkdir()
    each = rows // tables
    keys = max(round(each / fan_out), 2)
    duckdb.execute("SET enable_progress_bar = false")
    for table in range(tables):
        columns = ", ".join(f"(hash(i, {table}, {k}) % {keys})::BIGINT AS k{k}" for k in (table, table + 1))
        duckdb.sql(f"SELECT {columns} FROM range({each}) t(i)").write_parquet(str(path / f"t{table}.parquet"))
    return Instance(path)


def graph(vertices: int, edges: int, seed: int = 0) -> np.ndarray:
    """Distinct directed edges with skewed degrees, of shape (2, about `edges`)."""
    ends = (np.random.default_rng(seed).random((2, edges)) ** 3 * vertices).astype(np.int64)
    return np.unique(ends[:, ends[0] != ends[1]], axis=1)
