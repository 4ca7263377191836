"""A Poisson network under Nakagami fading, as shells of interferers that are drawn from the nearest outwards.

Interference is in units of the link's mean signal over the threshold, so an interferer adds fade / t.
"""

import math
from typing import NamedTuple

from fastppp._network.access import Chances
from fastppp._network.poisson.ball import Ball
from fastppp._network.poisson.reduced import Reduced

_FIRST_SENDERS = 6
_GROWTH = 3
_MOST_SENDERS = 30_000  # the bias from the normal law beyond them falls at least as the square of this
_TAIL = 32  # each bound fails with probability below exp(-_TAIL)
_LOG_LARGEST_GAIN = 300


class Shell(NamedTuple):
    """On average `senders` send in a slot from the part of a `Ball` with u above `inner`.

    The interference in a slot from beyond the shell lies between `low` and `high`.
    """

    senders: float
    inner: float
    scale: float
    stretch: float
    exponent: float
    low: float
    high: float


class Beyond(NamedTuple):
    """The cumulants of the interference from beyond an edge, where gains are at most `gain`.

    Its mean is gain·first and its variance gain²·second·E[fade²].
    """

    gain: float
    first: float
    second: float

    @classmethod
    def of(cls, network: Reduced, log_t: float, senders: float, all_senders: float) -> "Beyond":
        """Of `all_senders` in a slot, `senders` are inside the edge, which is at `log_t`."""
        span = math.log(all_senders / senders)

        def integral(order: int) -> float:
            power = (network.dimension - order * network.alpha) / network.dimension
            return senders * (math.expm1(power * span) / power if power and span else span)

        return cls(math.exp(min(-log_t, _LOG_LARGEST_GAIN)), integral(1), integral(2))

    def bounds(self, nakagami_m: float) -> tuple[float, float]:
        """Bernstein's inequality for a Poisson sum. The lower tail of a sum of positive terms is sub-Gaussian."""
        spread = math.sqrt(2 * _TAIL * self.second * (1 + 1 / nakagami_m))
        # E[fade^k] / k! grows by at most this factor with each k past 2.
        growth = max(1 / nakagami_m, (1 + 2 / nakagami_m) / 3) if self.first else 0
        return self.gain * max(self.first - spread, 0), self.gain * (self.first + spread + growth * _TAIL)

    def normal(self, nakagami_m: float, slot_access: float) -> tuple[float, float, float]:
        """The mean, and the deviations of a term that a block's slots share and of one for each slot."""
        unit = self.gain * math.sqrt(self.second)
        return self.gain * self.first, unit * math.sqrt(slot_access), unit * math.sqrt(1 - slot_access + 1 / nakagami_m)


class Shells(NamedTuple):
    """A slot is decided as soon as the bounds of a shell allow. The others go on to the next shell.

    An unbounded network has no last shell, so the few slots still open after `_MOST_SENDERS` get the `rest` of their
    interference from a normal law with the true mean and covariances.
    """

    shells: list[Shell]
    rest: tuple[float, float, float]
    noise: float
    nakagami_m: float
    own: Chances
    slot_access: float

    @classmethod
    def of(cls, network: Reduced, own: Chances, others: Chances) -> "Shells":
        nakagami_m, share, bounded = network.nakagami_m, others.block * others.slot, math.isfinite(network.log_count)
        if not network.drawn_count() * share:
            return cls([], (0, 0, 0), network.nu, nakagami_m, own, others.slot)
        all_senders = network.drawn_count() * share if bounded else math.inf
        shells, inside, senders = list[Shell](), 0.0, min(_FIRST_SENDERS, all_senders)
        while inside < (all_senders if bounded else _MOST_SENDERS):
            log_t = (math.log(senders) - math.log(share) - network.log_kappa) / network.delta
            beyond, ball = Beyond.of(network, log_t, senders, all_senders), Ball.out_to(log_t, network)
            shells.append(Shell(senders - inside, inside / senders, *ball, *beyond.bounds(nakagami_m)))
            inside, senders = senders, min(_GROWTH * senders, all_senders)
        return cls(shells, beyond.normal(nakagami_m, others.slot), network.nu, nakagami_m, own, others.slot)
