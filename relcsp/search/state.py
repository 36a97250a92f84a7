"""Everything that the search kernels read and write, in flat arrays.

Kernels call the state `s`, variables `x` and `y`, and a constraint `c`. A name like `first_word` is an
array of offsets: the words of x are `first_word[x]` up to `first_word[x + 1]`.
"""

from relcsp.kernels.jit import Bytes, Floats, Hook, Ints, Longs, Struct

# What propagation and search return.
STABLE, FAILED, PAUSED, SOLVED, EXHAUSTED, CUTOFF = range(6)

# How a constraint is filtered. From TERNARY on, any change of a variable makes it due.
IMPOSSIBLE, CLAUSES, BINARY, DISTINCT, SUM, TERNARY, COMPACT, HOOKED = range(8)

# Why values were removed: a constraint's number, DECISION, or FIRST_CLAUSE minus a clause's position.
# Beyond the constraints' numbers come the members of allDifferent groups.
DECISION = -1
FIRST_CLAUSE = -2

NEVER = 2**62

# Which of its scores a variable is chosen by, and which value is tried first. See `ordering`.
WEIGHT, ACTIVITY, FAILURE_RATE, DECLARED = range(4)
LOWEST, HIGHEST, RANDOM, PROMISING = range(4)


class BitTable(Struct):
    """For each value of each column, the rows that hold it, as bits. See `filters.ct_index`."""

    width: int  # words in a set of rows
    explains: int  # whether it is small enough to give precise reasons
    has_sets: Bytes  # by column: whether it has sets other than the wildcard
    wild_start: Longs  # by column: where `masks` has the rows with a wildcard, or -1
    is_bulky: int  # plain, long, and with one word to a domain
    has_rows: int
    rows: Bytes  # the cells, row after row, of a plain table whose codes are small
    first_value: Ints  # by column
    dense_start: Longs  # by column: where `masks` has `width` words for each value, or -1 if sparse
    first_entry: Ints  # by value of a sparse column
    entry_word: Ints
    masks: Longs  # the sparse entries' masks, then the dense columns


class Cube(Struct):
    """A ternary relation as the widest column's values for each pair of the others. See `filters.ternary`."""

    x: int  # the columns, the widest last
    y: int
    z: int
    stride: int
    plane: int
    masks: Longs  # by word of z, code of x and code of y


class Trial(Struct):
    """Values to test for singleton consistency (see `singleton`), or to freeze."""

    count: int
    variables: Ints
    codes: Ints
    failed: Bytes
    position: int
    level: int  # where the tests start from
    depth: int


class Mark(Struct):
    """A moment at the root to go back to: the very start, or a fixpoint."""

    event_count: int
    saved_count: int
    clause_end: int


class Region(Struct):
    """Variables that are near each other. See `neighbourhoods`."""

    size: int
    count: int
    variables: Ints
    holds: Bytes  # by variable


