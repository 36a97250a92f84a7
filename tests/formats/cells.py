"""Rows and solutions as plain Python, to compare with what a test expects."""

from relcsp.model.coding import encode
from relcsp.model.values import ANY
from tests.brute import solutions


def cells_of(rows):
    def cells(column):
        sets = [ANY if members is None else set(column.values[members].tolist()) for members in column.sets]
        by_code = column.values.tolist() + sets
        return [by_code[code] for code in column.cells]

    return list(zip(*map(cells, rows.columns), strict=True))


def solutions_of(model):
    """Every solution as a tuple of values in declaration order, by brute force."""
    network, codebook = encode(model)
    return {tuple(codebook.solution(codes).values()) for codes in solutions(network)}
