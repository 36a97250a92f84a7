"""Splits what is left of a component into smaller ones, and gives each a fingerprint.

A component owns three spans of `items`: its variables, its clauses of two literals, and its other rules. Its
parts are laid out within those spans, so memory stays linear however deep the search goes. The fingerprint is
two independent 62-bit sums over the values left and over what is left of each rule, so it does not matter
which choices led there. A clause that is still whole adds nothing: the values left tell that it is there.
"""

from relcsp.counting.propagation import FAILS, HOLDS, OPEN, Propagator
from relcsp.kernels.jit import Bytes, Floats, Ints, Longs, Struct, kernel, wrapping_product

KEY_MASK = 2**62 - 1
SEEN_SLOTS = 2**12
NO_DECISION = -1
VARIABLES, PAIRS, RULES, KINDS = range(4)


class Splitter(Struct):
    pairs: Ints  # fours: two literals and their variables
    rule_starts: Ints
    rule_literals: Ints
    widths: Ints
    salts: Longs  # two for each literal
    priorities: Floats  # by variable
    hidden: Bytes  # by variable: whether only the existence of a value matters
    table_weight: float
    items: Ints
    # By variable, during a split.
    links: Ints  # a union-find forest
    clause_uses: Ints
    table_uses: Ints
    picks: Ints  # the literal to branch on; 0 for a variable in no live rule
    parts: Ints
    open_literals: Ints
    stamps: Longs
    stamp: int
    # During a split, the items that go to some part, each with one of its variables.
    live: Ints
    live_variables: Ints
    # During a split, the rules that add to a fingerprint.
    changed_variables: Ints
    changed_keys: Longs
    changed_count: int
    seen: Ints
    # By component, as a stack.
    starts: Ints  # one for each kind
    ends: Ints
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
    parent = links[links[variable]]
    while links[parent] != parent:
        links[parent] = links[links[parent]]
        parent = links[parent]
    links[variable] = parent
    return parent


@kernel
def _unite(links: Ints, root: int, variable: int) -> int:
    """The lower number leads, which keeps the forest shallow from one rule to the next."""
    other = _root(links, variable)
    links[max(root, other)] = min(root, other)
    return min(root, other)


@kernel
def _is_new(s: Splitter, variable: int, low: int, high: int) -> bool:
    """Note what a rule has come down to, unless an earlier one has come down to the same."""
    earlier, position = s.seen[low & (SEEN_SLOTS - 1)], s.changed_count
    if earlier < position and s.changed_keys[2 * earlier] == low and s.changed_keys[2 * earlier + 1] == high:
        return False
    s.seen[low & (SEEN_SLOTS - 1)], s.changed_variables[position] = position, variable
    s.changed_keys[2 * position], s.changed_keys[2 * position + 1] = low, high
    s.changed_count += 1
    return True


@kernel
def _read_clause(s: Splitter, p: Propagator, rule: int) -> int:
    """How many open literals it has left, or 0 if it ties nothing."""
    count = 0
    for position in range(s.rule_starts[rule], s.rule_starts[rule + 1]):
        literal = s.open_literals[count] = s.rule_literals[position]
        if p.truth[literal] == HOLDS:
            return 0
        count += p.truth[literal]  # OPEN is 1, and FAILS is 0.
    p.work += count
    if count == s.rule_starts[rule + 1] - s.rule_starts[rule]:
        return count
    low = high = 0
    for index in range(count):
        low ^= s.salts[2 * s.open_literals[index]]
        high ^= s.salts[2 * s.open_literals[index] + 1]
    return count if _is_new(s, p.owners[s.open_literals[0] >> 1], _mixed(low), _mixed(high)) else 0


@kernel
def _read_table(s: Splitter, p: Propagator, rule: int) -> int:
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
            return 0
        low, high = (low + _mixed(row_low)) & KEY_MASK, (high + _mixed(row_high)) & KEY_MASK
    ties = count > 1 and _is_new(s, p.owners[s.open_literals[0] >> 1], _mixed(low), _mixed(high))
    return count if ties else 0


@kernel
def _sift_pairs(s: Splitter, p: Propagator, start: int, end: int) -> int:
    """Each sifting moves the span's dead items to its front, and says where they end. The rest are `live`."""
    dead, last = start, end
    for position in range(start, end):
        pair = s.items[dead] = s.live[last - 1] = s.items[position]
        is_live = p.truth[s.pairs[4 * pair]] & p.truth[s.pairs[4 * pair + 1]] & OPEN
        dead, last = dead + 1 - is_live, last - is_live
    for position in range(dead, end):
        row = 4 * s.live[position]
        first, second = s.pairs[row + 2], s.pairs[row + 3]
        s.clause_uses[first] += 1
        s.clause_uses[second] += 1
        s.picks[first] = max(s.picks[first], s.pairs[row])
        s.picks[second] = max(s.picks[second], s.pairs[row + 1])
        s.live_variables[position] = _unite(s.links, _root(s.links, first), second)
    return dead


