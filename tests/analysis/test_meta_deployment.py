import itertools

import numpy as np
import pytest

import fastppp
from fastppp import Deployment, Loop, Radio, meta_distribution, optimal_access, success_ccdf, success_moment
from support import third_party_file

LOOP = Loop("rested", 20, 5)
RADIO = Radio(3, 0, noise_dbm=-20)


def scattered(links, seed=0, spacing=22):
    random = np.random.default_rng(seed)
    controllers = random.random((links, 2)) * spacing * np.sqrt(links)
    return Deployment(controllers, controllers + random.normal(size=(links, 2)) * 7, RADIO)


def success(network, q):
    return fastppp.link_success(network.controllers, network.actuators, 3, 1, q=q, noise=RADIO.noise)


@pytest.mark.parametrize("q", [0, 0.35, 0.9, 1])
def test_block_aloha_is_the_mean_over_links_and_active_sets(q):
    network, sets = scattered(9), np.array(list(itertools.product([0.0, 1.0], repeat=9)))
    weights, p = (q**sets * (1 - q) ** (1 - sets)).prod(axis=1), success(network, sets)
    x = np.array([0, 0.2, 0.6, p[0, 3], p[77, 2], p[-1, 5], 1])  # three of them are atoms
    expected = [weights @ (p >= level).mean(axis=1) for level in x]
    np.testing.assert_allclose(success_ccdf(network, q, x, protocol="block"), expected, rtol=0, atol=1e-13)
    levels, controllable = np.array([0, 0.1, 0.3, 0.85, 0.95]), q * fastppp.run_probability(p, 20, 4)
    expected = [weights @ (controllable >= level).mean(axis=1) for level in levels]
    found = meta_distribution(network, Loop("restless", 20, 4), q, levels, protocol="block")
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


def test_classical_aloha_counts_the_links_that_reach_the_level():
    network, q = scattered(40), np.array([0.3, 0.8])
    controllable = fastppp.controllability(network, LOOP, q, protocol="classical")
    found = meta_distribution(network, LOOP, q[:, None], np.sort(controllable), protocol="classical")
    np.testing.assert_array_equal(found, np.tile(np.arange(40, 0, -1) / 40, (2, 1)))
    found = success_ccdf(network, 0.3, np.sort(success(network, 0.3)), protocol="classical")
    np.testing.assert_array_equal(found, np.arange(40, 0, -1) / 40)


@pytest.mark.parametrize("q", [0.3, 0.95])
def test_many_links_give_back_their_mean(q):
    network, x = scattered(70), (np.arange(150) + 0.5) / 150
    chances = success_ccdf(network, q, x, protocol="block")
    assert (np.diff(chances) <= 0).all()
    assert chances.mean() == pytest.approx(success_moment(network, q, 1, protocol="block").mean(), abs=2e-4)


def test_hundreds_of_links_match_drawn_active_sets_with_or_without_kept_rows(monkeypatch):
    network = scattered(600)
    drawn = (success(network, (np.random.default_rng(1).random((300, 600)) < 0.6).astype(float)) >= 0.4).mean(axis=1)
    kept = success_ccdf(network, 0.6, 0.4, protocol="block")
    assert kept == pytest.approx(drawn.mean(), abs=4 * drawn.std() / np.sqrt(300))
    monkeypatch.setattr("fastppp._network.fixed_laws._MOST_PAIRS_KEPT", 0)
    assert success_ccdf(network, 0.6, 0.4, protocol="block") == kept


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_the_approximations_use_the_moments_of_a_random_link(protocol):
    network, x = scattered(30), np.linspace(0.1, 0.9, 5)
    exact = success_ccdf(network, 0.5, x, protocol=protocol)
    lower, upper = fastppp.moment_bounds(success_moment(network, 0.5, np.arange(9), protocol=protocol).mean(axis=1), x)
    assert ((lower <= exact) & (exact <= upper)).all()
    for method in ("beta", "chebyshev-markov"):
        np.testing.assert_allclose(success_ccdf(network, 0.5, x, protocol=protocol, method=method), exact, atol=0.12)


def test_one_link_has_only_noise():
    network = scattered(1)
    top = success(network, 1)[0]
    for protocol in ("block", "classical"):
        assert success_ccdf(network, 0.5, [top, top * (1 + 1e-12)], protocol=protocol).tolist() == [1, 0]


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(("links", "reliability"), [(2, 0.5), (4, 0.7), (7, 0.3), (7, 0.9), (14, 0.8)])
def test_no_q_on_a_fine_grid_beats_the_optimum(links, reliability, protocol):
    network = scattered(links, seed=links, spacing=12)
    best = optimal_access(network, LOOP, protocol=protocol, reliability=reliability)
    assert best.value == meta_distribution(network, LOOP, best.q, reliability, protocol=protocol)
    grid = meta_distribution(network, LOOP, np.linspace(0, 1, 2001), reliability, protocol=protocol)
    assert 0 < grid.max() <= best.value + 1e-7


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_the_optimum_of_a_large_deployment(protocol):
    network = scattered(320)
    best = optimal_access(network, LOOP, protocol=protocol, reliability=0.7)
    nearby = meta_distribution(network, LOOP, best.q + np.linspace(-0.03, 0.03, 7), 0.7, protocol=protocol)
    assert nearby.max() == pytest.approx(best.value, abs=1e-6)


def test_a_range_of_best_q_gives_its_middle():
    alone = Deployment([0], [1], Radio(3, 0))
    assert optimal_access(alone, LOOP, protocol="block", reliability=0.9).q == pytest.approx(0.95, abs=0.002)


def test_the_intel_lab_optimum_beats_a_grid():
    network = fastppp.read_layout(third_party_file("layouts/intel_lab_mote_locs.txt"), Radio(3, 0))
    best = optimal_access(network, LOOP, protocol="block", reliability=0.9)
    assert best.value >= meta_distribution(network, LOOP, np.linspace(0.9, 1, 60), 0.9, protocol="block").max() - 1e-7
