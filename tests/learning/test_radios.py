"""`learn` with measured gains, channels and Nakagami fading."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fastppp
from fastppp import AccuracyWarning, InputError, Loop, ModelSampler, PoissonNetwork, Radio, learn
from fastppp._core.streams import Streams
from fastppp._ext.learning import AcksPolicy, play
from fastppp._learning.prior import Ladder, poisson_laws
from fastppp._learning.runs import environment
from support.gains import random_gains

LOOP, ARMS = Loop("restless", 10, 3), np.array([0.2, 0.5, 1])
each_protocol = pytest.mark.parametrize("protocol", ["block", "classical"])


@each_protocol
@pytest.mark.parametrize("link", [None, 2])
@pytest.mark.parametrize("site", [random_gains(6, isolation_db=6), random_gains(6, 2, isolation_db=0)])
def test_the_model_policy_finds_the_best_arm_of_measured_gains(site, link, protocol):
    result = learn(site, LOOP, protocol=protocol, blocks=2000, runs=4, link=link, rng=0)
    exact = fastppp.controllability(site, LOOP, result.arms, protocol=protocol)
    np.testing.assert_allclose(result.controllability[0], exact.mean(axis=1) if link is None else exact[:, link])
    assert result.stderr == 0
    assert result.regret[:, -1].mean() < 30


@each_protocol
@pytest.mark.parametrize("radio", [{"matrices": 3}, {"channels": 2, "nakagami_m": 4}, {"nakagami_m": math.inf}])
def test_all_links_are_drawn_with_their_channels_and_fading(radio, protocol):
    site, options = random_gains(5, isolation_db=4, **radio), {"redraw": True, "link": None, "workers": 1}
    bandit = environment(site, LOOP, protocol, np.array([0.7]), streams=Streams(0), **options).bandit(0)
    posterior = np.ones((1, 2))
    play(AcksPolicy(posterior, Streams(3).state()), bandit.blocks, np.empty(20_000, np.int64))
    assert posterior[0, 0] / posterior.sum() == pytest.approx(bandit.values[1, 0] / 10, abs=0.007)


@pytest.mark.parametrize(
    ("network", "link"),
    [
        (random_gains(4, nakagami_m=3), None),
        (random_gains(4, nakagami_m=3), 1),
        (PoissonNetwork(2e-3, 10, Radio(3, 0, nakagami_m=3), radius=40), None),
    ],
)
def test_values_with_no_exact_law_are_simulated_and_say_so(network, link):
    arms = [0.3, 0.9] if network._link_axis else ARMS  # each arm of a fixed network takes a simulation of its own
    options = {"protocol": "block", "arms": arms, "blocks": 50, "link": link, "rng": 0}
    with pytest.warns(AccuracyWarning, match="simulated"):
        result, threaded = (learn(network, LOOP, workers=workers, **options) for workers in (1, 2))
    drawn = fastppp.simulate(network, LOOP, arms, protocol="block", blocks=40_000, rng=1)
    expected = drawn.mean if link is None else drawn.controllability[:, link]
    assert 0 < result.stderr < 0.003
    np.testing.assert_allclose(result.controllability[0], expected, atol=5 * result.stderr)
    np.testing.assert_array_equal(result.regret, threaded.regret)


def test_a_kept_poisson_network_with_no_exact_law_is_refused_with_a_way_out():
    network, options = PoissonNetwork(2e-3, 10, Radio(3, 0, nakagami_m=3), radius=40), {"protocol": "classical"}
    with pytest.raises(InputError, match=r"link 0 of one network\.sample"):
        learn(network, LOOP, blocks=10, redraw=False, **options)
    assert learn(network.sample(rng=0), LOOP, blocks=10, link=0, rng=0, **options).stderr == 0


@each_protocol
def test_the_models_laws_have_the_radios_channels(protocol):
    link = PoissonNetwork(0, 10, Radio(4, 0, noise_dbm=-25, channels=4))
    densities, laws = poisson_laws(link, 10, protocol, ARMS, Ladder.for_arms(ARMS / 4))
    exact = fastppp.success_count_pmf(replace(link, density=densities[70]), ARMS, 10, protocol=protocol)
    sends = ARMS[:, None] if protocol == "block" else 1
    np.testing.assert_allclose((sends * laws[:, 70])[:, 1:], exact[:, 1:], rtol=1e-9)


def test_a_sampler_with_no_fading_is_saved(tmp_path):
    sampler = ModelSampler(Radio(4, 0, nakagami_m=math.inf, channels=2), 10, LOOP, protocol="block", rng=0)
    sampler.save(tmp_path / "state.json")
    loaded = ModelSampler.load(tmp_path / "state.json")
    assert loaded._link == sampler._link
    with pytest.warns(AccuracyWarning, match="Rayleigh"):
        assert loaded.posterior[1].sum() == pytest.approx(1)
