"""The large tables of a saved space. They go from one DuckDB file to another, and never through Python."""

import os
from collections.abc import Iterable
from typing import Any

from relcsp.engines.connection import Cursor, read_only
from relcsp.engines.files import FileTable
from relcsp.engines.temporary import Temporary
from relcsp.joins.far.relations import CODE
from relcsp.joins.far.solutions import FarSolutions
from relcsp.joins.far.storing import from_copies
from relcsp.joins.far.tree import Tree
from relcsp.model import limits
from relcsp.model.far import FarTable, Sets
from relcsp.model.table import Table
from relcsp.space.views import STORE, codes_query


class FarWriter:
    """Table number n becomes `relcsp_store.codes_n`, with its cell codes in the columns c0, c1, ..."""

    def __init__(self) -> None:
        self.numbers: dict[Table, int] = {}
        self.totals: list[list[int]] = []

    def write(self, cursor: Cursor, database: str, tables: Iterable[Table]) -> None:
        """Rows keep their order, which lookups rely on."""
        cursor.execute("SET preserve_insertion_order = true")
        for table in tables:
            if table not in self.numbers:
                limits.report("saving tables", len(self.numbers))
                name = f"{database}.{STORE}.codes_{self.numbers.setdefault(table, len(self.numbers))}"
                cursor.execute(f"CREATE TABLE {name} AS {codes_query(cursor, table)}")
                self.totals.append(_totals(cursor, name, table.arity))

    def entry(self, solutions: FarSolutions) -> dict[str, Any]:
        """For the header. Without a solution there are no nodes."""
        tree, stored = solutions.layout.tree, solutions.stored
        nodes = [[(lead, self.numbers[t]) for lead, t in copies.items()] for copies in stored or ()]
        return {
            "totals": self.totals,
            "tree": stored and (tree.parents, tree.bags, tree.rows),
            "nodes": nodes,
        }


class FarReader:
    """It reads a copy, so that the file may be replaced while the space is in use.

    Whatever does not agree with the header is a ValueError.
    """

    def __init__(self, path: str | os.PathLike[str], entry: dict[str, Any]) -> None:
        self.file, self.entry, self.cells = Temporary.copy_of(path), entry, 0
        with read_only(self.file.path) as database:
            listing = (
                "SELECT table_name, list(data_type) FROM duckdb_columns() SEMI JOIN duckdb_tables() "
                f"USING (database_name, table_oid) WHERE schema_name = '{STORE}' GROUP BY ALL"
            )
            types = dict(database.execute(listing).fetchall())
            for number, totals in enumerate(entry["totals"]):
                limits.report("checking tables", number, len(entry["totals"]))
                name, width = f"codes_{number}", len(totals) // 3
                if types[name] != [CODE] * width or _totals(database, f"{STORE}.{name}", width) != totals:
                    raise ValueError("a table has changed")

    def table(self, number: int, sizes: tuple[int, ...], sets: Sets | None, is_distinct: bool) -> FarTable:
        rows, *totals = self.entry["totals"][range(len(self.entry["totals"])).index(number)]
        origin = FileTable(self.file, (STORE, f"codes_{number:d}"), len(sizes), rows)
        table = FarTable.of_codes(origin, sizes, sets, is_distinct)
        for size, own, count, most in zip(sizes, table.sets, totals[::3], totals[1::3], strict=True):
            if count != rows or most >= size + len(own):
                raise ValueError("a code is out of range")
        self.cells += table.cell_count
        return table

    def solutions(self, sizes: tuple[int, ...]) -> FarSolutions | None:
        if self.entry["tree"] is None:
            return None
        parents, bags, rows = (tuple(each) for each in self.entry["tree"])
        tree, cells = Tree(sizes, parents, tuple(map(tuple, bags)), tuple(map(int, rows))), self.cells
        variables = [variable for bag in bags for variable in bag]
        if not (
            all(type(parent) is int and -1 <= parent < node for node, parent in enumerate(parents))
            and all(type(variable) is int for variable in variables)
            and set(variables) == set(range(len(sizes)))
            and len(parents) == len(bags) == len(rows)
            and all(bags)
            and all(self.entry["nodes"])
        ):
            raise ValueError("that is no tree")
        copies = [
            {lead: self.table(number, tuple(sizes[v] for v in bag), None, True) for lead, number in node}
            for bag, node in zip(bags, self.entry["nodes"], strict=True)
        ]
        return from_copies(tree, copies, cells)


def _totals(cursor: Cursor, name: str, width: int) -> list[int]:
    """The rows, and each column's count, greatest code and sum."""
    facts = "".join(f", count(c{i}), max(c{i}), sum(c{i})" for i in range(width))
    return [fact or 0 for fact in cursor.execute(f"SELECT count(*){facts} FROM {name}").fetchall()[0]]
