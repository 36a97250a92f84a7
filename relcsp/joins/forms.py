"""When a variable is held as masks and when as plain codes, and when to merge."""

import math
from collections.abc import Sequence

from relcsp.engines.layout import Layout
from relcsp.joins.algebra import Algebra, Part

_GROWTH_BEFORE_MERGING = 1.5
# Plain rows join by hashing, so a large relation takes masks only for a real saving.
_FEW_ROWS = 4096
_SAVING_WORTH_MASKS = 2.0
_MANY_MASKS = 2**21
_FEW_PAIRS = 100_000


def compressed(algebra: Algebra, part: Part, disjoint: bool = False, always: bool = False) -> Part:
    """The part after a column merge, if it has grown enough for one to pay."""
    fewest = 2 if always else algebra.engine_for([part]).fewest_rows_to_merge
    if part.rows < max(fewest, _GROWTH_BEFORE_MERGING * part.merged_rows) or not part.layout.maskable:
        part.merged_rows = min(part.merged_rows, part.rows)
        return part
    disjoint = disjoint or not part.layout.masked
    if not disjoint and _overlaps_outnumber_tuples(algebra, part):
        part, disjoint = expanded(algebra, part), True
    variables = sorted(part.layout.maskable, key=lambda variable: -part.layout.sizes[variable])
    result = part
    if part.layout.masked or _promises_a_saving(algebra, part, variables):
        result = algebra.merge(algebra.recode(part, part.layout.masked.union(variables)), variables, disjoint)
    if not part.layout.masked and result.rows > max(_FEW_ROWS, part.rows / _SAVING_WORTH_MASKS):
        result = part
    result.merged_rows = result.rows
    return result


def expanded(algebra: Algebra, part: Part) -> Part:
    """Plain rows, each tuple once."""
    if not part.layout.masked:
        return part
    return algebra.join([algebra.recode(part, ())], keep=part.variables)


def _promises_a_saving(algebra: Algebra, part: Part, variables: Sequence[int]) -> bool:
    """Asked before many masks are made. A merge leaves a row for each combination of the other variables."""
    if part.rows * Layout(part.layout.sizes, variables).width <= _MANY_MASKS:
        return True
    left = (algebra.distinct(part, part.variables - {variable}).rows for variable in variables[:2])
    return any(rows * _SAVING_WORTH_MASKS <= part.rows for rows in left)


def _overlaps_outnumber_tuples(algebra: Algebra, part: Part) -> bool:
    tuples = algebra.spread(part).tuples
    possible = math.prod(part.layout.sizes.values())
    return tuples <= 64 * part.rows and (part.rows > possible or 2 * possible < tuples)


def aligned(algebra: Algebra, parts: Sequence[Part], without: Sequence[Part]) -> list[Part]:
    """The parts with each variable in one form, and with equality keys where two large ones meet."""
    masked = frozenset().union(*(part.layout.masked for part in parts))
    if not masked:
        return list(parts)
    plain = {variable for part in without for variable in part.variables}
    for layout in (part.layout for part in parts):
        plain |= layout.sizes.keys() - layout.masked.union(layout.maskable)
    if len(parts) > 1:
        plain |= _keys(algebra, parts[0], parts[1])
    return [_recoded(algebra, part, masked - plain) for part in parts]


def _recoded(algebra: Algebra, part: Part, masked: frozenset[int]) -> Part:
    # Writing out the last masks of overlapping rows would leave a plain relation with repeats.
    return algebra.recode(part, masked) if part.variables & masked else expanded(algebra, part)


def _keys(algebra: Algebra, left: Part, right: Part) -> set[int]:
    """The shared variables to write out, chosen greedily while that lowers the cost of pairing rows."""
    pairs_per_row = algebra.engine_for([left, right]).mask_pairs_per_row
    shared = left.variables & right.variables
    pairs = left.rows * right.rows
    if pairs <= 2 * pairs_per_row * (left.rows + right.rows) + _FEW_PAIRS:
        return set()
    ours, theirs = algebra.spread(left).set_sizes, algebra.spread(right).set_sizes
    copies = {v: (ours.get(v, 1.0), theirs.get(v, 1.0)) for v in shared}
    chance = {v: a * b / left.layout.sizes[v] for v, (a, b) in copies.items()}
    best, best_cost = set[int](), pairs / pairs_per_row
    keys, rows, keyed_pairs = set[int](), (float(left.rows), float(right.rows)), float(pairs)
    for variable in sorted(shared, key=lambda v: (v in ours or v in theirs, chance[v])):
        keys.add(variable)
        rows = (rows[0] * copies[variable][0], rows[1] * copies[variable][1])
        keyed_pairs *= chance[variable]
        # A written-out row costs more than its own handling: the result has to be merged again.
        if (cost := 2 * sum(rows) + keyed_pairs / 4) < best_cost:
            best, best_cost = set(keys), cost
    return best
