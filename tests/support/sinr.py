"""A plain simulation of the SINR of every link, which shares nothing with the library."""

import numpy as np
from scipy import stats

from support.chance import RARE


def fades(random, m, shape):
    return np.ones(shape) if np.isinf(m) else random.gamma(m, 1 / m, shape)


def brute_force_acks(gains, threshold, noise, q, protocol, shape, *, m=1, channels=1, power=1, channel=None):
    """`shape` is (blocks, slots), and links come last. gains[channel, i, j] is from sender j at receiver i."""
    random, links = np.random.default_rng(99), gains.shape[-1]
    decided = (shape[0], 1 if protocol == "block" else shape[1], links)
    sends = random.random(decided) < q
    used = random.integers(channels, size=decided) if channel is None else np.broadcast_to(channel, decided)
    mean = np.broadcast_to(gains, (channels, links, links))[used, np.arange(links)] * power
    heard = sends[..., None, :] & (used[..., None, :] == used[..., None])
    received = np.where(heard, mean, 0) * fades(random, m, (*shape, links, links))
    signal = np.einsum("...ii->...i", received)
    interference = np.where(np.eye(links, dtype=bool), 0, received).sum(axis=-1)
    return signal > threshold * (noise + interference)


def assert_same_rates(hits, trials, other_hits, other_trials):
    """Fisher's exact test, for each element of two arrays of binomial counts."""
    law = stats.hypergeom(trials + other_trials, np.add(hits, other_hits), trials)
    with np.errstate(invalid="ignore"):
        tails = np.minimum(law.cdf(hits), law.sf(np.subtract(hits, 1)))
    assert tails.min() > RARE / (2 * tails.size), (np.divide(hits, trials), np.divide(other_hits, other_trials))


def unpacked(words, slots):
    """A sampler's bits as (blocks, slots, links)."""
    bits = np.unpackbits(words.astype("<u8").view(np.uint8), axis=-1, count=slots, bitorder="little")
    return bits.astype(bool).swapaxes(1, 2)
