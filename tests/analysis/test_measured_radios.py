"""Gain matrices, channels, Nakagami fading and a setting for each link, in the exact analysis."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import fastppp
from fastppp import Access, GainNetwork, InputError, InputNotice, Loop, PoissonNetwork, Radio
from support import reference_values
from support.gains import enumerated_pmf, gains_of, random_access, random_gains, sending_mixture
from support.layouts import enumerated_outcomes, scattered

LOOP = Loop("restless", 8, 3)
PROTOCOLS = ["block", "classical"]
EXACT_RADIOS = [("block", 1), ("classical", 1), ("classical", 3)]


def settings(network):
    plain = [Access(0.6), Access(1.0)]
    return [*plain, random_access(network, assigned=False), random_access(network, assigned=True)]


def as_q(access):
    """A shared setting goes through the route of a plain q."""
    return access if access.q.ndim else float(access.q)


@pytest.mark.parametrize("case", reference_values("links"))
def test_reference_values(case):
    network = GainNetwork(**{key: case[key] for key in ("received_dbm", "threshold_db", "noise_dbm", "nakagami_m")})
    access = Access(case["q"], power_db=case["power_db"], channel=case["channel"])
    found = fastppp.controllability(network, Loop(**case["loop"]), access, protocol=case["protocol"])
    assert_allclose(found, case["controllability"], rtol=1e-10)


@pytest.mark.parametrize(("protocol", "m"), EXACT_RADIOS)
@pytest.mark.parametrize(("isolation_db", "noise_dbm"), [(-10, -90), (12, -90), (70, -np.inf)])
def test_laws_and_both_tails_match_enumeration(protocol, m, isolation_db, noise_dbm):
    network = random_gains(4, 3, isolation_db=isolation_db, noise_dbm=noise_dbm, nakagami_m=m)
    for access in settings(network):
        laws = np.array([enumerated_pmf(network, access, link, 8, protocol) for link in range(4)]).T
        q, expected = as_q(access), enumerated_outcomes(laws, LOOP)
        assert_allclose(fastppp.success_count_pmf(network, q, 8, protocol=protocol), laws, rtol=1e-10, atol=1e-280)
        assert_allclose(fastppp.controllability(network, LOOP, q, protocol=protocol), expected[0], rtol=1e-10)
        assert_allclose(fastppp.outage(network, LOOP, q, protocol=protocol), expected[1], rtol=1e-10)


@pytest.mark.parametrize(("protocol", "m"), EXACT_RADIOS)
def test_moments_and_distributions_match_enumeration(protocol, m):
    network, x, orders = random_gains(4, 2, nakagami_m=m), np.array([0, 0.2, 0.55, 0.9]), np.array([-1, 2.5, 1j])
    for access in settings(network):
        q, own_q = as_q(access), np.broadcast_to(access.q, 4)
        mixtures = [np.array(sending_mixture(network, access, link), float).T for link in range(4)]
        if protocol == "classical":
            mixtures = [np.array([[1], [chance @ p]]) for chance, p in mixtures]
        moments = np.array([chance @ p[:, None] ** orders for chance, p in mixtures]).T
        assert_allclose(fastppp.success_moment(network, q, orders, protocol=protocol), moments, rtol=1e-11)
        tails = np.mean([chance @ (p[:, None] >= x) for chance, p in mixtures], axis=0)
        assert_allclose(fastppp.success_ccdf(network, q, x, protocol=protocol), tails, rtol=1e-11)
        fractions = []
        for own, (chance, p) in zip(own_q, mixtures, strict=True):
            block, slot = (own, 1) if protocol == "block" else (1, own)
            fractions.append(chance @ (block * fastppp.run_probability(slot * p, 8, 3)[:, None] >= x))
        found = fastppp.meta_distribution(network, LOOP, q, x, protocol=protocol)
        assert_allclose(found, np.mean(fractions, axis=0), rtol=1e-11)


def test_the_block_distribution_of_many_links_with_their_own_q_matches_sampling():
    network, random = random_gains(60, isolation_db=28, noise_dbm=-np.inf), np.random.default_rng(1)
    q, x = random.choice([0, 0.1, 0.5, 0.9, 1], 60), np.array([0.3, 0.6, 0.8])
    levels = network.received_dbm[0]
    jumps = np.log1p(10 ** ((levels - levels.diagonal()[:, None] + 3) / 10)) * (1 - np.eye(60))
    sampled = (np.exp(-((random.random((40_000, 60)) < q) @ jumps.T))[..., None] >= x).mean(axis=(0, 1))
    assert_allclose(fastppp.success_ccdf(network, Access(q), x, protocol="block"), sampled, atol=1.5e-3)


@pytest.mark.parametrize("m", [2, 48, 300, 1000])
def test_large_m_matches_the_gamma_and_beta_laws(m):
    loop, margins_db = Loop("rested", 1, 1), np.array([-1, 0.1, 1, 3])
    for margin in 10 ** (margins_db / 10):
        alone = GainNetwork([[10 * np.log10(margin) - 90]], 0, noise_dbm=-90, nakagami_m=m)
        assert_allclose(
            fastppp.outage(alone, loop, 1, protocol="classical"), special.gammainc(m, m / margin), rtol=1e-9
        )
        pair = GainNetwork(10 * np.log10([[margin, 1], [1, margin]]) - 70, 0, nakagami_m=m)
        lost = float(mpmath.betainc(m, m, 0, 1 / (1 + margin), regularized=True))
        assert_allclose(fastppp.outage(pair, loop, 1, protocol="classical"), lost, rtol=1e-9)


@pytest.mark.parametrize(("protocol", "m"), EXACT_RADIOS)
@pytest.mark.parametrize("channels", [1, 4])
def test_the_gains_of_a_deployment_give_its_results(protocol, m, channels):
    deployment = scattered(70, Radio(3.5, 2, noise_dbm=10, nakagami_m=m, channels=channels))
    q, both = np.array([0.05, 0.5, 1]), (deployment, gains_of(deployment))
    for function in (fastppp.controllability, fastppp.outage):
        assert_allclose(*(function(network, LOOP, q, protocol=protocol) for network in both), rtol=1e-12)
    assert_allclose(*(fastppp.success_moment(network, q, 2, protocol=protocol) for network in both), rtol=1e-12)
    shared = fastppp.controllability(deployment, LOOP, 0.5, protocol=protocol)
    assert_allclose(fastppp.controllability(deployment, LOOP, Access(0.5), protocol=protocol), shared, rtol=1e-11)


@pytest.mark.parametrize(("protocol", "m"), EXACT_RADIOS)
@pytest.mark.parametrize("matrices", [1, 3])
def test_the_best_q_beats_a_fine_grid(protocol, m, matrices):
    network, q = random_gains(12, matrices, nakagami_m=m, channels=3, noise_dbm=-80), np.linspace(0, 1, 201)
    best = fastppp.optimal_access(network, LOOP, protocol=protocol)
    assert best.value >= fastppp.controllability(network, LOOP, q, protocol=protocol).mean(axis=1).max() - 1e-12
    best = fastppp.optimal_access(network, LOOP, protocol=protocol, reliability=0.1)
    assert best.value >= fastppp.meta_distribution(network, LOOP, q, 0.1, protocol=protocol).max() - 1e-3


def test_hopping_on_a_poisson_network_thins_the_interferers():
    one = PoissonNetwork(2e-3, 10, Radio(4, 0, noise_dbm=-25))
    four, q = replace(one, radio=replace(one.radio, channels=4)), np.array([0.3, 1])
    thinner = replace(one, density=5e-4)
    assert_allclose(*(fastppp.controllability(each, LOOP, q, protocol="block") for each in (four, thinner)), rtol=1e-12)
    moments = fastppp.success_moment(one, q[:, None] / 4, [1, 2], protocol="classical")
    assert_allclose(fastppp.success_moment(four, q[:, None], [1, 2], protocol="classical"), moments, rtol=1e-12)
    both_slots = fastppp.controllability(four, Loop("rested", 2, 2), q, protocol="classical")
    assert_allclose(both_slots, q**2 * moments[:, 1], rtol=1e-10)


@pytest.mark.parametrize(
    ("network", "protocol"),
    [
        (random_gains(3, nakagami_m=2), "block"),
        *((random_gains(3, nakagami_m=m), "classical") for m in (0.5, 2.5, 1001, np.inf)),
        (PoissonNetwork(1e-3, 10, Radio(4, 0, nakagami_m=2)), "classical"),
    ],
)
def test_what_has_no_exact_route_names_simulate(network, protocol):
    for call in (
        lambda: fastppp.controllability(network, LOOP, 0.5, protocol=protocol),
        lambda: fastppp.success_count_pmf(network, 0.5, 8, protocol=protocol),
        lambda: fastppp.success_moment(network, 0.5, 1, protocol=protocol),
        lambda: fastppp.meta_distribution(network, LOOP, 0.5, 0.5, protocol=protocol),
        lambda: fastppp.optimal_access(network, LOOP, protocol=protocol),
    ):
        with pytest.raises(InputError, match=r"no exact result for .*nakagami_m.*use simulate"):
            call()


def test_a_plain_array_stays_a_grid_and_names_access():
    network, q = random_gains(3), np.array([0.2, 0.5, 0.9])
    with pytest.warns(InputNotice, match=r"fastppp\.Access\(q\)") as notices:
        grid = fastppp.controllability(network, LOOP, q, protocol="block")
    assert notices[0].filename == __file__
    assert_allclose(grid, fastppp.controllability(network, LOOP, q[None], protocol="block")[0], rtol=0)


def test_an_access_is_refused_where_it_means_nothing():
    with pytest.raises(InputError, match="PoissonNetwork has only its typical link"):
        fastppp.controllability(PoissonNetwork(1e-3, 10, Radio(4, 0)), LOOP, Access(0.5), protocol="block")
    with pytest.raises(InputError, match='with an Access, use "exact"'):
        fastppp.meta_distribution(random_gains(3), LOOP, Access(0.5), 0.1, protocol="block", method="beta")
