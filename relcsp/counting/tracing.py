"""Sets up the search over components, and hands on its trace a slice at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relcsp.counting import propagation
from relcsp.counting.branching import OPERATION_BITS, TRACE_SLICE, Search, advance, chain_all
from relcsp.counting.components import KEY_MASK, SEEN_SLOTS, Splitter
from relcsp.counting.encoding import Encoding
from relcsp.counting.propagation import FALSE, OPEN, Propagator
from relcsp.kernels.jit import Struct, is_compiled
from relcsp.model import limits
from relcsp.model.arrays import Array, spans

_WORK_PER_SLICE = 4_000_000
_WORK_PER_INTERPRETED_SLICE = 20_000
_LEARNED_POOL = 900_000
_MOST_ENTRIES = 2**25
_THINNING_PERIOD = 4096
_CACHE_SHARE = 0.5
# With what the trace's reader keeps for the entry, apart from the digits of a count.
_BYTES_PER_ENTRY, _BYTES_PER_RECORDED_ENTRY = 96, 256


class Slice(NamedTuple):
    operations: list[int]
    arguments: list[int]
    leaves: Array
    entries: int  # The cache entries that it names are below this.


class Tracer:
    def __init__(
        self,
        encoding: Encoding,
        priorities: Array,
        *,
        first_only: bool = False,
        recording: bool = False,
        seed: int = 0,
    ) -> None:
        owners = encoding.owners()
        levels = int((owners < len(encoding.sizes)).sum()) + 2
        self.propagator = _propagator(encoding, owners)
        self.splitter = _splitter(encoding, priorities, levels, seed)
        self.search = _search(encoding, levels)
        self.search.bind(first_only=first_only, recording=recording)
        self.most_entries = _most_entries(encoding, recording)
        self.ended = False

    def slices(self, stats: dict[str, Any], most_work: float = np.inf) -> Iterator[Slice]:
        """Stops early after `most_work` steps in all; a later call goes on from there."""
        search, propagator = self.search, self.propagator
        while not self.ended and propagator.work < most_work:
            limits.report("searching components", search.decisions)
            if search.capacity < self.most_entries and search.entry_count + 1 >= search.capacity:
                _grow_cache(search, min(max(2 * search.capacity, 4), self.most_entries))
                search.growing = search.capacity < self.most_entries
            budget = _WORK_PER_SLICE if is_compiled(advance) else _WORK_PER_INTERPRETED_SLICE
            self.ended = advance(search, self.splitter, propagator, budget)
            stats.update(
                decisions=search.decisions,
                conflicts=propagator.conflicts,
                goods=search.goods,
                nogoods=search.entry_count - search.goods,
                cache_hits=search.hits,
                cache_evictions=max(search.entry_count - search.capacity, 0),
                work=propagator.work,
            )
            arguments, operations = np.divmod(search.array("trace")[: search.trace_end], 1 << OPERATION_BITS)
            leaves, entries = search.array("leaves")[: search.leaves_end], search.entry_count + 1
            yield Slice(operations.tolist(), arguments.tolist(), leaves, min(entries, search.capacity))


def _zeros(struct: Struct, length: int, *names: str) -> None:
    struct.bind(**{name: np.zeros(length, struct.BUFFERS[name]) for name in names})


def _propagator(encoding: Encoding, owners: Array) -> Propagator:
    literal_count = 2 * encoding.atoms
    lengths, literals = encoding.clauses.joined()
    starts = lengths.cumsum() - lengths
    p = Propagator(
        truth=np.full(literal_count, OPEN, np.uint8),
        owners=owners,
        value_starts=encoding.value_starts,
        value_literals=encoding.value_literals,
    )
    _zeros(p, encoding.atoms + 1, "levels", "reasons", "trail", "marks", "lemma")
    _zeros(p, len(encoding.sizes) + 1, "activity")
    _zeros(p, 3 * propagation.MOST_ASSERTING, "asserting")
    _zeros(p, literal_count, "is_value")
    p.array("is_value")[encoding.value_literals[np.repeat(encoding.sizes > 2, encoding.sizes)]] = 1

    # A shorter clause is padded to two literals with FALSE.
    short, padded = lengths <= 2, np.append(literals, np.array([FALSE, FALSE], np.int32))
    first, second = (np.where(lengths[short] > i, padded[starts[short] + i], FALSE) for i in (0, 1))
    causes = np.concatenate([first, second]) ^ 1
    limits.check()
    p.bind(
        implied=np.concatenate([second, first])[causes.argsort(kind="stable")],
        implied_starts=np.append(0, np.bincount(causes, minlength=literal_count).cumsum()),
    )
    limits.check()

    lengths, starts = lengths[~short], starts[~short]
    room = lengths + propagation.LITERALS
    places = literal_count + room.cumsum() - room
    p.first_clause = literal_count
    p.first_learned = p.pool_end = literal_count + int(room.sum())
    p.spare_clause = p.pool_end + min(_LEARNED_POOL, limits.memory() // 64)
    pool = np.zeros(p.spare_clause + propagation.LITERALS + 2, np.int32)
    pool[places + propagation.LENGTH], pool[places + propagation.CURSOR] = lengths, 1
    which, positions = spans(starts, lengths)
    pool[positions + (places + propagation.LITERALS - starts)[which]] = literals[positions]
    p.bind(pool=pool)
    return p


def _splitter(encoding: Encoding, priorities: Array, levels: int, seed: int) -> Splitter:
    lengths, literals = encoding.rules.joined()
    variables, rules = len(encoding.sizes), len(lengths)
    s = Splitter(
        rule_starts=np.append(0, lengths.cumsum()),
        rule_literals=literals,
        widths=np.concatenate(encoding.widths),
        salts=np.random.default_rng(abs(seed)).integers(KEY_MASK, size=4 * encoding.atoms, endpoint=True),
        priorities=priorities,
        table_weight=4,
        variables=np.arange(variables),
        rules=np.arange(rules),
        top=1,
    )
    _zeros(
        s,
        variables,
        "links",
        "clause_uses",
        "table_uses",
        "picks",
        "parts",
        "open_literals",
        "stamps",
        "spare",
    )
    _zeros(s, rules, "live", "live_variables")
    _zeros(s, 2 * rules, "live_keys")
    _zeros(s, SEEN_SLOTS, "seen")
    components = levels + variables
    _zeros(s, components, "variable_starts", "variable_ends", "rule_span_starts", "rule_span_ends")
    _zeros(s, components, "decisions", "scores")
    _zeros(s, 2 * components, "keys")
    s.variable_ends[0], s.rule_span_ends[0] = variables, rules
    return s


def _search(encoding: Encoding, levels: int) -> Search:
    t = Search(
        variable_count=len(encoding.sizes), next_thinning=_THINNING_PERIOD, thinning_period=_THINNING_PERIOD
    )
    _zeros(t, levels, "components", "in_second_branch", "first_succeeded", "failed", "trail_starts")
    _zeros(t, levels, "part_starts", "next_parts", "entries_at_branch", "entries_at_part")
    _zeros(t, levels, "learned_uses_at_branch")
    _zeros(t, 0, "entries", "solvable")
    _zeros(t, TRACE_SLICE + 2 * len(encoding.sizes) + 8, "trace")
    _zeros(t, TRACE_SLICE + len(encoding.value_literals), "leaves")
    return t


def _most_entries(encoding: Encoding, recording: bool) -> int:
    """A power of two."""
    size = _BYTES_PER_RECORDED_ENTRY if recording else _BYTES_PER_ENTRY + np.log2(encoding.sizes).sum() / 7.5
    affordable = max(int(limits.memory() * _CACHE_SHARE / size), 1)
    return min(1 << affordable.bit_length() - 1, _MOST_ENTRIES)


def _grow_cache(t: Search, capacity: int) -> None:
    for name, length in ("entries", 3 * capacity), ("solvable", capacity):
        old = t.array(name)
        _zeros(t, length, name)
        t.array(name)[: len(old)] = old
    _zeros(t, capacity, "buckets")
    t.capacity = capacity
    chain_all(t)
