"""The algebra as SQL. Lane i is the column `ci`, and weights are `w`: users' names never get here."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Protocol

from relcsp.engines.layout import WORD, Layout


class Source(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def weighted(self) -> bool: ...


def lane_type(bits: int) -> str:
    return "UTINYINT" if bits <= 8 else "USMALLINT" if bits <= 16 else "UINTEGER" if bits <= 32 else "UBIGINT"


def columns(lanes: Iterable[int], table: str = "") -> list[str]:
    return [f"{table}c{lane}" for lane in lanes]


def set_size(lanes: Sequence[str]) -> str:
    return "(" + " + ".join(f"bit_count({lane})" for lane in lanes) + ")"


def _select(lanes: Sequence[str], weight: str | None) -> str:
    named = [value if value == f"c{lane}" else f"{value} AS c{lane}" for lane, value in enumerate(lanes)]
    # A relation over no variables still needs a column.
    return ", ".join([*named, f"{weight} AS w"] if weight else named or ["true AS holds"])


def _joined(parts: Sequence[Source], without: Sequence[Source]) -> tuple[str, dict[int, list[str]]]:
    """A FROM clause, and each variable's lanes in it."""
    values: dict[int, list[str]] = {}
    clause = ""
    for index, part in enumerate([*parts, *without]):
        conditions, only_filters = [], not part.weighted and not part.layout.masked
        for variable, lanes in part.layout.lanes.items():
            theirs = columns(lanes, f"t{index}.")
            if variable not in values:
                values[variable], only_filters = theirs, False
            elif variable in part.layout.masked:
                values[variable] = [f"({a} & {b})" for a, b in zip(values[variable], theirs, strict=True)]
                conditions.append("(" + " OR ".join(f"{lane} <> 0" for lane in values[variable]) + ")")
            else:
                conditions.append(f"{values[variable][0]} = {theirs[0]}")
        kind = "ANTI JOIN" if index >= len(parts) else "SEMI JOIN" if only_filters else "JOIN"
        on = " AND ".join(conditions) or "true"
        clause += f" {kind} {part.name} t{index} ON {on}" if index else f"FROM {part.name} t0"
    return clause, values


def join(
    parts: Sequence[Source], keep: Collection[int] | None, without: Sequence[Source], weight_type: str | None
) -> str:
    """With a `weight_type` that the products fit in, the result has weights."""
    clause, values = _joined(parts, without)
    layout = reduce(Layout.joined, (part.layout for part in parts))
    kept = [lane for variable, lanes in values.items() if keep is None or variable in keep for lane in lanes]
    if weight_type is None:
        # Unlike DISTINCT, grouping can use an array indexed by the key.
        uniting = "" if keep is None else f" GROUP BY {', '.join(kept)}" if kept else " LIMIT 1"
        return f"SELECT {_select(kept, None)} {clause}{uniting}"
    factors = [f"t{index}.w" for index, part in enumerate(parts) if part.weighted]
    if keep is not None:
        factors += [set_size(values[variable]) for variable in layout.masked if variable not in keep]
    weight = " * ".join(f"{factor}::{weight_type}" for factor in factors)
    if keep is None:
        return f"SELECT {_select(kept, weight or '1')} {clause}"
    grouping = "GROUP BY ALL" if kept else "HAVING count(*) > 0"
    return f"SELECT {_select(kept, f'sum({weight})' if weight else 'count(*)')} {clause} {grouping}"


def first(parts: Sequence[Source], without: Sequence[Source], assignment: Mapping[int, int]) -> str:
    """One row of the join that agrees with the assignment."""

    class Agreeing:
        def __init__(self, part: Source) -> None:
            tests = [_holds(part.layout, v, assignment[v]) for v in part.layout.sizes if v in assignment]
            self.name = f"(FROM {part.name} WHERE {' AND '.join(tests)})" if tests else part.name
            self.layout, self.weighted = part.layout, False

    return join([Agreeing(part) for part in parts], None, without, None) + " LIMIT 1"


