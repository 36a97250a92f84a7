"""Splits what is left of a component into smaller ones, and gives each a fingerprint.

A component owns a span of `variables` and a span of `rules`. Its parts are laid out within those spans, so
memory stays linear however deep the search goes. The fingerprint is two independent 62-bit sums over the
values left and over what is left of each rule, so it does not matter which choices led there.
"""

from relcsp.counting.propagation import FAILS, HOLDS, OPEN, Propagator
from relcsp.kernels.jit import Bytes, Floats, Ints, Longs, Struct, kernel, wrapping_product

KEY_MASK = 2**62 - 1
SEEN_SLOTS = 2**14
ALONE = NO_DECISION = -1


class Splitter(Struct):
    rule_starts: Ints
    rule_literals: Ints
    widths: Ints
    salts: Longs  # two for each literal
    priorities: Floats  # by variable
    hidden: Bytes  # by variable: whether only the existence of a value matters
    table_weight: float
    variables: Ints
    rules: Ints
    # By variable, during a split.
    links: Ints  # a union-find forest, or ALONE for a variable in no live rule
    clause_uses: Ints
    table_uses: Ints
    picks: Ints  # the literal to branch on
    parts: Ints
    # By live rule, during a split.
    live: Ints
    live_variables: Ints
    live_keys: Longs
    live_count: int
    seen: Ints
    open_literals: Ints
    stamps: Longs
    stamp: int
    spare: Ints
    # By component, as a stack.
    variable_starts: Ints
    variable_ends: Ints
    rule_span_starts: Ints
    rule_span_ends: Ints
    keys: Longs
    decisions: Ints  # NO_DECISION if every variable is hidden
    hides: Bytes  # whether any is
    scores: Floats
    top: int


@kernel
def _mixed(word: int) -> int:
    word = wrapping_product(word ^ word >> 31, 0x2545F4914F6CDD1D) & KEY_MASK
    word = wrapping_product(word ^ word >> 29, 0x5851F42D4C957F2D) & KEY_MASK
    return word ^ word >> 32


@kernel
def _root(links: Ints, variable: int) -> int:
    while links[variable] != variable:
        links[variable] = links[links[variable]]
        variable = links[variable]
    return variable


@kernel
def _add_live(s: Splitter, p: Propagator, rule: int, count: int, low: int, high: int, uses: Ints) -> bool:
    """Join the variables of the rule's open literals, unless an earlier rule has come down to the same."""
    earlier = s.seen[low & (SEEN_SLOTS - 1)]
    if earlier < s.live_count and s.live_keys[2 * earlier] == low and s.live_keys[2 * earlier + 1] == high:
        return False
    first = ALONE
    for index in range(count):
        literal = s.open_literals[index]
        variable = p.owners[literal >> 1]
        uses[variable] += 1
        s.picks[variable] = max(s.picks[variable], literal)
        root = variable if s.links[variable] == ALONE else _root(s.links, variable)
        if first == ALONE:
            first = root
        # The lower number leads, which keeps the forest shallow from one rule to the next.
        s.links[root] = s.links[first] = min(first, root)
        first = min(first, root)
    position = s.live_count
    s.seen[low & (SEEN_SLOTS - 1)] = position
    s.live[position], s.live_variables[position] = rule, first
    s.live_keys[2 * position], s.live_keys[2 * position + 1] = low, high
    s.live_count += 1
    return True


@kernel
def _read_clause(s: Splitter, p: Propagator, rule: int) -> bool:
    count = low = high = 0
    for position in range(s.rule_starts[rule], s.rule_starts[rule + 1]):
        literal = s.rule_literals[position]
        if p.truth[literal] == HOLDS:
            return False
        if p.truth[literal] == OPEN:
            s.open_literals[count] = literal
            count += 1
            low ^= s.salts[2 * literal]
            high ^= s.salts[2 * literal + 1]
    p.work += count
    return _add_live(s, p, rule, count, _mixed(low), _mixed(high), s.clause_uses)


