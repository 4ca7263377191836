"""Networks given by gains, and their laws by enumeration in high precision."""

from itertools import product

import mpmath
import numpy as np

import fastppp


def random_gains(links, matrices=1, *, seed=0, isolation_db=12, **radio):
    random = np.random.default_rng(seed)
    levels = random.normal(-70 - isolation_db, 7, (matrices, links, links)) + isolation_db * np.eye(links)
    return fastppp.GainNetwork(levels, **{"threshold_db": 3, "noise_dbm": -90} | radio)


def random_access(network, *, assigned, seed=0):
    random, links = np.random.default_rng(seed), len(network)
    channel = random.integers(network.channels, size=links) if assigned else None
    return fastppp.Access(random.uniform(0.2, 1, links), power_db=random.uniform(-6, 0, links), channel=channel)


def gains_of(deployment):
    radio = deployment.radio
    distances = np.linalg.norm(deployment.actuators[:, None] - deployment.controllers, axis=-1)
    levels = radio.power_dbm + radio.path_gain_db - 10 * radio.path_loss_exponent * np.log10(distances)
    keys = {key: getattr(radio, key) for key in ("threshold_db", "noise_dbm", "nakagami_m", "channels")}
    return fastppp.GainNetwork(levels, labels=deployment.labels, **keys)


def _arrival_chance(odds, noise, m):
    """P(gamma(m) / m > noise + Σ odds·gamma(m) / m), from the derivatives of the Laplace transform."""

    def transform(z):
        return mpmath.exp(-m * noise * (1 - z)) / mpmath.fprod((1 + s * (1 - z)) ** m for s in odds)

    return transform(0) if m == 1 else mpmath.fsum(mpmath.taylor(transform, 0, m - 1))


def sending_mixture(network, access, link):
    """[(probability, chance that a packet arrives)] over the link's channel and who else sends on it."""
    links, count = len(network), network.channels
    q, power = (np.broadcast_to(values, links).tolist() for values in (access.q, access.power_db))
    levels = np.broadcast_to(network.received_dbm, (count, links, links))
    own = range(count) if access.channel is None else [access.channel[link]]
    others, mixture = [j for j in range(links) if j != link], []
    for channel in own:
        level = [mpmath.mpf(levels[channel, link, j]) + power[j] for j in range(links)]
        odds = [10 ** ((each - level[link] + network.threshold_db) / 10) for each in level]
        noise = 10 ** ((network.noise_dbm - level[link] + network.threshold_db) / 10)
        meets = [
            mpmath.mpf(q[j]) * (access.channel is None or int(access.channel[j] == channel)) / len(own) for j in others
        ]
        for active in product((False, True), repeat=links - 1):
            chance = mpmath.fprod(p if on else 1 - p for p, on in zip(meets, active, strict=True)) / len(own)
            if chance:
                heard = [odds[j] for j, on in zip(others, active, strict=True) if on]
                mixture.append((chance, _arrival_chance(heard, noise, int(network.nakagami_m))))
    return mixture


def enumerated_pmf(network, access, link, slots, protocol):
    with mpmath.workdps(60):
        q, mixture = mpmath.mpf(np.broadcast_to(access.q, len(network))[link]), sending_mixture(network, access, link)
        if protocol == "classical":
            mixture = [(1, q * mpmath.fdot(mixture))]
        else:
            mixture = [(1 - q, 0), *((q * chance, p) for chance, p in mixture)]
        terms = [[chance * p**n * (1 - p) ** (slots - n) for chance, p in mixture] for n in range(slots + 1)]
        return np.array([mpmath.binomial(slots, n) * mpmath.fsum(row) for n, row in enumerate(terms)], float)
