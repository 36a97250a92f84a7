"""Lays a network out as a `State`, and copies states."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np

from relcsp.kernels.jit import LANES, Hook
from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Network, Sum
from relcsp.model.table import Table
from relcsp.search.bitsets import full_words, offsets
from relcsp.search.clauses import HEADER
from relcsp.search.filters import binary, choice, distinct, forbidden, sums
from relcsp.search.filters.interface import Prepared
from relcsp.search.options import Options
from relcsp.search.state import (
    BINARY,
    CLAUSES,
    COMPACT,
    DISTINCT,
    HOOKED,
    IMPOSSIBLE,
    NEVER,
    SUM,
    TERNARY,
    State,
)

# The stacks are as long as they could ever need to be. Only the part in use takes up memory.
_STACKS = dict.fromkeys(("saved_cell", "saved_value"), "saved_count") | {"clauses": "clause_end"}
_STACKS |= {f"event_{name}": "event_count" for name in ("word", "removed", "reason", "level", "before")}
_STACKS |= dict.fromkeys(("branch_variable", "branch_value", "branch_size", "branch_nodes"), "branch_length")
_STACKS |= dict.fromkeys(("raised", "raised_at"), "raised_count")
_NOTHING = np.zeros(0, np.int64)


def build(network: Network, options: Options) -> State:
    """A state whose heuristic is yet to be set, and which `tree.rewind` makes ready."""
    sizes = np.array(network.sizes, np.int64)
    limits.reserve(24 * int(sizes.sum()), "searching the domains")
    if sizes.sum() >= 2**30:
        raise TooLargeError(f"search takes at most 2^30 values in all, not {sizes.sum():,}")
    count = len(network.constraints) + len(network.distincts) + len(network.sums)
    s = State(variable_count=len(sizes), constraint_count=count, emptied=-1)
    s.bind(node_limit=NEVER, failure_limit=NEVER, work_limit=NEVER, longest=NEVER, retried=-1)
    _add_domains(s, sizes)
    _add_scopes(s, network)
    _add_filters(s, network, options)
    _add_workspace(s)
    return s


def copy(s: State) -> State:
    """A state that goes its own way from here, sharing what never changes."""
    twin = s.sharing()
    for name in State.BUFFERS:
        if name in _STACKS:
            twin.bind(**{name: resized(s.array(name), getattr(s, _STACKS[name]), len(getattr(s, name)))})
        elif name == "watchers":
            twin.bind(watchers=np.empty(len(s.watchers), np.int32))
            words = np.unique(s.array("watched").nonzero()[0] >> 1)
            values = (2 * s.array("word_value")[words, None] + np.arange(128)).clip(max=len(s.watchers) - 1)
            twin.array(name)[values] = s.array(name)[values]
        elif not getattr(s, name).readonly:
            twin.bind(**{name: s.array(name).copy()})
    return twin


def copy_size(s: State) -> int:
    """About the bytes that a copy would come to use."""
    own = [getattr(s, name) for name in State.BUFFERS if name not in _STACKS]
    stacks = s.clauses.nbytes + s.saved_value.nbytes // 4 + s.event_removed.nbytes
    return stacks + sum(buffer.nbytes for buffer in own if not buffer.readonly)


def resized(array: Array, used: int, length: int) -> Array:
    result = np.empty(length, array.dtype)
    result[:used] = array[:used]
    return result


def make_room(s: State, extra: int) -> None:
    """Room for that many more words of clauses, and then for the longest possible clause."""
    longest = HEADER + 2 * len(s.words)
    if s.clause_end + extra >= s.clause_limit:
        limit = 3 * (s.clause_end + extra) // 2 + 1024
        limits.reserve(16 * limit, "the search's clauses")
        if limit + longest >= 2**30:
            raise TooLargeError("the search's clauses need over 8 GB")
        s.bind(clauses=resized(s.array("clauses"), s.clause_end, limit + longest), clause_limit=limit)


def append_clauses(s: State, clauses: Array) -> None:
    make_room(s, len(clauses))
    s.array("clauses")[s.clause_end : s.clause_end + len(clauses)] = clauses
    s.clause_end += len(clauses)


def _fix(s: State, **fields: Any) -> None:
    """Bind buffers that never change."""
    for name, values in fields.items():
        array = np.ascontiguousarray(values, State.BUFFERS[name])
        array.flags.writeable = False
        s.bind(**{name: array})


def _fill(s: State, value: int, length: int, names: str) -> None:
    for name in names.split():
        kind = State.BUFFERS[name]
        s.bind(**{name: np.empty(length, kind) if name in _STACKS else np.full(length, value, kind)})


def _add_domains(s: State, sizes: Array) -> None:
    widths = (sizes + 63) >> 6
    first_value = offsets(sizes)
    owner, offset = spans(np.zeros_like(widths), widths)
    _fix(s, first_word=offsets(widths), first_value=first_value, owner=owner)
    _fix(s, word_value=first_value[owner] + 64 * offset)
    s.bind(words=full_words(sizes), size=sizes.astype(np.int32))


def _add_scopes(s: State, network: Network) -> None:
    costs = network.objective.costs if network.objective else {}
    totals = [*network.sums, Sum(tuple(costs), tuple(costs.values()), -NEVER, NEVER)]
    scopes = [item.scope for items in (network.constraints, network.distincts, totals) for item in items]
    arities = np.fromiter(map(len, scopes), np.int64, len(scopes))
    variables, first_scope = np.fromiter(chain.from_iterable(scopes), np.int64), offsets(arities)
    first_sum = len(scopes) - len(totals)
    members, terms = first_scope[[len(network.constraints), first_sum]].tolist()
    fields = sums.arrays(totals, first_sum, first_scope, variables)
    s.bind(**{name: fields.pop(name) for name in ("term_floor", "sum_floor", "sum_limit")})
    _fix(s, **fields, **distinct.arrays(network.distincts, members))

    def by_variable(start: int, end: int) -> tuple[Array, Array]:
        part = variables[start:end]
        return offsets(np.bincount(part, minlength=s.variable_count)), start + part.argsort(kind="stable")

    _fix(s, first_scope=first_scope, scopes=variables, constraint_at=np.arange(len(scopes)).repeat(arities))
    first_use, places = by_variable(0, len(variables))
    _fix(s, first_use=first_use, uses=s.array("constraint_at")[places])
    _fix(s, **dict(zip(("first_member", "members"), by_variable(members, terms), strict=True)))
    _fix(s, **dict(zip(("first_term", "terms"), by_variable(terms, len(variables)), strict=True)))
    cost_term = np.full(s.variable_count, -1)
    cost_term[variables[first_scope[-2] :]] = np.arange(*first_scope[-2:])
    _fix(s, cost_term=cost_term)


def _add_filters(s: State, network: Network, options: Options) -> None:
    groups: dict[tuple[Table, bool], list[int]] = defaultdict(list)
    for c, constraint in enumerate(network.constraints):
        groups[constraint.table, constraint.forbidden].append(c)
    kinds = [DISTINCT] * (len(network.constraints) + len(network.distincts)) + [SUM] * (len(network.sums) + 1)
    prepared: list[Prepared | None] = [None] * len(kinds)
    clauses = [_NOTHING]
    for done, ((table, negated), members) in enumerate(groups.items()):
        limits.report("indexing tables", done, len(groups))
        kind, made = choice.prepare(table, negated, options)
        for c in members:
            kinds[c], prepared[c] = kind, made
        if kind == IMPOSSIBLE or (kind == CLAUSES and len(table)):
            first_words = s.array("first_word")[np.array([network.constraints[c].scope for c in members])]
            if kind == IMPOSSIBLE:
                clauses.append(forbidden.impossible(first_words, np.array(members)))
            else:
                clauses.append(forbidden.clauses_of(table, negated, first_words, np.array(members)))
    s.bind(clauses=_NOTHING)
    append_clauses(s, np.concatenate(clauses))

    pairs = {c: constraint for c, constraint in enumerate(network.constraints) if kinds[c] == BINARY}
    _fix(s, kind=kinds, **binary.arrays(pairs, len(kinds), s.array("size"), s.array("first_word")))
    _add_indexes(s, prepared, options)
    waits = s.array("kind")[s.array("uses")] >= TERNARY
    _fix(s, waiting=s.array("uses")[waits], first_waiting=offsets(waits)[s.array("first_use")])


def _add_indexes(s: State, prepared: list[Prepared | None], options: Options) -> None:
    def of_kind(wanted: int) -> list[Any]:
        return [p.index if p and kind == wanted else None for p, kind in zip(prepared, s.kind, strict=True)]

    s.bind(bit_tables=of_kind(COMPACT), cubes=of_kind(TERNARY))
    if module := choice.module_of(options):
        s.bind(hook=Hook(module.revise, of_kind(HOOKED)))
    present = [p for p in prepared if p]
    first_cell = offsets([len(p.cells) if p else 0 for p in prepared])
    first_hint = offsets([len(p.hints) if p else 0 for p in prepared])
    stores = sum(p.stores for p in present)
    # A branch seldom comes near the most stores that it could make.
    limits.reserve(8 * int(first_cell[-1]) + 4 * int(first_hint[-1]) + 3 * stores, "searching the tables")
    _fix(s, first_cell=first_cell, first_hint=first_hint)
    s.bind(cells=np.concatenate([_NOTHING, *(p.cells for p in present)], dtype=np.int64))
    s.bind(hints=np.concatenate([_NOTHING, *(p.hints for p in present)], dtype=np.int32))
    _fill(s, 0, stores, "saved_cell saved_value")
    for_blocks = 2 * np.diff(s.array("first_arc")).max(initial=0) + LANES
    _fill(s, 0, len(s.words) + max([for_blocks, *(p.scratch for p in present)]), "scratch")


def _add_workspace(s: State) -> None:
    variables, constraints, values = s.variable_count, s.constraint_count + 1, s.first_value[s.variable_count]
    _fill(s, 0, values, "event_word event_removed event_reason event_level event_before")
    _fill(s, 0, values, "branch_variable branch_value branch_size branch_nodes")
    _fill(s, 0, values + variables, "raised raised_at")
    s.bind(watchers=np.empty(2 * values, np.int32), watched=np.zeros(2 * len(s.words), np.int64))
    _fill(s, 0, len(s.words), "root_words marks implied")
    _fill(s, 0, variables + 1, "level_events level_saved level_unfixed level_branch marked_at")
    _fill(s, 0, variables, "is_changed is_marked marked solutions")
    _fill(s, -1, variables, "last_event latest saved_code")
    _fill(s, 0, constraints, "is_due")
    _fill(s, 1, constraints, "weight")
    s.bind(changed_mask=2 ** variables.bit_length() - 1, due_mask=2 ** constraints.bit_length() - 1)
    _fill(s, 0, s.changed_mask + 1, "changed")
    _fill(s, 0, s.due_mask + 1, "due")
