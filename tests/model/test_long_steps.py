"""A caller leaves a long step at its limit, whatever the step is doing."""

import subprocess
import sys
import threading

import numpy as np
import pytest

import relcsp
from relcsp.model import limits, long_steps
from relcsp.model.errors import TimeUpError
from relcsp.model.long_steps import long_step


@long_step(lambda *_: 10**9)
def large(work):
    return work()


def test_the_caller_leaves_and_the_step_is_told_to_stop():
    released, heard = threading.Event(), []

    def deaf():
        released.wait(60)
        heard.append(limits.current().stops[-1].is_set())

    with pytest.raises(TimeUpError), limits.within(0.01):
        large(deaf)
    assert long_steps.is_any_running() and not heard
    released.set()
    for thread in threading.enumerate():
        if "long step" in thread.name:
            thread.join()
    assert heard == [True]


def test_results_errors_and_limits_pass_through():
    with limits.within(memory_limit="5MB"):
        assert large(lambda: large(limits.memory)) == 5 * 10**6
        with pytest.raises(relcsp.LimitError, match="a sort needs about 6 MB"):
            large(lambda: limits.reserve(6 * 10**6, "a sort"))
    assert not long_steps.is_any_running()


def test_answers_are_the_same_when_every_step_is_long(monkeypatch):
    def answers():
        problem = relcsp.Problem()
        rows = np.random.default_rng(0).integers(0, 6, (150, 3))
        problem.allow(rows, scope=["a", "b", "c"])
        problem.forbid(rows[:70], scope=["b", "c", "d"])
        problem.variable("d", range(6))
        return problem.count(method="cjas"), problem.compile().cover().rows()

    expected = answers()
    monkeypatch.setattr(long_steps, "_LARGE", 0)
    assert answers() == expected


def test_a_command_cleans_up_but_does_not_wait_for_a_step():
    script = """
import atexit, threading
from relcsp.cli.stopping import exit_with
from relcsp.model import limits, long_steps

atexit.register(print, "cleaned", flush=True)
try:
    with limits.within(0.01):
        long_steps.long_step(lambda: 10**9)(threading.Event().wait)()
except Exception:
    exit_with(3)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stdout) == (3, "cleaned\n")
