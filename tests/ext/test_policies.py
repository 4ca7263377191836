import numpy as np
import pytest
from scipy import integrate, stats

import fastppp
from fastppp._core.streams import Streams
from fastppp._ext import simulation
from fastppp._ext.learning import AcksPolicy, ControllabilityPolicy, OneLink, fixed_link_law, play
from fastppp._learning.runs import environment
from support import PAPER_NETWORK, PAPER_RADIO
from support.chance import assert_counts_fit, scattered_links

LOOP = fastppp.Loop("rested", 20, 4)


def test_each_arm_is_chosen_as_often_as_it_is_best_under_the_posterior():
    posterior = np.array([[1, 1], [16, 6], [700, 300], [2.5, 1]])
    laws = [stats.beta(*row) for row in posterior]

    def best(arm):
        others = laws[:arm] + laws[arm + 1 :]
        x = np.linspace(0, 1, 20_001)
        return integrate.simpson(laws[arm].pdf(x) * np.prod([law.cdf(x) for law in others], axis=0), x=x)

    policy = AcksPolicy(posterior, Streams(0).state())
    counts = np.bincount([policy.select() for _ in range(100_000)])
    assert_counts_fit(counts, 100_000, [best(arm) for arm in range(4)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: fastppp.ThompsonSampler(rng=1),
        lambda: fastppp.ControllabilitySampler(LOOP, rng=1),
        lambda: fastppp.ModelSampler(PAPER_RADIO, 10, LOOP, protocol="block", radius=100, rng=1),
    ],
)
def test_the_compiled_loop_makes_the_online_samplers_choices(make):
    online, looped = make(), make()
    laws = fastppp.success_count_pmf(PAPER_NETWORK, online.arms, 20, protocol="block")
    chosen = np.empty(500, np.int64)
    play(looped._policy, OneLink(laws, (np.arange(21) >= 4).astype(float)), chosen)
    assert len(set(chosen)) > 2
    for arm in chosen:
        q = online.select()
        assert q == online.arms[arm]
        level, _ = simulation.sample(online._state, "uniform", 2)  # the two draws that the loop makes for a block
        online.observe(q, np.arange(20) < np.searchsorted(laws[arm].cumsum(), level))


def test_one_link_draws_counts_from_their_law():
    sampler = fastppp.ModelSampler(PAPER_RADIO, 10, LOOP, [0.7], protocol="block", radius=100, rng=2)
    laws = fastppp.success_count_pmf(PAPER_NETWORK, [0.7], 20, protocol="block")
    play(sampler._policy, OneLink(laws, np.zeros(21)), np.empty(50_000, np.int64))
    assert_counts_fit(sampler._learnt["counts"], 50_000, laws)


@pytest.mark.parametrize("system", ["restless", "rested", "buffered"])
@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("link", [None, 3])
def test_blocks_of_a_deployment_have_the_exact_means(system, protocol, link):
    site, loop = scattered_links(7, noise_dbm=-12), fastppp.Loop(system, 6, 3)
    options = {"redraw": True, "link": link, "streams": Streams(0), "workers": 1}
    setting = environment(site, loop, protocol, np.array([0.6]), **options).bandit(0)
    for kind, mean in (AcksPolicy, setting.values[1] / 6), (ControllabilityPolicy, setting.values[0]):
        posterior = np.ones((1, 2))
        play(kind(posterior, Streams(3).state()), setting.blocks, np.empty(40_000, np.int64))
        assert posterior[0, 0] / posterior.sum() == pytest.approx(mean[0], abs=0.01 if link else 0.005)


def test_fixed_link_law_against_enumeration():
    def binomial(p):
        return stats.binom.pmf(np.arange(6), 5, 0.9 * p)

    expected = 0.49 * binomial(1) + 0.21 * (binomial(0.8) + binomial(0.4)) + 0.09 * binomial(0.32)
    np.testing.assert_allclose(fixed_link_law(np.array([0.2, 0.6]), 0.3, 5, 0.9), expected, rtol=1e-13)
    np.testing.assert_allclose(fixed_link_law(np.array([0.2, 0.6]), 1, 5, 0.9), binomial(0.32), rtol=1e-13)
    np.testing.assert_allclose(fixed_link_law(np.empty(0), 0.3, 5, 0.9), binomial(1), rtol=1e-13)