@kernel
def _read_table(s: Splitter, p: Propagator, rule: int) -> bool:
    """A table ties only the variables that some live row restricts, and two of them at least."""
    s.stamp += 1
    count, low, high, width = 0, 1, 1, s.widths[rule]
    for number in range((s.rule_starts[rule + 1] - s.rule_starts[rule]) // width):
        row = s.rule_starts[rule] + number * width
        p.work += 1
        if p.truth[s.rule_literals[row]] == FAILS:
            continue
        p.work += width
        row_low = row_high = 0
        restricts = False
        for position in range(row + 1, row + width):
            literal = s.rule_literals[position]
            if p.truth[literal] == OPEN:
                restricts = True
                row_low ^= s.salts[2 * literal]
                row_high ^= s.salts[2 * literal + 1]
                if s.stamps[p.owners[literal >> 1]] != s.stamp:
                    s.stamps[p.owners[literal >> 1]] = s.stamp
                    s.open_literals[count] = literal
                    count += 1
        if not restricts:
            return False
        low, high = (low + _mixed(row_low)) & KEY_MASK, (high + _mixed(row_high)) & KEY_MASK
    return count > 1 and _add_live(s, p, rule, count, _mixed(low), _mixed(high), s.table_uses)


@kernel
def _add_variable(s: Splitter, p: Propagator, part: int, variable: int) -> None:
    values = 0
    for position in range(p.value_starts[variable], p.value_starts[variable + 1]):
        literal = p.value_literals[position]
        if p.truth[literal] == OPEN:
            values += 1
            s.keys[2 * part] = (s.keys[2 * part] + s.salts[2 * literal]) & KEY_MASK
            s.keys[2 * part + 1] = (s.keys[2 * part + 1] + s.salts[2 * literal + 1]) & KEY_MASK
    p.work += 4 + p.value_starts[variable + 1] - p.value_starts[variable]
    s.variable_ends[part] += 1
    if s.hidden[variable]:
        s.hides[part] = 1
        return
    score = s.clause_uses[variable] + p.activity[variable]
    if s.table_uses[variable]:
        score = (score + s.table_weight * s.table_uses[variable]) / values
    score += s.priorities[variable]
    if s.decisions[part] == NO_DECISION or score > s.scores[part]:
        s.scores[part], s.decisions[part] = score, s.picks[variable]


@kernel
def _find_parts(s: Splitter, p: Propagator, start: int, end: int) -> None:
    """Push a component for each tree of the forest, with the lengths of its spans as their ends."""
    for position in range(start, end):
        variable = s.variables[position]
        if s.links[variable] == variable:
            part = s.parts[variable] = s.top
            s.keys[2 * part] = s.keys[2 * part + 1] = s.variable_ends[part] = s.rule_span_ends[part] = 0
            s.decisions[part], s.hides[part] = NO_DECISION, 0
            s.top += 1
    for position in range(start, end):
        variable = s.variables[position]
        if s.links[variable] != ALONE:
            s.parts[variable] = s.parts[_root(s.links, variable)]
            _add_variable(s, p, s.parts[variable], variable)
    for position in range(s.live_count):
        part = s.parts[s.live_variables[position]]
        s.rule_span_ends[part] += 1
        s.keys[2 * part] = (s.keys[2 * part] + s.live_keys[2 * position]) & KEY_MASK
        s.keys[2 * part + 1] = (s.keys[2 * part + 1] + s.live_keys[2 * position + 1]) & KEY_MASK


@kernel
def split(s: Splitter, p: Propagator, component: int) -> int:
    """Push the component's parts. Its variables that are in none come first in its span: say how many."""
    start, end = s.variable_starts[component], s.variable_ends[component]
    for position in range(start, end):
        variable = s.variables[position]
        s.links[variable] = ALONE
        s.clause_uses[variable] = s.table_uses[variable] = s.picks[variable] = 0
    s.live_count = 0
    rule_start = s.rule_span_starts[component]
    p.work += end - start + 2 * (s.rule_span_ends[component] - rule_start)
    for position in range(rule_start, s.rule_span_ends[component]):
        rule = s.rules[position]
        if not (_read_table(s, p, rule) if s.widths[rule] else _read_clause(s, p, rule)):
            s.rules[rule_start] = rule
            rule_start += 1
    first_part = s.top
    _find_parts(s, p, start, end)

    tied, variable_start = 0, start
    for position in range(start, end):
        variable = s.variables[position]
        if s.links[variable] == ALONE:
            s.variables[variable_start] = variable
            variable_start += 1
        else:
            s.spare[tied] = variable
            tied += 1
    for part in range(first_part, s.top):
        variable_count, rule_count = s.variable_ends[part], s.rule_span_ends[part]
        s.variable_starts[part] = s.variable_ends[part] = variable_start
        s.rule_span_starts[part] = s.rule_span_ends[part] = rule_start
        variable_start += variable_count
        rule_start += rule_count
    for position in range(tied):
        part = s.parts[s.spare[position]]
        s.variables[s.variable_ends[part]] = s.spare[position]
        s.variable_ends[part] += 1
    for position in range(s.live_count):
        part = s.parts[s.live_variables[position]]
        s.rules[s.rule_span_ends[part]] = s.live[position]
        s.rule_span_ends[part] += 1
    return end - start - tied
