"""The tuned setting, against brute force and against the values in the model."""

from itertools import product

import numpy as np
import pytest

import fastppp
from fastppp import Access, Loop, Radio, controllability, tune_links
from fastppp._analysis import fairest
from fastppp._analysis.allocation import DenseSite
from fastppp._analysis.fairest import block_margin, slot_margin
from support import PAPER_NETWORK, third_party_file
from support.gains import random_gains
from support.layouts import scattered
from support.shared_nodes import lossy_network

LOOP, ONE_SLOT = Loop("restless", 12, 3), Loop("restless", 1, 1)


def within_reach(network, loop, protocol, level):
    """From below, each link takes the q that it needs. `loop` must have a controllability proportional to that q."""
    q = np.full(len(network), level)
    for _ in range(2000):
        figures = controllability(network, loop, Access(q), protocol=protocol)
        if figures.min() >= level or (figures / q).min() < level:
            return figures.min() >= level
        q = np.minimum(q * level * (1 + 1e-4 * (1 - level)) / figures, 1)
    return False


@pytest.mark.parametrize(
    ("name", "own_q", "with_channels", "with_powers"),
    [("iotlab_grenoble.csv", 0.024894, 0.74, 0.82), ("intel_lab_mote_locs.txt", 0.091776, 0.988, 0.99)],
)
def test_measured_layouts(name, own_q, with_channels, with_powers):
    def tuned(channels, **options):
        layout = fastppp.read_layout(third_party_file(f"layouts/{name}"), Radio(3, 6, channels=channels))
        return tune_links(layout, ONE_SLOT, protocol="classical", rng=0, **options).value

    assert tuned(1) == pytest.approx(own_q, abs=5e-7)
    assert tuned(16) > with_channels
    assert tuned(16, power_range_db=25) > with_powers


@pytest.mark.parametrize(("protocol", "m"), [("block", 1), ("classical", 1), ("classical", 6)])
@pytest.mark.parametrize("seed", range(4))
def test_q_alone_is_the_optimum(protocol, m, seed):
    network = random_gains(3 + seed, seed=seed, isolation_db=5 * seed, nakagami_m=m, noise_dbm=-82)
    tuned, loop = tune_links(network, LOOP, protocol=protocol), LOOP if protocol == "block" else ONE_SLOT
    assert tuned.value == controllability(network, LOOP, tuned.access, protocol=protocol).min()
    level = controllability(network, loop, tuned.access, protocol=protocol).min()
    assert within_reach(network, loop, protocol, level * 0.99)
    assert not within_reach(network, loop, protocol, level + 1e-4 * min(level, 1 - level))


