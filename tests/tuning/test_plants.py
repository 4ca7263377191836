"""Tuning for stability and cost. A scalar plant with one slot a block is stable once a²(1 - p) < 1."""

from itertools import combinations

import numpy as np
import pytest
from scipy import optimize

import fastppp
from fastppp import Access, Loop, Plant, Radio, control_cost, tune_links
from support.command import example_file
from support.gains import random_gains
from support.layouts import scattered

ONE_SLOT = Loop("restless", 1, 1)


def fairest_rate(network, links):
    part = fastppp.Deployment(network.controllers[links], network.actuators[links], network.radio)
    return tune_links(part, ONE_SLOT, protocol="classical").value


@pytest.mark.parametrize("seed", range(4))
def test_as_many_loops_are_stable_as_any_subset_allows(seed):
    network, a = scattered(7, Radio(3, 6), seed=seed, length=0.7), 1.2 + 0.15 * seed
    subsets = (list(links) for size in range(7, 0, -1) for links in combinations(range(7), size))
    most = next(len(links) for links in subsets if fairest_rate(network, links) > 1 - 1 / a**2)
    tuned = tune_links(network, ONE_SLOT, plant=Plant(a, 1), protocol="classical", rng=0)
    rates = fastppp.controllability(network, ONE_SLOT, tuned.access, protocol="classical")
    assert tuned.growth == pytest.approx(a**2 * (1 - rates))
    assert np.count_nonzero(tuned.growth < 1) == np.count_nonzero(tuned.access.q) == most < 7
    assert tuned.value == np.inf


def test_channels_and_powers_make_more_loops_stable():
    def stable(channels, **options):
        network = scattered(14, Radio(3, 6, channels=channels), length=0.9)
        tuned = tune_links(network, ONE_SLOT, plant=Plant(2, 1), protocol="classical", rng=0, **options)
        return np.count_nonzero(tuned.growth < 1)

    assert stable(1) < stable(2) <= stable(2, power_range_db=30) < stable(8) == 14


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("loop", [Loop("restless", 6, 2), fastppp.Feedback(0.3 * np.eye(2), 6)])
def test_no_nearby_q_has_a_lower_worst_cost(protocol, loop):
    network, plant = random_gains(4, seed=1, isolation_db=9), Plant([[1.02, 0.1], [0, 1.01]], np.eye(2))
    weights = {"protocol": protocol, "process_noise": 0.5, "R": 0.1}

    def costs(q):
        return control_cost(network, loop, plant, Access(q.clip(0, 1)), **weights).clip(max=1e9)

    tuned = tune_links(network, loop, plant=plant, rng=0, **weights)
    assert tuned.value == pytest.approx(costs(tuned.access.q).max())
    limits = {
        "bounds": [(0, 1)] * 4 + [(0, None)],
        "constraints": {"type": "ineq", "fun": lambda x: x[4] - costs(x[:4])},
    }
    peer = optimize.minimize(lambda x: x[4], [*tuned.access.q, tuned.value], **limits).x
    assert tuned.value < 1.005 * costs(peer[:4]).max()


def test_a_loop_that_is_cheapest_with_fewer_packets_sends_fewer(tmp_path):
    reactor = fastppp.read_scenario(example_file(tmp_path, "reactor"))
    network, plant, loop = random_gains(2, isolation_db=30), reactor.plant, reactor.loop
    options = {"protocol": "classical", "process_noise": 1}
    tuned = tune_links(network, loop, plant=plant, **options)
    costs = control_cost(network, loop, plant, np.linspace(0, 1, 501), **options).max(axis=1)
    assert tuned.value <= costs.min() < 0.99 * costs[-1]


def test_a_loop_that_is_never_stable_gets_the_least_growth():
    network, loop, plant = random_gains(3), fastppp.Feedback(0.5, 2), Plant(2, 1)
    tuned = tune_links(network, loop, plant=plant, rng=0)
    shared = fastppp.mean_square_growth(network, loop, plant, np.linspace(0, 1, 21), protocol=tuned.protocol)
    assert 1 < tuned.growth.max() <= shared.max(axis=1).min()


def test_a_few_links_under_block_aloha_beat_a_grid_where_part_of_a_plan_is_worse_than_none():
    levels = [[-59.2, -75.6, -76.2, -64.8], [-77.5, -63.5, -77.5, -70.5], [-63.3, -70.4, -65.9, -62.9]]
    network = fastppp.GainNetwork([*levels, [-72.4, -75.3, -69.9, -62.7]], 4, noise_dbm=-85)
    loop, plant = fastppp.Loop("buffered", 4, 2), fastppp.Plant([[1.0015, 0.7147], [0, 0.8957]], [[0], [1]])
    best_on_a_grid = fastppp.Access([0.125, 0.125, 0.625, 0.25])
    cost = fastppp.control_cost(network, loop, plant, best_on_a_grid, protocol="block", process_noise=1).max()
    assert fastppp.tune_links(network, loop, protocol="block", plant=plant, rng=0).value < cost < np.inf


def test_block_aloha_is_not_simulated_for_a_loop_that_bunched_slots_only_harm(monkeypatch):
    network = scattered(4, Radio(3, 6, nakagami_m=3), length=0.7)
    loop, plant = fastppp.Feedback(1.0, 6), Plant(1.1, 1)
    monkeypatch.setattr("fastppp._evaluation.laws.simulate", None)
    tuned = tune_links(network, loop, plant=plant, rng=0)
    assert (tuned.protocol, tuned.method) == ("classical", "exact")


@pytest.mark.parametrize(
    ("loop", "winner"), [(fastppp.Feedback([[0.1, 0.4]], 6), "classical"), (Loop("restless", 4, 2), "block")]
)
def test_ruling_block_aloha_out_loses_nothing(loop, winner):
    network, plant = random_gains(2, isolation_db=0), Plant([[1, 0.3], [0, 0.5]], [[0], [1]])
    costs = {
        each: tune_links(network, loop, plant=plant, protocol=each, rng=0).value for each in ("block", "classical")
    }
    tuned = tune_links(network, loop, plant=plant, rng=0, workers=2)
    assert (tuned.protocol, tuned.value) == (winner, min(costs.values()))


@pytest.mark.parametrize("m", [1, 3])
def test_threads_do_not_change_the_result(m):
    network = scattered(8, Radio(3, 6, channels=2, nakagami_m=m), length=0.5)
    options = {"plant": Plant(1.2, 1), "protocol": "classical", "power_range_db": 10, "rng": 0}
    assert len({tune_links(network, ONE_SLOT, workers=workers, **options).access for workers in (1, 2)}) == 1
