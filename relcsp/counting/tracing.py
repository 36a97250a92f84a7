"""Sets up the search over components, and hands on its trace a slice at a time."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from relcsp.counting import pools
from relcsp.counting.branching import OPERATION_BITS, TRACE_SLICE, Search, advance, chain_all
from relcsp.counting.components import KEY_MASK, KINDS, RULES, SEEN_SLOTS, Splitter
from relcsp.counting.encoding import Encoding
from relcsp.counting.pools import zeros
from relcsp.model import limits
from relcsp.model.arrays import Array

_MOST_ENTRIES = 2**25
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
        hidden: Collection[int] = (),
        first_only: bool = False,
        recording: bool = False,
        seed: int = 0,
    ) -> None:
        levels = int((encoding.owners() < len(encoding.sizes)).sum()) + 2
        self.propagator = pools.propagator(encoding)
        self.splitter = _splitter(encoding, priorities, levels, seed)
        self.splitter.array("hidden")[list(hidden)] = 1
        self.oracle = pools.new_oracle(self.propagator, self.splitter.array("items"))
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
            # It stops at the same step whether compiled or not, so that what follows is the same too.
            budget = int(min(pools.slice_of_work(advance, propagator), most_work - propagator.work))
            self.ended = advance(search, self.splitter, self.oracle, propagator, budget)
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


def _splitter(encoding: Encoding, priorities: Array, levels: int, seed: int) -> Splitter:
    lengths, literals = encoding.rules.joined()
    widths, starts = np.concatenate(encoding.widths), np.append(0, lengths.cumsum())
    is_pair = (widths == 0) & (lengths == 2)
    pairs = literals[starts[:-1][is_pair, None] + np.arange(2)]
    variables = len(encoding.sizes)
    spans = [np.arange(variables), np.arange(len(pairs)), (~is_pair).nonzero()[0]]
    s = Splitter(
        pairs=np.hstack([pairs, encoding.owners()[pairs >> 1]]),
        rule_starts=starts,
        rule_literals=literals,
        widths=widths,
        salts=np.random.default_rng(abs(seed)).integers(KEY_MASK, size=4 * encoding.atoms, endpoint=True),
        priorities=priorities,
        table_weight=4,
        items=np.concatenate(spans),
        top=1,
    )
    zeros(s, variables, "hidden", "links", "clause_uses", "table_uses", "picks", "parts", "stamps")
    zeros(s, variables + 1, "open_literals")
    zeros(s, len(s.items), "live", "live_variables")
    zeros(s, 2 * len(spans[RULES]), "changed_variables", "changed_keys")
    zeros(s, SEEN_SLOTS, "seen")
    components = levels + variables
    zeros(s, KINDS * components, "starts", "ends")
    zeros(s, components, "decisions", "hides", "scores")
    zeros(s, 2 * components, "keys")
    s.array("ends")[:KINDS] = ends = np.cumsum([*map(len, spans)])
    s.array("starts")[1:KINDS] = ends[:-1]
    return s


def _search(encoding: Encoding, levels: int) -> Search:
    t = Search(variable_count=len(encoding.sizes))
    zeros(t, levels, "components", "in_second_branch", "first_succeeded", "failed", "trail_starts")
    zeros(t, levels, "part_starts", "next_parts", "entries_at_branch", "entries_at_part")
    zeros(t, levels, "learned_uses_at_branch", "satisfied")
    zeros(t, 0, "entries", "solvable")
    zeros(t, TRACE_SLICE + 2 * len(encoding.sizes) + 8, "trace")
    zeros(t, TRACE_SLICE + len(encoding.value_literals), "leaves")
    return t


def _most_entries(encoding: Encoding, recording: bool) -> int:
    """A power of two."""
    size = _BYTES_PER_RECORDED_ENTRY if recording else _BYTES_PER_ENTRY + np.log2(encoding.sizes).sum() / 7.5
    affordable = max(int(limits.memory() * _CACHE_SHARE / size), 1)
    return min(1 << affordable.bit_length() - 1, _MOST_ENTRIES)


def _grow_cache(t: Search, capacity: int) -> None:
    for name, length in ("entries", 3 * capacity), ("solvable", capacity):
        old = t.array(name)
        zeros(t, length, name)
        t.array(name)[: len(old)] = old
    zeros(t, capacity, "buckets")
    t.capacity = capacity
    chain_all(t)
