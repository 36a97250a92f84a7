"""Compiling: the large tables and the reduced nodes go into a DuckDB file of their own, as codes."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from relcsp.engines.connection import Cursor, literal
from relcsp.engines.files import FileTable
from relcsp.engines.temporary import Temporary
from relcsp.joins.far.nodes import Nodes, NoSolutionError
from relcsp.joins.far.relations import CODE
from relcsp.joins.far.solutions import Copies, FarSolutions
from relcsp.joins.far.tree import Layout, Tree, layout_of
from relcsp.model import limits
from relcsp.model.far import FarTable
from relcsp.model.network import Network
from relcsp.model.table import Table

MOST_ROWS_IN_ONE_ORDER = 1_000_000
FEWEST_ROWS_TO_SLICE = 2**20
_MOST_ORDERS = 3
_BYTES_TO_SORT = 80
_numbers = itertools.count()


def stored(solutions: FarSolutions, network: Network) -> tuple[FarSolutions | None, Network]:
    """The same solutions and network, which no longer depend on the files that they were read from."""
    nodes = None
    with suppress(NoSolutionError):
        state = solutions.state({})
        state.reduced()
        nodes = state.distinct()
    database, writer = solutions.home.database(), _Writer()
    tables: dict[Table, Table] = {}
    with database.cursor() as cursor:
        cursor.execute(f"ATTACH {literal(str(writer.file.path))} AS {writer.alias} (TYPE duckdb)")
        try:
            for table in dict.fromkeys(c.table for c in network.constraints):
                if isinstance(table, FarTable):
                    query = table.origin.coded(cursor, table.codings, [CODE] * table.arity)
                    origin = writer.write(cursor, [query], table.arity)
                    tables[table] = FarTable.of_codes(origin, table.sizes, table.sets, table.is_distinct)
            copies = nodes and [
                writer.write_node(cursor, nodes, node) for node in range(len(nodes.relations))
            ]
        finally:
            cursor.execute(f"DETACH {writer.alias}")
    writer.file.seal()
    solutions.release()
    network = with_tables(network, tables)
    if copies:
        return from_copies(solutions.layout.tree, copies, solutions.cells), network
    layout = layout_of(network, solutions.cells)
    return FarSolutions(layout, solutions.cells) if layout else None, network


def from_copies(tree: Tree, copies: list[Copies], cells: int) -> FarSolutions:
    return FarSolutions(Layout(tree, (), {}), cells, stored=copies)


def with_tables(network: Network, tables: Mapping[Table, Table]) -> Network:
    constraints = tuple(c._replace(table=tables.get(c.table, c.table)) for c in network.constraints)
    return replace(network, constraints=constraints)


class _Writer:
    def __init__(self) -> None:
        self.file, self.alias, self.written = Temporary(), f"store{next(_numbers)}", 0

    def write(self, cursor: Cursor, queries: Sequence[str], width: int) -> FileTable:
        """A table of the queries' rows, one after another."""
        name, self.written, rows = f"t{self.written}", self.written + 1, 0
        for number, query in enumerate(queries):
            limits.report("storing tables", number, len(queries))
            statement = "INSERT INTO {}" if number else "CREATE TABLE {} AS"
            rows += cursor.execute(f"{statement.format(f'{self.alias}.{name}')} {query}").fetchall()[0][0]
        return FileTable(self.file, ("main", name), width, rows)

    def write_node(self, cursor: Cursor, nodes: Nodes, node: int) -> Copies:
        """DuckDB can run out of memory in writing a sort that spills, so the rows are sorted in slices."""
        tree, relation = nodes.tree, nodes.relations[node]
        bag, copies = tree.bags[node], Copies()
        sizes = tuple(tree.sizes[variable] for variable in bag)
        query = f"SELECT {', '.join(f'v{v} AS c{i}' for i, v in enumerate(bag))} FROM {relation.sql()}"
        rows, unsorted = relation.rows, ""
        if rows > (most := max(limits.memory() // (_BYTES_TO_SORT + 8 * len(bag)), FEWEST_ROWS_TO_SLICE)):
            rows, unsorted = self.write(cursor, [query], len(bag)).length, self._latest()
            query = f"FROM {unsorted}"
        for lead in itertools.islice(_leads(tree, node, relation.rows), _MOST_ORDERS):
            order = sorted(range(len(bag)), key=sizes.__getitem__)[:4] if lead is None else [bag.index(lead)]
            size, slices = sizes[order[0]], rows // most + 1
            ends = sorted({size * number // slices for number in range(slices + 1)})
            queries = [
                f"FROM ({query}) WHERE c{order[0]} >= {start} AND c{order[0]} < {end} "
                f"ORDER BY {', '.join(f'c{column}' for column in order)}"
                for start, end in itertools.pairwise(ends)
            ]
            copies[lead] = FarTable.of_codes(self.write(cursor, queries, len(bag)), sizes, None, True)
            query = f"FROM {self._latest()}"
        if unsorted:
            cursor.execute(f"DROP TABLE {unsorted}")
        return copies

    def _latest(self) -> str:
        return f"{self.alias}.t{self.written - 1}"


def _leads(tree: Tree, node: int, rows: int) -> Iterator[int | None]:
    """The variables by which neighbours look the node's rows up, and None for the choices made in it."""
    separators = [tree.separator(node, other) for other in tree.neighbours[node]]
    if rows <= MOST_ROWS_IN_ONE_ORDER or set(tree.bags[node]) - set().union(*separators):
        yield None
    if rows > MOST_ROWS_IN_ONE_ORDER:
        yield from dict.fromkeys(max(separator, key=tree.sizes.__getitem__) for separator in separators)