@kernel
def _sift_rules(s: Splitter, p: Propagator, start: int, end: int) -> int:
    dead, last = start, end
    for position in range(start, end):
        rule = s.items[position]
        count = _read_table(s, p, rule) if s.widths[rule] else _read_clause(s, p, rule)
        if count == 0:
            s.items[dead] = rule
            dead += 1
            continue
        uses = s.table_uses if s.widths[rule] else s.clause_uses
        root = _root(s.links, p.owners[s.open_literals[0] >> 1])
        for index in range(count):
            variable = p.owners[s.open_literals[index] >> 1]
            uses[variable] += 1
            s.picks[variable] = max(s.picks[variable], s.open_literals[index])
            root = _unite(s.links, root, variable)
        last -= 1
        s.live[last], s.live_variables[last] = rule, root
    return dead


@kernel
def _sift_variables(s: Splitter, start: int, end: int) -> int:
    """Also push an empty component for each tree of the forest."""
    dead, last = start, end
    for position in range(start, end):
        variable = s.items[position]
        if not s.picks[variable]:
            s.items[dead] = variable
            dead += 1
            continue
        last -= 1
        s.live[last] = s.live_variables[last] = variable
        if s.links[variable] == variable:
            part = s.parts[variable] = s.top
            s.keys[2 * part] = s.keys[2 * part + 1] = s.hides[part] = 0
            s.decisions[part] = NO_DECISION
            s.top += 1
    return dead


@kernel
def _add_variable(s: Splitter, p: Propagator, variable: int) -> None:
    part = s.parts[variable] = s.parts[_root(s.links, variable)]
    first, last = p.value_starts[variable], p.value_starts[variable + 1]
    values = low = high = 0
    if last - first == 2:
        values, low, high = 2, s.salts[2 * p.value_literals[first]], s.salts[2 * p.value_literals[first] + 1]
    else:
        for position in range(first, last):
            literal = p.value_literals[position]
            if p.truth[literal] == OPEN:
                values += 1
                low ^= s.salts[2 * literal]
                high ^= s.salts[2 * literal + 1]
        p.work += last - first
    s.keys[2 * part] = (s.keys[2 * part] + low) & KEY_MASK
    s.keys[2 * part + 1] = (s.keys[2 * part + 1] + high) & KEY_MASK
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
def _lay_out(s: Splitter, kind: int, first_part: int, start: int, end: int) -> None:
    """Share out the live items, which are in reverse order, among the parts."""
    if s.top == first_part + 1:
        s.starts[KINDS * first_part + kind], s.ends[KINDS * first_part + kind] = start, end
        for position in range(start, end):
            s.items[position] = s.live[start + end - 1 - position]
        return
    for part in range(first_part, s.top):
        s.starts[KINDS * part + kind] = 0
    for position in range(start, end):
        slot = s.live_variables[position] = KINDS * s.parts[s.live_variables[position]] + kind
        s.starts[slot] += 1
    boundary = start
    for part in range(first_part, s.top):
        boundary += s.starts[KINDS * part + kind]
        s.starts[KINDS * part + kind] = s.ends[KINDS * part + kind] = boundary
    for position in range(start, end):
        slot = s.live_variables[position]
        s.starts[slot] -= 1
        s.items[s.starts[slot]] = s.live[position]


@kernel
def split(s: Splitter, p: Propagator, component: int) -> int:
    """Push the component's parts. Its variables in no part come first in its span: say where they end."""
    own, first_part = KINDS * component, s.top
    start, end = s.starts[own + VARIABLES], s.ends[own + VARIABLES]
    pairs_end, rules_end = s.ends[own + PAIRS], s.ends[own + RULES]
    for position in range(start, end):
        variable = s.items[position]
        s.links[variable] = variable
        s.clause_uses[variable] = s.table_uses[variable] = s.picks[variable] = 0
    s.changed_count = 0
    p.work += 4 * (end - start) + 2 * (pairs_end - s.starts[own + PAIRS] + rules_end - s.starts[own + RULES])
    live_pairs = _sift_pairs(s, p, s.starts[own + PAIRS], pairs_end)
    live_rules = _sift_rules(s, p, s.starts[own + RULES], rules_end)
    tied = _sift_variables(s, start, end)
    for position in range(end - 1, tied - 1, -1):
        _add_variable(s, p, s.live[position])
    for position in range(s.changed_count):
        part = s.parts[s.changed_variables[position]]
        s.keys[2 * part] = (s.keys[2 * part] + s.changed_keys[2 * position]) & KEY_MASK
        s.keys[2 * part + 1] = (s.keys[2 * part + 1] + s.changed_keys[2 * position + 1]) & KEY_MASK
    _lay_out(s, VARIABLES, first_part, tied, end)
    _lay_out(s, PAIRS, first_part, live_pairs, pairs_end)
    _lay_out(s, RULES, first_part, live_rules, rules_end)
    return tied
