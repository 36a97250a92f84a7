"""Ternary tables with two small domains, as a matrix of sets. They keep no state, so nothing is undone."""

from math import prod

from relcsp.kernels.jit import bit, kernel, lowest_bit, tail, without_lowest
from relcsp.model.table import Table
from relcsp.search.bitsets import packed
from relcsp.search.domains import remove
from relcsp.search.filters.binary import allowed_flags
from relcsp.search.filters.interface import Prepared
from relcsp.search.marks import mark
from relcsp.search.state import Cube, State


def fits(table: Table, forbidden: bool) -> bool:
    """A sparse table is faster in Compact-Table, which skips the pairs that have no row."""
    if table.arity != 3:
        return False
    *narrow, widest = sorted(table.sizes)
    if widest > 64:
        return prod(narrow) <= 16 and widest <= 1024
    return forbidden or prod(narrow) <= 16 or table.volumes().sum() >= 2 * prod(narrow)


def prepare(table: Table, forbidden: bool) -> Prepared:
    x, y, z = sorted(range(3), key=table.sizes.__getitem__)
    masks = packed(allowed_flags(table, forbidden).transpose(x, y, z)).transpose(2, 0, 1)
    return Prepared(Cube(x=x, y=y, z=z, stride=table.sizes[y], plane=masks[0].size, masks=masks))


@kernel
def revise_ternary(cube: Cube, s: State, c: int) -> None:
    scope = tail(s.scopes, s.first_scope[c])
    x_word, y_word, z = s.first_word[scope[cube.x]], s.first_word[scope[cube.y]], scope[cube.z]
    lost_x, lost_y = s.words[x_word], s.words[y_word]
    steps = 0
    for z_word in range(s.first_word[z], s.first_word[z + 1]):
        masks = tail(cube.masks, (z_word - s.first_word[z]) * cube.plane)
        lost_z = zs = s.words[z_word]
        xs = s.words[x_word] if zs else 0
        while xs:
            code = lowest_bit(xs)
            xs = without_lowest(xs)
            found, left = 0, s.words[y_word]
            # Once y and z are fully supported, one row is enough for each value of x.
            while left and (found == 0 or lost_z or lost_y & left):
                position = lowest_bit(left)
                left = without_lowest(left)
                thirds = masks[code * cube.stride + position] & zs
                found |= thirds
                lost_z &= ~thirds
                lost_y &= ~(bit(position) if thirds else 0)
                steps += 1
            lost_x &= ~(bit(code) if found else 0)
        if lost_z:
            remove(s, z_word, lost_z, c)
    s.work += 20 + 3 * steps
    if lost_x and s.emptied < 0:
        remove(s, x_word, lost_x, c)
    if lost_y and s.emptied < 0:
        remove(s, y_word, lost_y, c)


@kernel
def _suspects(s: State, word: int, narrowed: int, removed: int) -> int:
    """The values of a word through which a row might still hold a removed value of the narrowed word."""
    if s.owner[word] == s.owner[narrowed]:
        return removed if word == narrowed else 0
    return s.root_words[word] & ~s.marks[word]


@kernel
def explain_ternary(cube: Cube, s: State, c: int, narrowed: int, removed: int) -> None:
    """Mark an absent value of each row that held a removed value of a word."""
    scope = tail(s.scopes, s.first_scope[c])
    x_word, y_word, z = s.first_word[scope[cube.x]], s.first_word[scope[cube.y]], scope[cube.z]
    for z_word in range(s.first_word[z], s.first_word[z + 1]):
        masks = tail(cube.masks, (z_word - s.first_word[z]) * cube.plane)
        ys, zs = _suspects(s, y_word, narrowed, removed), _suspects(s, z_word, narrowed, removed)
        xs = _suspects(s, x_word, narrowed, removed) if zs else 0
        blamed_x = blamed_y = blamed_z = 0
        while xs:
            code = lowest_bit(xs)
            xs = without_lowest(xs)
            left = ys & ~blamed_y
            while left:
                position = lowest_bit(left)
                left = without_lowest(left)
                thirds = masks[code * cube.stride + position] & zs & ~blamed_z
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
