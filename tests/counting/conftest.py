import pytest

from relcsp.counting import annealing, branching, groups, tightening
from relcsp.kernels import jit


@pytest.fixture(scope="module", autouse=True)
def machine_code_and_small_groups():
    """Brute force reaches only groups of a few members."""
    jit.load(branching.advance)
    jit.load(tightening.go_on)
    jit.load(annealing.anneal)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(groups, "_LARGE_GROUP", 3)
        yield