def _holds(layout: Layout, variable: int, code: int) -> str:
    lanes = layout.lanes[variable]
    if variable in layout.masked:
        return f"(c{lanes[code // WORD]} & {1 << code % WORD}::UBIGINT) <> 0"
    return f"c{lanes[0]} = {code}"


def load(layout: Layout, weight: str | None = None) -> str:
    """From the Arrow table registered as `input`."""
    lanes = [f"c{lane}::{lane_type(bits)}" for lane, bits in enumerate(layout.bits)]
    return f"SELECT {_select(lanes, weight)} FROM input"


def values(layout: Layout, rows: Sequence[Sequence[int]]) -> str:
    listed = ", ".join(f"({', '.join(map(str, row))})" for row in rows)
    return (
        f"{load(layout).removesuffix('input')}(VALUES {listed}) t({', '.join(columns(range(layout.width)))})"
    )


def distinct(source: Source, keep: Collection[int] | None) -> str:
    lanes = source.layout.lanes_of(v for v in source.layout.sizes if keep is None or v in keep)
    return f"SELECT DISTINCT {_select(columns(lanes), None)} FROM {source.name}"


def union(parts: Sequence[Source]) -> str:
    weighted = any(part.weighted for part in parts)
    selects = []
    for part in parts:
        lanes = columns(part.layout.lanes_of(parts[0].layout.sizes))
        weight = ("w" if part.weighted else "1") if weighted else None
        selects.append(f"SELECT {_select(lanes, weight)} FROM {part.name}")
    return " UNION ALL ".join(selects)


def _members(lanes: Sequence[str], size: int) -> str:
    """A set-returning expression for the codes in a mask."""
    if size == 2:
        return f"unnest(CASE {lanes[0]} WHEN 1 THEN [0] WHEN 2 THEN [1] ELSE [0, 1] END)"
    words = [
        f"list_filter(range({WORD * word}, {min(size, WORD * (word + 1))}), "
        f"lambda i: ({lane} >> (i - {WORD * word})::UTINYINT) & 1 = 1)"
        for word, lane in enumerate(lanes)
    ]
    return f"unnest({' || '.join(words)})"


def _mask(code: str, size: int) -> list[str]:
    if size <= WORD:
        return [f"(1::{lane_type(size)} << {code}::UTINYINT)"]
    return [
        f"(({code} // {WORD} = {word})::UBIGINT << ({code} % {WORD})::UTINYINT)"
        f"::{lane_type(min(WORD, size - WORD * word))}"
        for word in range(-(-size // WORD))
    ]


def recode(source: Source, masked: frozenset[int]) -> str:
    layout, table, lanes = source.layout, source.name, []
    for variable, size in layout.sizes.items():
        old = columns(layout.lanes[variable])
        if variable in layout.masked - masked:
            table = f"(SELECT *, {_members(old, size)} AS v{old[0]} FROM {table})"
            lanes.append(f"v{old[0]}::{lane_type((size - 1).bit_length())}")
        else:
            lanes += _mask(old[0], size) if variable in masked - layout.masked else old
    return f"SELECT {_select(lanes, 'w' if source.weighted else None)} FROM {table}"


def merge(source: Source, variables: Sequence[int], counting: bool, disjoint: bool = False) -> str:
    """With `counting`, and unless the rows are known to be disjoint, the result has weights."""
    layout, query, weighted = source.layout, f"FROM {source.name}", source.weighted
    for variable in variables:
        own, size = layout.lanes[variable], layout.sizes[variable]
        masks = columns(own)
        if counting and not disjoint:
            others = "".join(f"c{lane}, " for lane in range(layout.width) if lane not in own)
            values = f"SELECT *, {_members(masks, size)} AS v FROM ({query})"
            total = "sum(w)" if weighted else "count(*)"
            query = f"SELECT {others}v, {total} AS w FROM ({values}) GROUP BY ALL"
            masks, weighted = _mask("v", size), True
        lanes = columns(range(layout.width))
        lanes[own.start : own.stop] = [f"bit_or({mask})" for mask in masks]
        query = f"SELECT {_select(lanes, 'w' if weighted else None)} FROM ({query}) GROUP BY ALL"
    return query
