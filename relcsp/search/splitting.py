"""Cuts a problem into parts that can be searched apart."""

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.search.options import Options
from relcsp.search.solver import Solver

_TRIAL_WORK = 20_000_000


def split(network: Network, count: int, *, seed: int = 0) -> list[dict[int, Array]]:
    """At most `count` restrictions of the domains, such that each solution lies in exactly one.

    A short trial finds the variables at the heart of the conflicts. Parts seen to be empty are left out.
    """
    if not network.sizes:
        return [{}]
    solver = Solver(network, Options(heuristic="dom/wdeg"), seed)
    solver.advance(_TRIAL_WORK)
    solver.restart()
    parts, stack = [], [(solver, count, dict[int, Array]())]
    while stack:
        solver, share, domains = stack.pop()
        if share > 1 and (halves := solver.halves()) is not None:
            x, first, second = halves
            first_share = int(np.clip(round(share * len(first) / (len(first) + len(second))), 1, share - 1))
            for half, codes, due in (
                (solver.fork(), first, first_share),
                (solver, second, share - first_share),
            ):
                half.narrow(x, codes)
                stack.append((half, due, domains | {x: codes}))
        elif solver.propagate():
            parts.append(domains)
    return parts
