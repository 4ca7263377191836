"""Oversized requests are refused before anything is allocated, which a 4 GB address space would not survive."""

import subprocess
import sys

import pytest

SCRIPT = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
import numpy as np
from fastppp import *

radio, loop, block = Radio(4, 0), Loop("restless", 20, 4), {"protocol": "block"}
network, site = PoissonNetwork(1e-3, 10, radio), Deployment(np.arange(2000), np.arange(2000) + 0.5, radio)
plant = Plant([[1, 1], [0, 1]], [0.5, 1])
with open("huge", "wb") as file:
    file.truncate(5 << 30)

def many(*shape):
    return np.broadcast_to(0.5, shape)

for request in REQUESTS:
    try:
        eval(request)
        print("accepted:", request)
    except InputError as error:
        if "limit" not in str(error) and "at most" not in str(error):
            print("unclear:", request, error)
    except MemoryError:
        print("allocated:", request)
"""
REQUESTS = [
    "Loop('restless', 1e9, 4)",
    "success_count_pmf(network, 0.5, 1e9, **block)",
    "Channel(site, block_length=1e9, **block)",
    "PoissonNetwork(1e12, 10, radio)",
    "PoissonNetwork(1e12, 10, radio, radius=100)",
    "network.sample(radius=1e6)",
    "Deployment(many(10**10, 2), many(10**10, 2), radio)",
    "Deployment.from_nodes(many(10**10, 2), radio)",
    "Plant(many(10**5, 10**5), many(10**5))",
    "plant.plan([1, 0], 0, 10**9)",
    "controllability(network, loop, many(10**10), **block)",
    "controllability(site, loop, many(10**6), **block)",
    "success_moment(network, many(10**5, 1), many(10**5), **block)",
    "success_ccdf(network, many(10**5, 1), many(10**5), **block)",
    "meta_distribution(network, loop, many(10**5, 1), many(10**5), **block)",
    "run_probability(many(10**5, 1), np.arange(10**5), 4)",
    "run_probability(0.5, np.broadcast_to(20, 10**10), 4)",
    "no_run_probability(0.5, 20, np.broadcast_to(4.0, 10**10))",
    "longest_run(np.broadcast_to(1.0, (10**5, 10**5)))",
    "run_lengths(np.broadcast_to(1.0, 10**10))",
    "link_success(site.controllers, site.actuators, 4, 1, q=many(10**6, 1))",
    "simulate(site, loop, many(10**6), blocks=1, **block)",
    "simulate_plant(network, loop, plant, 0.5, blocks=1e12, state=0, target=0, **block)",
    "learn(network, loop, blocks=1e9, runs=1000, **block)",
    "read_layout('huge', radio)",
    "read_trace('huge')",
    "read_plant('huge')",
    "read_scenario('huge')",
]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_oversized_requests_are_refused_under_a_memory_cap(tmp_path):
    script = f"REQUESTS = {REQUESTS!r}\n{SCRIPT}"
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
