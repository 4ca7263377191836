"""Statistical checks for seeded simulations."""

import numpy as np
from scipy import stats

import fastppp

RARE = 1e-5  # a right simulation fails one check with about this probability


def assert_counts_fit(hits, trials, p):
    """No count is far out in a tail of its binomial law."""
    p = np.clip(p, 0, 1)
    tails = np.minimum(stats.binom.cdf(hits, trials, p), stats.binom.sf(np.subtract(hits, 1), trials, p))
    assert tails.min() > RARE / (2 * tails.size), (np.divide(hits, trials), p)


def assert_share_fits(result, p):
    assert_counts_fit(np.rint(result.controllability * result.blocks), result.blocks, p)


def assert_histogram_fits(histogram, pmf):
    """Each bin, and each cumulative sum, which is what shows a small shift."""
    trials = histogram.sum(axis=0)
    assert_counts_fit(histogram, trials, pmf)
    assert_counts_fit(histogram.cumsum(axis=0)[:-1], trials, pmf.cumsum(axis=0)[:-1])


def scattered_links(links, exponent=3.5, dimension=2, **radio):
    """Links of about 7 m, spread so that they succeed about as often as they fail."""
    random = np.random.default_rng(links)
    actuators = random.uniform(0, 30 * links ** (1 / dimension), (links, dimension))
    controllers = actuators + random.normal(0, 5, actuators.shape)
    return fastppp.Deployment(controllers, actuators, fastppp.Radio(exponent, 2, **radio))


def success_given_senders(deployment, senders, threshold=None):
    """Each link's success probability in a slot with this mask, straight from the definition."""
    radio = deployment.radio
    threshold = radio.threshold if threshold is None else threshold
    distances = np.linalg.norm(deployment.controllers[:, None] - deployment.actuators, axis=-1)
    power = distances**-radio.path_loss_exponent
    gains = threshold * power / power.diagonal() * (1 - np.eye(len(power)))
    return senders * np.exp(-threshold * radio.noise / power.diagonal()) / np.prod(1 + gains[senders], axis=0)