class State(Struct):
    variable_count: int
    constraint_count: int  # tables, groups and sums; the objective is one more sum, with this number
    first_scope: Ints
    scopes: Ints
    constraint_at: Ints  # by place in `scopes`
    first_use: Ints
    uses: Ints  # the constraints on each variable
    kind: Bytes

    # Domains are bit sets. Value a of x is also known as `first_value[x] + a`.
    first_word: Ints
    first_value: Ints
    owner: Ints  # by word
    word_value: Ints  # by word: the value of its bit 0
    words: Longs
    size: Ints
    emptied: int  # the variable that has lost its last value, or -1
    culprit: int  # the reason for that

    # An event removes values from one word. Only learning keeps the last four, and not at the root.
    event_count: int
    event_word: Ints
    event_removed: Longs
    event_reason: Ints
    event_level: Ints
    event_before: Ints  # the variable's previous event, or -1
    last_event: Ints  # by variable

    # A constraint's cells are restored on backtracking; its hints need not be.
    first_cell: Longs
    cells: Longs
    first_hint: Longs
    hints: Ints
    saved_count: int
    saved_cell: Ints
    saved_value: Longs
    scratch: Longs

    # The counts to go back to, by the level below the decision.
    level: int
    level_events: Ints
    level_saved: Longs
    level_unfixed: Ints
    level_branch: Ints
    branch_length: int
    branch_variable: Ints
    branch_value: Ints  # ~a for a refuted a
    branch_size: Ints  # of the domain, before the step
    branch_nodes: Longs  # the count of nodes at a decision; for a refutation, the nodes that it took

    # Two rings, whose capacities are powers of two: changed variables, and constraints due for filtering.
    changed: Ints
    changed_mask: int
    changed_head: int
    changed_tail: int
    is_changed: Bytes
    due: Ints
    due_mask: int
    due_head: int
    due_tail: int
    is_due: Bytes
    first_waiting: Ints
    waiting: Ints  # the constraints that a change of each variable makes due

    # Binary constraints. See `filters.binary`.
    matrices: Longs
    matrix_start: Longs  # by 2 * constraint + side
    first_arc: Ints  # by 2 * variable for its arcs in a block, + 1 for the others
    arc_side: Ints  # 2 * constraint + side
    arc_word: Ints  # the first word of the other variable
    arc_slack: Ints  # nothing can be removed while the variable has more values than this
    block_start: Longs
    blocks: Longs

    bit_tables: list[BitTable]  # by constraint
    cubes: list[Cube]
    hook: Hook

    # Sums. See `filters.sums`.
    first_term: Ints
    terms: Ints  # of each variable
    weights: Longs
    term_weights: Longs  # where they start
    term_trend: Ints
    term_span: Longs
    term_floor: Longs  # by 2 * term + side
    sum_floor: Longs  # by 2 * constraint + side
    sum_limit: Longs
    raised: Ints  # a stack of the variables whose terms were updated
    raised_at: Ints  # the count of events by then
    raised_count: int

    # allDifferent. See `filters.distinct`.
    first_member: Ints
    members: Ints  # of each variable
    labels: Ints
    label_codes: Ints
    member_labels: Longs  # where they start
    member_codes: Longs  # where the code of label 0 would be
    member_low: Ints
    member_end: Ints

    # Clauses and their watches. See `clauses`.
    clauses: Longs
    clause_end: int
    clause_limit: int  # beyond it, the longest clause might not fit
    watched: Longs  # by 2 * word + kind: the values that have a list
    watchers: Ints  # by 2 * value + kind: the head of that list
    woken: int  # the events that the watches have seen

    # Conflict analysis. See `learning`.
    learning: int
    root_words: Longs
    marks: Longs  # by word
    implied: Longs
    marked: Ints
    marked_count: int
    is_marked: Bytes
    latest: Ints  # by variable: its last event that removed a marked value, or -1
    marked_at: Ints  # by level: the variables whose latest event is there
    open_count: int  # the variables with a latest event
    glue_total: int  # sums over the conflicts: the levels and variables in the clause, and the depth
    width_total: int
    depth_total: int

    # Choosing. See `ordering`.
    unfixed: Ints  # a sparse set, which fixed variables leave late
    unfixed_count: int
    window: int
    choosable: int  # the others are in no constraint, and keep their lowest value
    score: Floats  # for each ranking, by variable
    block_best: Ints  # a learner's best variable in each block, then in each block of blocks
    block_merit: Floats
    is_stale: Bytes
    block_count: int
    ranking: int
    rotating: int  # whether the others than WEIGHT are kept
    tries: Floats  # by variable
    by_size: int
    dynamic: int
    increment: float
    weight: Floats  # by constraint
    unfixed_in: Ints  # by constraint
    last_conflict: int
    retried: int
    saved_code: Ints
    saves_phases: int
    longest: int  # a learner saves the values of a branch that has more events than this
    value_rule: int
    thrifty: int  # whether cheap values come before that rule
    cost_term: Ints  # by variable: its term of the objective, or -1
    dice: Longs

    enumerating: int
    solutions: Ints
    solution_count: int
    solution_limit: int

    nodes: int
    failures: int
    filter_calls: int
    work: int  # inner steps, a clock that is the same on every run
    node_limit: int
    failure_limit: int
    work_limit: int
