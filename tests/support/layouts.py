"""Deployments to test on, and slow, plain ways to get their results."""

from functools import cache
from itertools import product

import mpmath
import numpy as np
from scipy import special

from fastppp import Deployment, success_count_pmf


def scattered(links, radio, *, seed=0, dimension=2, length=0.5, clusters=0, rtol=0.0):
    """Links of about `length`, one to a unit of volume, or in clusters of very different sizes."""
    random = np.random.default_rng(seed)
    side = links ** (1 / dimension)
    controllers = side * random.random((links, dimension))
    if clusters:
        member = random.integers(clusters, size=links)
        spread = side * 10 ** random.uniform(-2.5, -0.5, (clusters, 1))
        controllers = controllers[member] + spread[member] * random.standard_normal((links, dimension))
    offsets = length * random.standard_normal((links, dimension)) / np.sqrt(dimension)
    return Deployment(controllers, controllers + offsets, radio, rtol=rtol)


def spoiling_odds(deployment, link):
    distances = np.linalg.norm(deployment.controllers - deployment.actuators[link], axis=1)
    ratios = distances[link] / np.delete(distances, link)
    return deployment.radio.threshold * ratios**deployment.radio.path_loss_exponent


def thinned_count_pmf(deployment, link, q, slots):
    """The (q, counts) law under block ALOHA, from one dense matrix for each interferer."""
    counts, q, radio = np.arange(slots + 1), np.asarray(q)[:, None], deployment.radio
    odds = spoiling_odds(deployment, link)[:, None, None]
    noise = radio.threshold * radio.noise * deployment.link_distances[link] ** radio.path_loss_exponent
    law = special.comb(slots, counts) * np.exp(-noise * counts) * (-np.expm1(-noise)) ** (slots - counts)
    before = counts[:, None]
    for matrix in (
        special.comb(before, counts) * (odds / (1 + odds)) ** abs(before - counts) * (1 / (1 + odds)) ** counts
    ):
        law = (1 - q) * law + q * (law @ matrix)
    return q * law + (1 - q) * (counts == 0)


def success_mixture(deployment, link, q, protocol):
    """[(probability, chance of success in a slot)] over every set of active links, in mpmath's precision."""
    radio, q = deployment.radio, mpmath.mpf(q)
    receiver = mpmath.matrix(deployment.actuators[link])
    losses = [mpmath.norm(mpmath.matrix(at) - receiver) ** radio.path_loss_exponent for at in deployment.controllers]
    own = losses.pop(link) * radio.threshold
    keeps = [loss / (loss + own) if loss else 0 for loss in losses]
    quiet = mpmath.exp(-own * radio.noise)
    if protocol == "classical":
        return [(1, q * quiet * mpmath.fprod(1 - q + q * keep for keep in keeps))]
    cases = product(*[[(1 - q, 1), (q, keep)] for keep in keeps])
    return [(1 - q, 0)] + [
        (q * mpmath.fprod(chance for chance, _ in case), quiet * mpmath.fprod(keep for _, keep in case))
        for case in cases
    ]


def enumerated_count_pmf(deployment, link, q, slots, protocol):
    with mpmath.workdps(80):
        mixture = success_mixture(deployment, link, q, protocol)
        return [
            mpmath.binomial(slots, n) * mpmath.fsum(chance * p**n * (1 - p) ** (slots - n) for chance, p in mixture)
            for n in range(slots + 1)
        ]


@cache
def _shares_controllable(loop):
    """For each count, the share of its arrangements that make a block controllable, and the share that do not."""
    slots, horizon = loop.block_length, loop.horizon
    tally = np.zeros((2, slots + 1))
    for acks in map("".join, product("01", repeat=slots)):
        met = {
            "restless": "1" * horizon in acks,
            "rested": acks.count("1") >= horizon,
            "buffered": "1" in acks[: slots - horizon + 1],
        }[loop.system]
        tally[0 if met else 1, acks.count("1")] += 1
    return tally / tally.sum(axis=0)


def enumerated_outcomes(law, loop):
    return _shares_controllable(loop) @ np.array(law, float)


def count_pmf(network, q, slots, protocol):
    """Shape (q, links, slots + 1)."""
    return success_count_pmf(network, q, slots, protocol=protocol).swapaxes(1, 2)
