import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

from fastppp import Deployment, Loop, Radio, Scenario, Sweep, sweep
from support.command import example_file, report

# Dask leaves sockets and deprecations of its own behind.
pytestmark = pytest.mark.filterwarnings("default")


def test_a_cluster_gives_the_local_numbers_even_when_it_loses_a_worker(tmp_path):
    path = example_file(tmp_path, "paper")
    grid = {"q": np.linspace(0.1, 1, 40), "protocol": "block", "blocks": 200_000}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "scheduler_port": 0}
    settings["worker_dashboard_address"] = "127.0.0.1:0"
    http_on_loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=http_on_loopback, **settings) as cluster,
        Client(cluster) as client,
    ):
        arguments = "sweep", path, "--vary", "density=1e-3,2e-3", "--method", "learn", "--vary", "blocks=200"
        assert report(*arguments, "--scheduler", cluster.scheduler_address) == report(*arguments)

        done, unfinished_at_the_kill = [], []

        def kill_a_worker_midway(amount):
            done.append(amount)
            if sum(done) == 5:
                unfinished_at_the_kill.append(sum(map(len, client.processing().values())))
                next(iter(cluster.workers.values())).process.process._process.kill()

        store = tmp_path / "points.jsonl"
        remote = sweep(path, grid, method="simulate", rng=3, client=client, store=store, progress=kill_a_worker_midway)
    assert unfinished_at_the_kill[0] > 0
    np.testing.assert_equal(remote.columns, sweep(path, grid, method="simulate", rng=3).columns)
    np.testing.assert_equal(remote.columns, Sweep.load(store).columns)


def test_no_workers_and_a_lost_scheduler_are_one_line_each(tmp_path):
    """With many points, the scheduler goes while the command is still writing to it."""
    http_on_loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, scheduler_kwargs=http_on_loopback) as cluster:
        flags = "--vary=q=0.1:1:200", "--scheduler", cluster.scheduler_address
        command = [sys.executable, "-m", "fastppp", "sweep", example_file(tmp_path, "paper"), *flags]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while process.poll() is None and not cluster.scheduler.tasks:
            time.sleep(0.001)
    note, error = process.communicate(timeout=60)[1].splitlines()
    assert (process.returncode, "no workers yet" in note, "lost the Dask scheduler" in error) == (2, True, True)


@pytest.fixture
def client(tmp_path):
    """One worker with one thread, in this process."""
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "local_directory": tmp_path}
    settings |= {"worker_dashboard_address": "127.0.0.1:0", "protocol": "tcp", "processes": False}
    http_on_loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=http_on_loopback, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def layout_scenario(links):
    controllers = np.random.default_rng(0).uniform(0, 30 * links**0.5, (links, 2))
    return Scenario(Deployment(controllers, controllers + 3, Radio(4, 0)), Loop("restless", 8, 2))


def test_a_layout_is_sent_once(client, monkeypatch):
    sent, submit = [], client.submit

    def counting(function, *arguments, **options):
        sent.extend(len(argument) for argument in arguments if isinstance(argument, bytes))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", counting)
    scenario, grid = layout_scenario(500), {"threshold_db": [0, 1, 2], "q": np.linspace(0.1, 1, 7), "protocol": "block"}
    np.testing.assert_equal(sweep(scenario, grid, client=client).columns, sweep(scenario, grid).columns)
    positions = scenario.network.controllers.nbytes
    assert len(sent) > 21
    assert sum(size > positions / 2 for size in sent) == 3  # controllers, actuators and labels


def test_an_interrupt_stops_the_point_that_a_worker_is_running(client):
    def interrupt(amount):
        while amount and not any(client.call_stack().values()):
            time.sleep(0.01)
        if amount:
            raise KeyboardInterrupt

    grid = {"q": 0.5, "protocol": "block", "blocks": [10, 1e12]}  # the second would take days
    with pytest.raises(KeyboardInterrupt):
        sweep(layout_scenario(5), grid, method="simulate", client=client, progress=interrupt)
    assert client.submit(abs, -1).result(timeout=60) == 1