@pytest.mark.parametrize("clusters", [0, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_convex_route_agrees_with_the_general_one(monkeypatch, seed, clusters):
    network = scattered(30, Radio(2.5 + seed / 2, 3, noise_dbm=5 * seed), seed=seed, clusters=clusters)
    quick = tune_links(network, ONE_SLOT, protocol="classical").value
    monkeypatch.setattr(fairest, "_convex_optimum", lambda *_: None)
    assert quick == pytest.approx(tune_links(network, ONE_SLOT, protocol="classical").value, rel=1e-8)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_links_that_the_worst_cannot_hear_are_not_held_back(protocol):
    levels = np.full((3, 3), -np.inf)
    levels[:2, :2], levels[2, 2] = -60, -60
    tuned = tune_links(fastppp.GainNetwork(levels, 20), LOOP, protocol=protocol)
    assert tuned.access.q[2] == tuned.controllability[2] == 1
    assert tuned.access.q[:2] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("protocol", "matrices", "m"), [("block", 1, 1), ("block", 2, 1), ("classical", 2, 4)])
def test_channels_are_as_good_as_any_assignment(protocol, matrices, m):
    network = random_gains(5, matrices, seed=3, isolation_db=6, channels=2, nakagami_m=m)
    levels = np.broadcast_to(network.received_dbm, (2, 5, 5))
    tuned = tune_links(network, LOOP, protocol=protocol, rng=0)

    def value(channel, links):
        part = fastppp.GainNetwork(levels[channel][np.ix_(links, links)], 3, noise_dbm=-90, nakagami_m=m)
        return tune_links(part, LOOP, protocol=protocol).value

    def reaches(plan, level):
        fullest_first = sorted(set(plan), key=list(plan).count, reverse=True)
        return all(value(each, plan == each) >= level for each in fullest_first)

    plans = list(map(np.array, product(range(2), repeat=5)))
    assert not any(reaches(plan, tuned.value * (1 + 3e-3)) for plan in plans)
    assert reaches(tuned.access.channel, tuned.value * (1 - 3e-3))


def test_powers_beat_a_grid_of_them():
    levels = np.array([[-60.0, -75, -80], [-62, -72, -85], [-70, -78, -66]])

    def value(power_db):
        return tune_links(
            fastppp.GainNetwork(levels + power_db, 3, noise_dbm=-85), ONE_SLOT, protocol="classical"
        ).value

    network = fastppp.GainNetwork(levels, 3, noise_dbm=-85)
    tuned = tune_links(network, ONE_SLOT, protocol="classical", power_range_db=9)
    assert tuned.value > max(value(np.array(each)) for each in product([0, -3, -6, -9], repeat=3)) > value(0)
    assert -9 - 1e-9 <= tuned.access.power_db.min() < tuned.access.power_db.max() == 0


def test_three_links_that_clash_hop_over_two_channels():
    network = fastppp.GainNetwork(np.full((3, 3), -60), 20, channels=2)
    tuned = tune_links(network, ONE_SLOT, protocol="classical", rng=0)
    assert tuned.access.channel is None
    assert tuned.value == pytest.approx(8 / 27, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_it_never_does_worse_than_one_q_on_awkward_networks(seed):
    random, links, channels = np.random.default_rng(seed), [1, 2, 5, 7][seed % 4], 1 + seed % 3
    levels = random_gains(links, channels, seed=seed, isolation_db=4 * seed).received_dbm.copy()
    levels[(random.random(levels.shape) < 0.4) & ~np.eye(links, dtype=bool)] = -np.inf
    network = fastppp.GainNetwork(levels, 3, noise_dbm=[-np.inf, -80, -40][seed % 3])
    tuned = tune_links(network, LOOP, power_range_db=200 * (seed % 2), rng=seed)
    assert tuned.value >= fastppp.optimal_access(network, LOOP, objective="worst").value * (1 - 1e-10)
    assert tuned.value == pytest.approx(controllability(network, LOOP, tuned.access, protocol=tuned.protocol).min())


def test_a_seed_fixes_the_result_and_progress_can_stop_it():
    network, calls = scattered(12, Radio(3, 6, channels=3)), []
    first = tune_links(network, ONE_SLOT, power_range_db=10, rng=4, progress=calls.append)
    assert first.access == tune_links(network, ONE_SLOT, power_range_db=10, rng=4).access
    assert first.access != tune_links(network, ONE_SLOT, power_range_db=10, rng=5).access
    assert len(calls) > 10
    with pytest.raises(ZeroDivisionError):
        tune_links(network, LOOP, progress=lambda _: 1 / 0)


def test_a_fitted_m_is_rounded_and_says_so():
    with pytest.warns(fastppp.AccuracyWarning, match="nakagami_m = 48, rounded from 47.6"):
        tuned = tune_links(random_gains(4, 2, nakagami_m=47.6, isolation_db=3), LOOP, protocol="classical", rng=0)
    whole = random_gains(4, 2, nakagami_m=48, isolation_db=3)
    assert tuned.value == controllability(whole, LOOP, tuned.access, protocol="classical").min()


@pytest.mark.parametrize(("protocol", "m"), [("block", 20), ("classical", 0.7), ("classical", np.inf)])
def test_fading_with_no_exact_law_is_simulated_and_says_so(monkeypatch, protocol, m):
    monkeypatch.setattr("fastppp._evaluation.laws._MOST_BLOCKS", 20_000)
    network = random_gains(5, seed=2, isolation_db=9, nakagami_m=m)
    with pytest.warns(fastppp.AccuracyWarning, match="simulated over 20,000 blocks"):
        tuned = tune_links(network, LOOP, protocol=protocol, rng=0)
    options = {"protocol": protocol, "blocks": 10_000, "rng": 1}
    assert tuned.controllability == pytest.approx(
        fastppp.simulate(network, LOOP, tuned.access, **options).controllability, abs=0.025
    )
    shared = fastppp.simulate(network, LOOP, np.linspace(0.2, 1, 9), **options).controllability.min(axis=1).max()
    assert tuned.value > shared + 0.01


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network": PAPER_NETWORK}, "must be a Deployment or a GainNetwork"),
        ({"power_range_db": -3}, "power_range_db"),
        ({"protocol": "slotted"}, "protocol"),
        ({"loop": fastppp.Feedback(1, 4)}, "give plant="),
        ({"Q": 2}, "give plant="),
        ({"network": scattered(5_001, Radio(3, 0))}, "links on one channel"),
        ({"network": scattered(100, Radio(3, 0)), "loop": Loop("rested", 5_000, 3)}, "protocol='classical'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fastppp.InputError, match=message):
        tune_links(**{"network": random_gains(2), "loop": LOOP} | changes)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_a_link_that_noise_defeats_outright_is_silent_and_the_others_are_tuned_without_it(channels, protocol):
    levels = np.array([[-140, -70, -70, -70], [-62, -60, -62, -70], [-62, -65, -70, -72], [-62, -66, -68, -63]])
    whole, rest = (fastppp.GainNetwork(each, 3, noise_dbm=-95, channels=channels) for each in (levels, levels[1:, 1:]))
    settings = {"loop": fastppp.Loop("restless", 8, 2), "protocol": protocol, "power_range_db": 10, "rng": 0}
    tuned = fastppp.tune_links(whole, **settings)
    assert tuned.access.q[0] == tuned.value == 0
    assert tuned.controllability[1:] == pytest.approx(fastppp.tune_links(rest, **settings).controllability)


@pytest.mark.parametrize(("protocol", "m"), [("classical", 1), ("block", 1), ("classical", 8)])
def test_links_leave_the_channels_on_which_they_lose_packets(protocol, m):
    """On each lossy channel the level is higher, so the levels alone would lead there."""
    clean = np.random.default_rng(0).permutation(30) % 6
    delivery = np.where(np.arange(6)[:, None] == clean, 1, 0.8)
    levels = np.where(np.eye(30), np.where(delivery < 1, -55, -60)[..., None], -110)
    network = fastppp.GainNetwork(levels, 3, noise_dbm=-95, nakagami_m=m, delivery=delivery)
    tuned = fastppp.tune_links(network, fastppp.Loop("restless", 6, 3), protocol=protocol, rng=0)
    assert tuned.access.channel.tolist() == clean.tolist()


@pytest.mark.parametrize(("shape", "protocol", "m"), [("chain", "block", 1), ("star", "classical", 3)])
def test_with_half_duplex_no_other_channels_do_better(shape, protocol, m):
    network, loop = lossy_network(shape, 2, nakagami_m=m), fastppp.Loop("restless", 4, 2)
    rivals = []
    for channel in [None, *product(range(2), repeat=4)]:
        q = np.full(4, 0.3)
        for _ in range(40):  # toward equal figures
            figures = fastppp.controllability(network, loop, fastppp.Access(q, channel=channel), protocol=protocol)
            rivals.append(figures.min())
            q = np.minimum(q * (1.1 * figures.min() / figures) ** 0.25, 0.99)
    assert fastppp.tune_links(network, loop, protocol=protocol, rng=0).value >= max(rivals) * (1 - 1e-3)


@pytest.mark.parametrize("channel", [None, np.array([0, 1, 1, 0])])
@pytest.mark.parametrize(("protocol", "m"), [("block", 1), ("classical", 3)])
def test_the_searches_rate_links_as_the_analysis_does(channel, protocol, m):
    network, loop = (
        lossy_network("star", 2, nakagami_m=m),
        fastppp.Loop("rested", 4 if m == 1 else 1, 2 if m == 1 else 1),
    )
    margin = block_margin(np.arange(5) >= 2, 1) if protocol == "block" else slot_margin(m)
    ((_, group),) = DenseSite.of(network).groups(margin, channel)

    def log_chances(logs):
        access = fastppp.Access(np.exp(logs[:4]), power_db=logs[4:] * 10 / np.log(10), channel=channel)
        return np.log(fastppp.controllability(network, loop, access, protocol=protocol)) - logs[:4]

    logs = np.log([0.3, 0.5, 0.6, 0.2, 1, 0.5, 0.7, 0.2])
    chances, by_q, by_power = group.slopes(np.exp(logs[:4]), np.exp(logs[4:]))
    assert chances == pytest.approx(log_chances(logs), rel=1e-10)
    slopes = [(log_chances(logs + step) - log_chances(logs - step)) / 2e-5 for step in 1e-5 * np.eye(8)]
    np.testing.assert_allclose(np.hstack([by_q, by_power]), np.transpose(slopes), atol=1e-7)


def test_a_block_taken_as_one_packet_is_worth_what_its_measured_losses_leave():
    margin = block_margin(np.array([0, 0, 1.0]), nakagami_m=8)
    assert margin.delivery_for(np.array([1, 0.8, 0])) == pytest.approx([1, 0.64, 0])
