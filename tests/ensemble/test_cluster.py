"""A real scheduler and two worker processes, on loopback."""

import json
import os
import socket
import threading
import time

import psutil
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import stochpop
from stochpop.cli import main
from stochpop.ensemble import cluster as module

SCHEME = stochpop.load("predator-prey")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


def test_the_result_is_the_local_one_also_when_a_worker_is_killed(client, capsys):
    for method, paths in (("trapezoidal", 9000), ("exact", 600), ("tau-leap", 600), ("sri2", 40)):
        run = {"until": 0.2, "dt": 0.02, "method": method, "paths": paths, "seed": 1}
        there, here = (stochpop.simulate(SCHEME, cluster=c, **run) for c in (client, None))
        assert_array_equal(there.covariance, here.covariance)
        assert_array_equal(there.paths, here.paths)

    command = [
        "sweep",
        "predator-prey",
        "--over",
        "a=3:5:4",
        "--until",
        "1",
        "--seed",
        "1",
        "--json",
    ]
    assert main([*command, "--cluster", client.scheduler.address]) == main(command) == 0
    there, here = map(json.loads, capsys.readouterr().out.splitlines())
    assert there == here

    def kill_a_busy_worker():

        while not (busy := [address for address, tasks in client.processing().items() if tasks]):
            time.sleep(0.01)
        time.sleep(0.3)
        killed.append(any(client.processing().values()))
        psutil.Process(processes[busy[0]]).kill()

    killed, processes = [], client.run(os.getpid)
    run = {"until": 5, "points": 11, "dt": 5e-4, "paths": 12_000, "seed": 2}
    (killer := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
    there = stochpop.simulate(SCHEME, cluster=client, **run)
    killer.join()
    assert killed == [True]
    assert_array_equal(there.covariance, stochpop.simulate(SCHEME, **run).covariance)

    with pytest.raises(stochpop.ComputationError, match="budget"):
        stochpop.simulate(SCHEME, method="exact", max_events=10, cluster=client)


def test_an_address_without_a_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(stochpop.InputError, match="no scheduler answers"):
            stochpop.simulate(SCHEME, dt=0.01, cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
