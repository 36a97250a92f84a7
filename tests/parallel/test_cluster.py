import itertools
import os
import signal
import time

import pytest
from hypothesis import given

import relcsp
from relcsp.model import limits
from relcsp.parallel.cluster import answers
from relcsp.parallel.shipping import received, shipped
from relcsp.parallel.splitting import narrowed, subproblems
from relcsp.solving import methods
from tests.brute import networks, solutions
from tests.problems import pigeons

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    place = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def ring(length, colours):
    problem = relcsp.Problem()
    for position in range(length):
        problem.allow(
            list(itertools.permutations(range(colours), 2)), [f"x{position}", f"x{(position + 1) % length}"]
        )
    return problem


@pytest.mark.parametrize("method", ["cjas", "mac"])
@given(network=networks())
def test_subproblems_hold_each_solution_once(method, network):
    arrived = received(shipped(network))
    parts = [solutions(narrowed(arrived, part)) for part in subproblems(network, method, "solve", 5, {})]
    assert sorted(itertools.chain(*parts)) == solutions(network)


@pytest.mark.parametrize("method", ["auto", "cjas", "mac", "tr"])
def test_a_cluster_gives_the_same_answers(client, method):
    problem = ring(5, 3)
    result = problem.solve(method, cluster=client)
    assert problem.check(result.solution) == [] and result.stats["workers"] == 2
    assert pigeons(4).solve(method if method != "tr" else "mac", cluster=client).status == "UNSAT"
    if method != "mac":
        assert problem.count(method=method, cluster=client.scheduler.address) == 30


def test_a_first_solution_stops_the_other_workers(client, tmp_path):
    def first_wins(network, stats):
        if solutions(network)[0][0] == 0:
            while not (tmp_path / "started").exists():
                time.sleep(0.02)
            return "found"
        (tmp_path / "started").touch()
        try:
            while True:
                limits.check()
                time.sleep(0.02)
        finally:
            (tmp_path / "stopped").touch()

    network = ring(3, 3)._coded()[0]
    with limits.within(60):
        found = answers(client, network, lambda _: [{0: [0]}, {0: [1]}], first_wins, {})
        assert next(found) == "found"
        found.close()
    with limits.within(20):
        while not (tmp_path / "stopped").exists():
            limits.check()
            time.sleep(0.02)


def test_a_worker_killed_in_the_middle_changes_no_count(client, tmp_path):
    count = methods.bound("cjas", "count", {"engine": "memory"})

    def fatal_once(network, stats):
        answer = count(network, stats)
        if len(list(tmp_path.glob("done*"))) >= 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        (tmp_path / f"done{time.time_ns()}").touch()
        return answer

    network = ring(40, 9)._coded()[0]
    with limits.within(120):
        found = answers(
            client, network, lambda n: subproblems(network, "cjas", "count", n, {}), fatal_once, {}
        )
        assert sum(found) == 8**40 + 8
    assert (tmp_path / "killed").exists()


def test_a_cluster_must_be_a_client_or_an_address():
    with pytest.raises(relcsp.InputError, match="a Dask client, an address or 'local'"):
        ring(3, 3).count(cluster=7)
