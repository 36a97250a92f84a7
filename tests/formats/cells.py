"""Rows as plain Python, to compare with what a test expects."""

from relcsp.model.values import ANY


def cells_of(rows):
    def cells(column):
        sets = [ANY if members is None else set(column.values[members].tolist()) for members in column.sets]
        by_code = column.values.tolist() + sets
        return [by_code[code] for code in column.cells]

    return list(zip(*map(cells, rows.columns), strict=True))
