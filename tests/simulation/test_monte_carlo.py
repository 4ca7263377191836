import itertools
import math
import os
import pickle
import signal
import threading
import time
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

from fastppp import Deployment, InputError, Loop, PoissonNetwork, Radio, controllability, simulate, success_count_pmf
from fastppp._core.types import PROTOCOLS, SYSTEMS
from support import PAPER_NETWORK, reference_network, reference_values
from support.chance import assert_counts_fit, assert_histogram_fits, assert_share_fits, scattered_links

FADINGS = ("averaged", "explicit")
LOOP = Loop("restless", 20, 4)
LINKS = scattered_links(11, noise_dbm=-15)
NETWORKS = {"paper": PAPER_NETWORK, "unbounded": PoissonNetwork(1.5e-3, 10, Radio(2.5, 0)), "deployment": LINKS}


@pytest.mark.parametrize(
    ("name", "system", "protocol", "fading"), [*itertools.product(NETWORKS, SYSTEMS, PROTOCOLS, FADINGS)]
)
def test_agrees_with_the_exact_value(name, system, protocol, fading):
    network, loop = NETWORKS[name], Loop(system, 10, 8 if system == "buffered" else 3)
    result = simulate(network, loop, 0.7, protocol=protocol, blocks=20_000, fading=fading, rng=1)
    assert_share_fits(result, controllability(network, loop, 0.7, protocol=protocol))
    assert_histogram_fits(result.success_count_histogram, success_count_pmf(network, 0.7, 10, protocol=protocol))


@pytest.mark.parametrize("fading", FADINGS)
def test_agrees_with_the_high_precision_values(fading):
    cases, blocks = reference_values("controllability"), 1500
    hits = [
        simulate(
            reference_network(case),
            Loop(**case["loop"]),
            case["q"],
            protocol=case["protocol"],
            blocks=blocks,
            fading=fading,
            rng=seed,
        ).controllability
        * blocks
        for seed, case in enumerate(cases)
    ]
    exact = np.array([case["controllability"] for case in cases])
    assert_counts_fit(np.rint(hits), blocks, exact)
    assert abs(np.sum(hits - blocks * exact)) < 4 * math.sqrt(blocks * np.sum(exact * (1 - exact)))


@pytest.mark.parametrize(("exponent", "density"), [(2.5, 6e-4), (2.1, 1.5e-4)])
def test_the_far_field_leaves_no_bias_in_millions_of_blocks(exponent, density):
    network = PoissonNetwork(density, 10, Radio(exponent, 0))
    result = simulate(network, Loop("rested", 25, 9), 1, protocol="block", blocks=3_000_000, rng=2)
    assert_histogram_fits(result.success_count_histogram, success_count_pmf(network, 1, 25, protocol="block"))


@pytest.mark.parametrize("network", [NETWORKS["unbounded"], LINKS], ids=["poisson", "deployment"])
def test_the_longest_run_histogram_holds_every_horizon(network):
    result = simulate(network, Loop("restless", 70, 3), 0.9, protocol="block", blocks=10_000, rng=3)
    at_least = result.longest_run_histogram[::-1].cumsum(axis=0)[::-1]
    np.testing.assert_array_equal(at_least[3] / 10_000, result.controllability)
    for horizon in (1, 6, 20, 66):
        exact = controllability(network, Loop("restless", 70, horizon), 0.9, protocol="block")
        assert_counts_fit(at_least[horizon], 10_000, exact)


@pytest.mark.parametrize(("protocol", "fading"), [*itertools.product(PROTOCOLS, FADINGS)])
def test_links_share_their_access_decisions(protocol, fading):
    # Each controller drowns the other link, so exactly one succeeds with probability 1/2, and never both.
    rivals = Deployment([0, 10], [10.001, -0.001], Radio(4, 0))
    result = simulate(rivals, Loop("rested", 1, 1), 0.5, protocol=protocol, blocks=40_000, fading=fading, rng=4)
    assert result.mean == pytest.approx(result.controllability.mean())
    assert result.mean_stderr == pytest.approx(0.25 / 200, rel=1e-3)  # independent links would give 0.306 / 200


def test_standard_errors_match_the_spread_over_seeds():
    results = [simulate(LINKS, LOOP, 0.6, protocol="block", blocks=200, rng=seed) for seed in range(500)]
    for value, error in [("controllability", "stderr"), ("mean", "mean_stderr")]:
        spread = np.std([getattr(result, value) for result in results], axis=0)
        stated = np.sqrt(np.mean([getattr(result, error) ** 2 for result in results], axis=0))
        np.testing.assert_allclose(stated, spread, rtol=0.13)


@pytest.mark.parametrize(("protocol", "fading"), [*itertools.product(PROTOCOLS, FADINGS)])
@pytest.mark.parametrize("network", [PoissonNetwork(0, 10, Radio(4, 0)), Deployment([0], [1], Radio(4, 0))])
def test_the_interval_stays_wide_at_zero_and_one(network, protocol, fading):
    result = simulate(network, LOOP, [0, 1], protocol=protocol, blocks=100, fading=fading, rng=5)
    assert result.controllability.ravel().tolist() == [0, 1]
    assert not result.stderr.any()
    np.testing.assert_allclose(np.ravel(result.interval()), [0, 0.025**0.01, 1 - 0.025**0.01, 1])


