"""Layouts that strain a summation method, and the sums in high precision."""

import mpmath
import numpy as np

from fastppp._kernels.interference import _log_success, checked_field


def _clustered(rng, count, dimension):
    """Clusters whose sizes span five decades."""
    centres, widths = rng.uniform(0, 100, (12, dimension)), 10 ** rng.uniform(-4, 1, (12, 1))
    cluster = rng.integers(12, size=count)
    return centres[cluster] + widths[cluster] * rng.normal(size=(count, dimension))


CLOUDS = {
    "uniform": lambda rng, count, dimension: rng.uniform(0, 100, (count, dimension)),
    "clustered": _clustered,
    "collinear": lambda rng, count, dimension: rng.uniform(0, 100, (count, 1)) * rng.normal(size=dimension),
    "coincident": lambda rng, count, dimension: rng.uniform(0, 100, (40, dimension))[rng.integers(40, size=count)],
    "nested": lambda rng, count, dimension: rng.normal(size=(count, dimension)) * 10 ** rng.uniform(-9, 9, (count, 1)),
}


def random_links(rng, count, dimension=2):
    """Transmitters at unit density, each with its receiver about 0.3 away."""
    tx = rng.uniform(0, count ** (1 / dimension), (count, dimension))
    return tx, tx + 0.3 * rng.normal(size=tx.shape) / dimension**0.5


def _distance(a, b):
    return mpmath.sqrt(sum((mpmath.mpf(x) - mpmath.mpf(y)) ** 2 for x, y in zip(a, b, strict=True)))


@mpmath.workdps(40)
def exact_interference(tx, rx, exponent, power=1.0):
    sources = list(zip(tx, np.broadcast_to(power, len(tx)), strict=True))
    return np.array([float(sum(weight * _distance(a, b) ** -exponent for a, weight in sources)) for b in rx])


@mpmath.workdps(40)
def exact_log_success(tx, rx, exponent, threshold, q=1.0, noise=0.0):
    logs = []
    for link, receiver in enumerate(rx):
        level = threshold * _distance(tx[link], receiver) ** exponent
        total = noise * level
        for other, access in enumerate(np.broadcast_to(q, len(tx)).tolist()):
            if other != link:
                loss = _distance(tx[other], receiver) ** exponent / level
                total += mpmath.log1p(access / (loss + (1 - mpmath.mpf(access))))
        logs.append(-float(total))
    return np.array(logs)


def log_link_success(tx, rx, exponent, threshold, *, q=1.0, noise=0.0, rtol=0.0, workers=1):
    """What the kernel finds before it takes the exponential, which shows errors that success would round away."""
    return _log_success(checked_field(tx, rx, exponent, rtol, workers), threshold, q, noise)
