import warnings

import pytest

from relcsp.kernels import jit
from relcsp.search import portfolio, solver, tree
from relcsp.search.local import moves


@pytest.fixture(scope="session")
def compiled():
    with warnings.catch_warnings(action="ignore"):
        jit.load(tree.search)
        jit.load(moves.walk)


@pytest.fixture
def hasty(compiled, monkeypatch):
    """Make small problems go through all that large ones do: pauses, restarts, all camps and threads."""
    for name in ("_OPENING_WORK", "_TURN_WORK", "_WORK_BEFORE_THREADS", "_WORK_BEFORE_HELP"):
        monkeypatch.setattr(portfolio, name, 300)
    monkeypatch.setattr(portfolio, "_WORK_PER_ITEM", 0)
    for name in ("_FIRST_RUN", "_LUBY_UNIT", "_CLEANUP_GAP"):
        monkeypatch.setattr(solver, name, 2)
