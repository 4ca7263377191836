import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

from fastppp import Sweep, sweep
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
    http_on_loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, scheduler_kwargs=http_on_loopback) as cluster:
        flags = "--vary=q=0.5", "--scheduler", cluster.scheduler_address
        command = [sys.executable, "-m", "fastppp", "sweep", example_file(tmp_path, "paper"), *flags]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while process.poll() is None and not cluster.scheduler.tasks:
            time.sleep(0.01)
    note, error = process.communicate(timeout=60)[1].splitlines()
    assert (process.returncode, "no workers yet" in note, "lost the Dask scheduler" in error) == (2, True, True)
