"""What a table filter provides.

`prepare(table, options)` indexes an allowed table that has rows, once for all the constraints on it. Then
`revise(index, s, c)` makes constraint c arc consistent: it removes the values without a valid row, or fails.
Unless `TAKES_SETS`, the filter is given plain tables only.
"""

from typing import NamedTuple

import numpy as np

from relcsp.kernels.jit import Struct
from relcsp.model.arrays import Array

_NOTHING = np.zeros(0, np.int64)


class Prepared(NamedTuple):
    index: Struct  # type: ignore[assignment]
    cells: Array = _NOTHING  # each constraint's first cells
    hints: Array = _NOTHING
    stores: int = 0  # the most calls of `store` that a constraint can make along one branch
    scratch: int = 0  # the words of `s.scratch` that it uses
