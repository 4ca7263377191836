"""Gain matrices, channels, Nakagami fading and a setting for each link, in `simulate` and `Channel`."""

import pickle

import numpy as np
import pytest

import fastppp
from fastppp import Access, Channel, InputError, Loop
from support.chance import assert_histogram_fits, scattered_links
from support.gains import gains_of, random_access, random_gains
from support.sinr import assert_same_rates, brute_force_acks

LOOP = Loop("rested", 4, 3)
PROTOCOLS = ["block", "classical"]


def brute_force(network, access, protocol, blocks):
    """How many blocks of each link were controllable."""
    gains, threshold, noise = (
        10 ** (db / 10) for db in (network.received_dbm, network.threshold_db, network.noise_dbm)
    )
    radio = {"m": network.nakagami_m, "channels": network.channels}
    setting = {"power": 10 ** (access.power_db / 10), "channel": access.channel}
    acks = brute_force_acks(gains, threshold, noise, access.q, protocol, (blocks, 4), **radio, **setting)
    return (acks.sum(axis=1) >= 3).sum(axis=0)


@pytest.mark.parametrize(
    ("protocol", "m", "assigned"),
    [
        # Rayleigh fading has a sampler of its own. Each other m meets both protocols, and both kinds of channel.
        *((protocol, 1, assigned) for protocol in PROTOCOLS for assigned in (False, True)),
        *[("block", 0.5, False), ("classical", 0.5, True), ("block", 2.5, True), ("classical", 2.5, False)],
        *[("block", np.inf, False), ("classical", np.inf, True)],
    ],
)
def test_simulate_and_channel_match_a_plain_simulation(protocol, m, assigned):
    network = random_gains(5, 2, nakagami_m=m, isolation_db=8, noise_dbm=-82)
    access = random_access(network, assigned=assigned)
    expected = brute_force(network, access, protocol, 20_000), 20_000
    result = fastppp.simulate(network, LOOP, access, protocol=protocol, blocks=20_000, rng=0)
    assert_same_rates(np.rint(result.controllability * 20_000), 20_000, *expected)
    channel = Channel(network, protocol=protocol, block_length=4, rng=0)
    assert_same_rates(sum(channel.block(access).sum(axis=1) >= 3 for _ in range(1_500)), 1_500, *expected)


@pytest.mark.parametrize(("protocol", "m"), [("block", 1), ("classical", 1), ("classical", 5)])
@pytest.mark.parametrize("fading", ["averaged", "explicit"])
def test_simulation_matches_the_exact_law_on_a_deployment_and_its_gains(protocol, m, fading):
    deployment = scattered_links(12, noise_dbm=-15, nakagami_m=m, channels=3)
    for q in (0.8, random_access(gains_of(deployment), assigned=True)):
        exact = fastppp.success_count_pmf(deployment, q, 4, protocol=protocol)
        for network in (deployment, gains_of(deployment)):
            result = fastppp.simulate(network, LOOP, q, protocol=protocol, blocks=10_000, fading=fading, rng=1)
            assert_histogram_fits(result.success_count_histogram, exact)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_channel_hops_with_a_plain_q(protocol):
    network = random_gains(4, 3, isolation_db=0)
    channel = Channel(network, protocol=protocol, block_length=4, rng=0)
    channel.block(Access(1, power_db=[0, -30, 0, 0], channel=0))  # which must leave no trace
    counts = np.array([channel.block(0.9).sum(axis=1) for _ in range(3_000)])
    histogram = (counts == np.arange(5)[:, None, None]).sum(axis=1)
    assert_histogram_fits(histogram, fastppp.success_count_pmf(network, 0.9, 4, protocol=protocol))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("pause", [1, 2, 23])
def test_a_channel_resumes_to_the_same_draws(protocol, pause):
    network = scattered_links(400, nakagami_m=2, channels=2)
    access = Access(0.9, power_db=-np.arange(400) % 5)
    channel = Channel(network, protocol=protocol, block_length=4, rng=0)
    for _ in range(pause):
        channel.step(access)
    copy = pickle.loads(pickle.dumps(channel))
    assert all((channel.step(access) == copy.step(access)).all() for _ in range(25))


def test_the_sinr_without_fading_is_the_ratio_of_the_levels():
    network = fastppp.GainNetwork([[-60, -70], [-90, -70]], 6, noise_dbm=-90, nakagami_m=np.inf)
    channel = Channel(network, protocol="block", block_length=1, fading="explicit")
    channel.step(Access(1, power_db=[0, -10]))
    assert channel.sinr == pytest.approx([1000 / 11, 5])
    with pytest.raises(InputError, match="a GainNetwork has no positions to move"):
        channel.move(controllers=[0, 1])
