"""What the kernels of local search read and write. They call it `w`, for walk.

Each constraint has a total, which its variables' uses keep up to date, and from which its violation follows.
A variable that a constraint defines is never moved: it follows the others.
"""

from relcsp.kernels.jit import Bytes, Floats, Ints, Longs, Struct

# A total is a sum of weights, which may be an index into `lookups`; the clashes in an allDifferent group; the
# cells in which the nearest allowed row differs; or the forbidden rows that are met.
LINEAR, GROUP, ALLOWED, FORBIDDEN = range(4)

# A move changes one variable, and maybe more to repair what that broke; or turns part of a group round.
SIMPLE, REPAIRED, REVERSAL = range(3)


class Walk(Struct):
    variable_count: int
    objective: int  # the last constraint, whose violation is the cost above the least conceivable
    code: Ints
    definer: Ints  # by variable, or -1
    free: Ints  # the variables that moves change
    free_count: int
    order: Ints  # those that are defined, each after its inputs
    order_count: int

    first_word: Ints
    words: Longs  # the domains; a defined variable has all its codes
    size: Ints
    first_choice: Longs
    choices: Ints  # the domains, listed

    kind: Bytes
    first_scope: Ints
    scopes: Ints
    constraint_at: Ints  # by place in `scopes`, as are the next three
    start: Longs  # in `numbers`, of its weights or labels; or in `misses`
    factor: Longs  # for its weights; or where `numbers` has its count of labels, then each one's code
    step: Longs  # from each weight to the next, or 0 if that varies; or its lowest label
    first_use: Ints  # by 2 * variable for its linear uses, + 1 for the others
    uses: Ints  # places
    numbers: Longs
    low: Longs
    high: Longs
    lookup: Longs  # by constraint: where its `lookups` start, or -1
    lookups: Ints  # the defined code or 0 if the tuple is allowed, and else minus its violation
    output: Ints  # by constraint: the place that it defines, or -1
    first_counter: Longs
    counters: (
        Ints  # by row, the cells that differ; by 2 * label, its holders, and + 1 the xor of their places
    )
    misses: Bytes  # by code and row

    total: Longs
    violation: Longs
    violated: Ints
    violated_count: int
    violated_at: Ints

    # The move being tried.
    changes: Ints  # pairs of a variable and its former code
    change_count: int
    change_limit: int
    touched: Ints
    touched_count: int
    is_touched: Bytes
    former_total: Longs
    pending: Ints  # a ring of definitions to apply
    pending_mask: int
    pending_head: int
    pending_tail: int
    is_pending: Bytes

    dice: Longs
    thresholds: Floats  # exponentially distributed
    unit: Floats  # by constraint: its first weight
    weight: Floats
    growth: float  # of a weight, in units, when a move fails to mend its constraint
    grown: float
    memory: float  # the growth after which weights are smoothed
    thrift: float  # the objective's weight, which is 0 while any solution would do
    pressure: float  # of the constraints, against the objective
    temperature: float
    acceptance: float  # the part of the worsening moves that the temperature aims to let through
    focus: int  # of 1024 moves, those that start from a violated constraint
    odds: Ints  # by kind of move, cumulative, of 1024
    move_tries: Floats
    move_work: Floats
    move_gains: Floats

    bound: int
    found: int
    best: Ints
    fewest: int  # violated constraints
    moves: int
    work: int
    work_limit: int
