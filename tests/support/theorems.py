"""The corrected theorems as printed, alternating sums and all, in enough digits that cancellation is harmless."""

import itertools
import math
from functools import cache

import mpmath as mp


def is_controllable(loop, acks):
    text = "".join("1" if ack else "0" for ack in acks)
    if loop.system == "restless":
        return "1" * loop.horizon in text
    if loop.system == "rested":
        return text.count("1") >= loop.horizon
    return "1" in text[: loop.block_length - loop.horizon + 1]


@cache
def controllable_patterns(loop):
    """How many acknowledgement patterns with each number of successes are controllable, by enumeration."""
    ways = [0] * (loop.block_length + 1)
    for acks in itertools.product((0, 1), repeat=loop.block_length):
        ways[sum(acks)] += is_controllable(loop, acks)
    return ways


def count_law(network, q, slots, protocol):
    """The success-count law from moments of the success probability, integrated over distance in metres."""
    with mp.workdps(60):
        radio, q, d = network.radio, mp.mpf(q), network.dimension
        alpha, gamma = mp.mpf(radio.path_loss_exponent), mp.mpf(10) ** (mp.mpf(radio.threshold_db) / 10)
        active, per_slot = (q, 1) if protocol == "block" else (1, q)
        noise = mp.mpf(10) ** ((mp.mpf(radio.noise_dbm) - radio.power_dbm - radio.path_gain_db) / 10)
        alone = per_slot * mp.exp(-gamma * noise * mp.mpf(network.link_distance) ** alpha)
        volume = {1: 2, 2: mp.pi, 3: 4 * mp.pi / 3}[d]
        unit, radius = network.link_distance * gamma ** (1 / alpha), mp.mpf(network.radius)

        def spoil_integral(k):  # of (1 + (r / unit)^alpha)^-k over the ball
            if math.isinf(network.radius):
                return volume * unit**d * d / alpha * mp.beta(d / alpha, k - d / alpha)
            return volume * radius**d * mp.hyp2f1(k, d / alpha, 1 + d / alpha, -((radius / unit) ** alpha))

        terms = {k: (-per_slot) ** k * spoil_integral(k) for k in range(1, slots + 1)}
        moments = [
            alone**b * mp.exp(network.density * active * sum(math.comb(b, k) * terms[k] for k in range(1, b + 1)))
            for b in range(slots + 1)
        ]
        law = [
            active
            * math.comb(slots, n)
            * sum((-1) ** k * math.comb(slots - n, k) * moments[n + k] for k in range(slots - n + 1))
            for n in range(slots + 1)
        ]
        law[0] += 1 - active
        return law
