"""Time and peak memory of each entry point at a usual size and at ten times that: `python -m bench.scale`.

Every measurement has a process of its own, so that the peak is its own. It needs a Unix.
"""

import contextlib
import io
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import fastppp as fp
from bench.harness import Work, duration
from fastppp._cli.main import main as command

RADIO = fp.Radio(3.5, 0)
PAPER = fp.PoissonNetwork(5e-3, 10, fp.Radio(2, -10), radius=100)
LOOP = fp.Loop("restless", 20, 4)
PLANT = fp.Plant.from_continuous([[0, 1], [0, 0]], [0, 1], 0.1)
BLOCK = {"protocol": "block"}
FOLDER = tempfile.TemporaryDirectory()


def points(count: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).random((count, 2)) * 10 * count**0.5


def site(links: int) -> fp.Deployment:
    controllers = points(links)
    return fp.Deployment(controllers, controllers + np.random.default_rng(1).normal(0, 3, (links, 2)), RADIO)


def acks(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 2, shape, dtype=bool)


def long_loop(slots: int) -> fp.Loop:
    return fp.Loop("restless", slots, 8)


def saved(name: str, table: np.ndarray, header: str, number_format: str = "%.3f") -> Path:
    np.savetxt(Path(FOLDER.name, name), table, number_format, ",", header=header, comments="")
    return Path(FOLDER.name, name)


def design(links: int) -> Work:
    path = saved("nodes.csv", points(2 * links), "x,y").with_name("site.toml")
    path.write_text(
        "[radio]\npath_loss_exponent = 3.5\nthreshold_db = 0\n[network]\nlayout = 'nodes.csv'\n"
        "[loop]\nsystem = 'restless'\nblock_length = 20\nhorizon = 4\n"
    )
    return partial(command, ["design", str(path), "--workers", "1"])


def tuning(links: int) -> Work:
    layout = fp.Deployment.from_nodes(points(2 * links), fp.Radio(3, 6, channels=16))
    return partial(fp.tune_links, layout, LOOP, power_range_db=25, rng=0)


def scheduling(links: int) -> Work:
    layout = fp.Deployment.from_nodes(points(2 * links), fp.Radio(3, 6, channels=16))
    return partial(fp.schedule_links, layout, 8, rng=0)


def link_success(links: int) -> Work:
    links_at = site(links)
    return partial(fp.link_success, links_at.controllers, links_at.actuators, 3.5, 1.0, q=0.5)


# The entry point and what is scaled, its usual size, and the work for a size.
ENTRIES: dict[str, tuple[int, Callable[[int], Work]]] = {
    "longest_run: blocks": (10**6, lambda n: partial(fp.longest_run, acks(n, 20))),
    "run_probability: values": (10**6, lambda n: partial(fp.run_probability, np.linspace(0, 1, n), 20, 4)),
    "interference, direct: points": (4000, lambda n: partial(fp.interference, points(n), points(n, 1), 4)),
    "interference, rtol=1e-6: points": (
        10**5,
        lambda n: partial(fp.interference, points(n), points(n, 1), 4, rtol=1e-6),
    ),
    "link_success: links": (1000, link_success),
    "Deployment.from_nodes: nodes": (10**5, lambda n: partial(fp.Deployment.from_nodes, points(n), RADIO)),
    "controllability: block length": (200, lambda n: partial(fp.controllability, PAPER, long_loop(n), 0.5, **BLOCK)),
    "controllability: links": (1000, lambda n: partial(fp.controllability, site(n), LOOP, 0.5, **BLOCK)),
    "optimal_access: block length": (200, lambda n: partial(fp.optimal_access, PAPER, long_loop(n))),
    "meta_distribution: block length": (
        200,
        lambda n: partial(fp.meta_distribution, PAPER, long_loop(n), 0.8, 0.5, protocol="classical"),
    ),
    "meta_distribution: links": (100, lambda n: partial(fp.meta_distribution, site(n), LOOP, 0.8, 0.5, **BLOCK)),
    "max_density: block length": (20, lambda n: partial(fp.max_density, PAPER, long_loop(n), 0.9)),
    "simulate: blocks": (10**6, lambda n: partial(fp.simulate, PAPER, LOOP, 0.5, blocks=n, rng=0, **BLOCK)),
    "simulate, 1e5 blocks: block length": (
        20,
        lambda n: partial(fp.simulate, PAPER, long_loop(n), 0.5, blocks=10**5, rng=0, **BLOCK),
    ),
    "simulate, 1,000 blocks: links": (
        100,
        lambda n: partial(fp.simulate, site(n), LOOP, 0.5, blocks=1000, rng=0, **BLOCK),
    ),
    "Channel, one block: links": (
        1000,
        lambda n: lambda: fp.Channel(site(n), block_length=20, rng=0, **BLOCK).block(0.5),
    ),
    "simulate_plant: blocks": (
        1000,
        lambda n: partial(fp.simulate_plant, PAPER, LOOP, PLANT, 0.5, blocks=n, state=[1, 0], target=0, rng=0, **BLOCK),
    ),
    "replay: blocks": (1000, lambda n: partial(fp.replay, PLANT, LOOP, acks(20 * n), [1, 0], 0)),
    "learn, 100 runs: blocks": (5000, lambda n: partial(fp.learn, PAPER, LOOP, blocks=n, runs=100, rng=0, **BLOCK)),
    "sweep: points": (
        1000,
        lambda n: partial(fp.sweep, fp.Scenario(PAPER, LOOP), {"q": np.linspace(0, 1, n), **BLOCK}),
    ),
    "tune_links, 16 channels and powers: links": (200, tuning),
    "schedule_links, 8 slots and 16 channels: links": (200, scheduling),
    "read_layout: nodes": (20_000, lambda n: partial(fp.read_layout, saved("nodes.csv", points(n), "x,y"), RADIO)),
    "read_trace: slots": (10**5, lambda n: partial(fp.read_trace, saved("trace.csv", acks(n), "ack", "%d"))),
    "fastppp design: links": (1000, design),
}


def measure_here(name: str, size: int) -> dict[str, float]:
    usual, work_for = ENTRIES[name]
    with contextlib.redirect_stdout(io.StringIO()):
        work_for(max(10, usual // 100))()  # leaves the imports out of the time
        work, start = work_for(size), time.perf_counter()
        work()
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3)}


def cells(name: str, size: int) -> str:
    child = [sys.executable, "-m", "bench.scale", name, str(size)]
    result = json.loads(subprocess.run(child, stdout=subprocess.PIPE, check=True).stdout)
    return f"{duration(result['seconds'])} | {result['megabytes']:.0f} MB"


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure_here(sys.argv[1], int(sys.argv[2]))))
    else:
        print("| entry point: what grows | usual size | time | peak memory | time at 10× | peak memory at 10× |")
        print("|---" * 6 + "|")
        for entry, (usual_size, _) in ENTRIES.items():
            print(
                f"| {entry} | {usual_size:,} | {cells(entry, usual_size)} | {cells(entry, 10 * usual_size)} |",
                flush=True,
            )
