"""Ternary tables over one-word domains, as a matrix of sets. They keep no state, so nothing is undone."""

from math import prod

from relcsp.kernels.jit import bit, kernel, lowest_bit, without_lowest
from relcsp.model.table import Table
from relcsp.search.bitsets import packed
from relcsp.search.domains import remove
from relcsp.search.filters.binary import allowed_flags
from relcsp.search.filters.interface import Prepared
from relcsp.search.marks import mark
from relcsp.search.state import Cube, State


def fits(table: Table, forbidden: bool) -> bool:
    """A sparse table is faster in Compact-Table, which skips the pairs that have no row."""
    if table.arity != 3 or max(table.sizes) > 64:
        return False
    return forbidden or prod(table.sizes[:2]) <= 16 or table.volumes().sum() >= 2 * prod(table.sizes[:2])


def prepare(table: Table, forbidden: bool) -> Prepared:
    return Prepared(Cube(stride=table.sizes[1], masks=packed(allowed_flags(table, forbidden))))


@kernel
def revise_ternary(cube: Cube, s: State, c: int) -> None:
    scope = s.first_scope[c]
    x_word, y_word = s.first_word[s.scopes[scope]], s.first_word[s.scopes[scope + 1]]
    z_word = s.first_word[s.scopes[scope + 2]]
    xs, ys, zs = s.words[x_word], s.words[y_word], s.words[z_word]
    lost_x, lost_y, lost_z = 0, ys, zs
    steps = 0
    while xs:
        code = lowest_bit(xs)
        xs = without_lowest(xs)
        row = code * cube.stride
        found, left = 0, ys
        # Once y and z are fully supported, one row is enough for each value of x.
        while left and (found == 0 or lost_z or lost_y & left):
            position = lowest_bit(left)
            left = without_lowest(left)
            thirds = cube.masks[row + position] & zs
            found |= thirds
            lost_z &= ~thirds
            lost_y &= ~(bit(position) if thirds else 0)
            steps += 1
        lost_x |= 0 if found else bit(code)
    s.work += 20 + 3 * steps
    if lost_x:
        remove(s, x_word, lost_x, c)
    if lost_y and s.emptied < 0:
        remove(s, y_word, lost_y, c)
    if lost_z and s.emptied < 0:
        remove(s, z_word, lost_z, c)


@kernel
def explain_ternary(cube: Cube, s: State, c: int, narrowed: int, removed: int) -> None:
    """Mark an absent value of each row that held a removed value."""
    scope = s.first_scope[c]
    x, y, z = s.scopes[scope], s.scopes[scope + 1], s.scopes[scope + 2]
    x_word, y_word, z_word = s.first_word[x], s.first_word[y], s.first_word[z]
    xs = removed if x == narrowed else s.root_words[x_word] & ~s.marks[x_word]
    ys = removed if y == narrowed else s.root_words[y_word] & ~s.marks[y_word]
    zs = removed if z == narrowed else s.root_words[z_word] & ~s.marks[z_word]
    blamed_x = blamed_y = blamed_z = 0
    while xs:
        code = lowest_bit(xs)
        xs = without_lowest(xs)
        left = ys & ~blamed_y
        while left:
            position = lowest_bit(left)
            left = without_lowest(left)
            thirds = cube.masks[code * cube.stride + position] & zs & ~blamed_z
            s.work += 3
            if thirds == 0:
                continue
            if s.words[x_word] & bit(code) == 0:
                blamed_x |= bit(code)
                break
            if s.words[y_word] & bit(position) == 0:
                blamed_y |= bit(position)
            else:
                blamed_z |= thirds
    mark(s, x_word, blamed_x)
    mark(s, y_word, blamed_y)
    mark(s, z_word, blamed_z)