@pytest.mark.parametrize("fading", FADINGS)
@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (PoissonNetwork(1e5, 10, Radio(4, 0)), 0),
        (PoissonNetwork(1e3, 10, Radio(2, 0), radius=170), 0),
        (PoissonNetwork(1e-3, 10, Radio(2 + 1e-12, 0)), 0),
        (PoissonNetwork(1e-3, 1e100, Radio(4, 0, noise_dbm=0), radius=1), 0),
        (PoissonNetwork(1e-300, 10, Radio(2.001, 0)), 1),
        (PoissonNetwork(1e-3, 1e-200, Radio(4, 0), radius=100), 1),
        (PoissonNetwork(1e-3, 10, Radio(1e-3, -500), radius=100), 1),
        (PoissonNetwork(1e-3, 10, Radio(1e300, 0), radius=100), math.exp(-0.1 * math.pi)),
        (PoissonNetwork(1e-3, 10, Radio(1e300, 0)), math.exp(-0.1 * math.pi)),
        (PoissonNetwork(1e-3, 10, Radio(1e4, 0), radius=5), math.exp(-0.025 * math.pi)),
    ],
)
def test_extreme_networks(network, expected, fading):
    assert_share_fits(simulate(network, LOOP, 1, protocol="block", blocks=2000, fading=fading, rng=6), expected)


@pytest.mark.parametrize("name", NETWORKS)
def test_q_broadcasts_and_each_element_equals_its_own_call(name):
    network, links = NETWORKS[name], (11,) * (name == "deployment")
    grid = simulate(network, LOOP, [[0.2, 0.5, 0.9]] * 2, protocol="block", blocks=500, rng=7)
    single = simulate(network, LOOP, 0.5, protocol="block", blocks=500, rng=7)
    assert grid.controllability.shape == grid.stderr.shape == grid.interval()[0].shape == (2, 3, *links)
    assert grid.longest_run_histogram.shape == (2, 3, 21, *links)
    assert isinstance(single.controllability, np.ndarray if links else float)
    assert isinstance(single.mean_stderr, float)
    for field in vars(single).keys() - {"blocks"}:
        np.testing.assert_array_equal(getattr(grid, field)[1, 1], getattr(single, field))
    assert simulate(network, LOOP, [], protocol="block", blocks=5).controllability.shape == (0, *links)


@pytest.mark.parametrize("fading", FADINGS)
@pytest.mark.parametrize("name", NETWORKS)
def test_a_seed_gives_one_result_on_any_number_of_workers(name, fading):
    def run(seed, workers):
        reports = []
        blocks = 25_000 if name == "deployment" or (name, fading) == ("paper", "explicit") else 140_000
        options = {"blocks": blocks, "fading": fading, "rng": seed, "workers": workers, "progress": reports.append}
        result = simulate(NETWORKS[name], LOOP, [0.05, 0.1], protocol="classical", **options)
        assert len(reports) > 2
        assert sum(reports) == 2 * blocks
        return pickle.dumps(result)

    assert run(8, 1) == run(8, 3) != run(9, 1)


def test_memory_does_not_grow_with_blocks():
    def peak(blocks):
        tracemalloc.start()
        simulate(PoissonNetwork(0, 10, Radio(4, 0)), LOOP, 0.1, protocol="block", blocks=blocks)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(5_000_000) < 1.2 * peak(500_000)


@contextmanager
def ctrl_c_after(seconds):
    timer = threading.Timer(seconds, os.kill, [os.getpid(), signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("links", "slots", "fading"), [(None, 1000, "explicit"), (5000, 1000, "explicit"), (100_000, 20, "averaged")]
)
@pytest.mark.usefixtures("no_collector")
def test_ctrl_c_stops_a_block_that_would_take_minutes(links, slots, fading, workers):
    network = scattered_links(links) if links else PoissonNetwork(1e-4, 10, Radio(4, 0), radius=5e5)
    threads, start = threading.active_count(), time.process_time()
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.1):
        simulate(network, Loop("rested", slots, 1), 1, protocol="classical", blocks=9, fading=fading, workers=workers)
    assert time.process_time() - start < 5
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"network": "paper"}, "network must be"),
        ({"loop": None}, "loop must be"),
        ({"q": [0.5, 1.5]}, r"q\[1\]"),
        ({"q": math.nan}, "q must be"),
        ({"protocol": "slotted"}, "protocol must be"),
        ({"blocks": 0}, "blocks must be"),
        ({"blocks": 2.5}, "blocks must be"),
        ({"fading": "explict"}, "did you mean 'explicit'"),
        ({"rng": -1}, "rng must be"),
        ({"workers": 0}, "workers must be"),
        ({"q": np.full(10_000, 0.5), "loop": Loop("rested", 10_000, 1)}, "over the limit"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"network": PAPER_NETWORK, "loop": LOOP, "q": 0.5, "protocol": "block", "blocks": 10} | change)
