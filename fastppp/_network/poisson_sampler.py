"""Draws the blocks of the typical link of a Poisson network.

Under Rayleigh fading the interferers in a ball are all placed. An unbounded network has infinitely many more, but only
finitely many that spoil a slot, and `FarField` describes those. Other fading goes through `Shells`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastppp._core.types import Floats
from fastppp._ext.simulation import NakagamiLink, TypicalLink
from fastppp._network.access import Chances
from fastppp._network.base import NANOSECONDS_A_LINK, BlockSampler, Draws
from fastppp._network.poisson_laws import Reduced

_LOG_LARGEST = 700
_LOG_LARGEST_T = 69  # just inside FP_LARGEST_T

_LEAST_EDGE = 100
_EDGE_PER_SLOT = 4
_SERIES_TERMS = 48  # each is at most about half the last, and soon a quarter
_NANOSECONDS_A_NAKAGAMI_SLOT = 200

_FIRST_SENDERS = 6
_GROWTH = 3
_MOST_SENDERS = 30_000  # the bias from the normal law beyond them falls at least as the square of this
_TAIL = 32  # each bound fails with probability below exp(-_TAIL)
_LOG_LARGEST_GAIN = 300


class Ball(NamedTuple):
    """An interferer with the share u of the ball inside it has t = scale·(stretch·u)^exponent."""

    scale: float
    stretch: float
    exponent: float

    @classmethod
    def out_to(cls, log_t: float, network: Reduced) -> "Ball":
        exponent = network.alpha / network.dimension
        # Where u^exponent could underflow while t still matters, the factor goes inside the power.
        inside = log_t > _LOG_LARGEST_T and exponent > 1
        factor = math.exp(min(log_t / exponent if inside else log_t, _LOG_LARGEST))
        return cls(1.0, factor, exponent) if inside else cls(factor, 1.0, exponent)


class FarField(NamedTuple):
    """The interferers with t above `edge`, sorted by how many slots of a block they spoil. Nothing is approximated.

    With z = slot_access / (1 + t), those that spoil one given slot and no other are Poisson with mean `singles`,
    the integral of z·(1 - z)^(T - 1), independently for each slot. That is just what more noise would do.

    Those that spoil j >= 2 slots are drawn by thinning. Candidates come at rate (slot_access / t)² for each pair of
    slots, `pairs` in all, so that P(t > x) = (edge / x)^`tail`. One spoils its pair, and each other slot with
    probability z. It is kept with probability (t / (1 + t))² / C(j, 2), which leaves the true rate.
    """

    singles: float = 0.0
    pairs: float = 0.0
    edge: float = math.inf
    tail: float = 1.0

    @classmethod
    def beyond(cls, edge: float, senders: float, network: Reduced, access: float, slots: int) -> "FarField":
        """`senders` is the mean number inside the edge that take part in the block."""
        delta = network.delta
        shortfall = (network.alpha - network.dimension) / network.alpha
        # z·(1 - z)^(T - 1) as a power series in edge / t, integrated term by term.
        series = np.convolve(_binomial_series(slots - 1, (1 - access) / edge), _binomial_series(-slots, 1 / edge))
        integral = np.sum(series[:_SERIES_TERMS] / (np.arange(_SERIES_TERMS) + shortfall))
        return cls(
            singles=senders * delta * access / edge * float(integral),
            pairs=senders * delta / (2 - delta) * (access / edge) ** 2 * math.comb(slots, 2),
            edge=edge,
            tail=2 - delta,
        )


def _binomial_series(power: int, x: float) -> Floats:
    """The first terms of (1 + x)^power."""
    order = np.arange(_SERIES_TERMS - 1)
    return np.cumprod(np.concatenate([[1], x * (power - order) / (order + 1)]))


class Scatter(NamedTuple):
    """On average `interferers` lie in the ball. `others` are their chances of sending on the link's channel."""

    interferers: float
    ball: Ball
    noise: float
    own: Chances
    others: Chances
    far: FarField

    @classmethod
    def of(cls, network: Reduced, own: Chances, others: Chances, slots: int) -> "Scatter":
        interferers = network.drawn_count()
        log_edge = network.log_t_max
        far = FarField()
        if math.isinf(network.log_t_max):
            edge = max(_LEAST_EDGE, _EDGE_PER_SLOT * slots)
            interferers = network.kappa * edge**network.delta
            log_edge = math.log(edge)
            far = FarField.beyond(edge, interferers * others.block, network, others.slot, slots)
        return cls(interferers, Ball.out_to(log_edge, network), network.nu, own, others, far)


@lru_cache(maxsize=128)  # setting one up takes longer than drawing ten blocks
def sampler(network: Reduced, draws: Draws, q: float) -> BlockSampler:
    """Whichever channel the link picks, each interferer is on it with probability 1 / channels."""
    own = draws.rule.chances(q)
    others = draws.rule.chances(q / network.channels)
    slots = draws.slots
    if network.nakagami_m != 1:
        shells = Shells.of(network, own, others)
        return BlockSampler(
            lambda state, count, stop: NakagamiLink(shells, slots, state, stop).blocks(count),
            NANOSECONDS_A_LINK + q * slots * _NANOSECONDS_A_NAKAGAMI_SLOT + slots,
        )
    scatter = Scatter.of(network, own, others, slots)
    fades = scatter.interferers * (own.block * others.block) * (slots if draws.explicit else 1)
    return BlockSampler(
        lambda state, count, stop: TypicalLink(scatter, slots, draws.explicit, state, stop).blocks(count),
        fades + NANOSECONDS_A_LINK + slots,
    )


# A Poisson network under Nakagami fading, as shells of interferers that are drawn from the nearest outwards.
#
# Interference is in units of the link's mean signal over the threshold, so an interferer adds fade / t.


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
        nakagami_m = network.nakagami_m
        share = others.block * others.slot
        bounded = math.isfinite(network.log_count)
        if not network.drawn_count() * share:
            return cls([], (0, 0, 0), network.nu, nakagami_m, own, others.slot)
        all_senders = network.drawn_count() * share if bounded else math.inf
        shells = list[Shell]()
        inside = 0.0
        senders = min(_FIRST_SENDERS, all_senders)
        while inside < (all_senders if bounded else _MOST_SENDERS):
            log_t = (math.log(senders) - math.log(share) - network.log_kappa) / network.delta
            beyond = Beyond.of(network, log_t, senders, all_senders)
            ball = Ball.out_to(log_t, network)
            shells.append(Shell(senders - inside, inside / senders, *ball, *beyond.bounds(nakagami_m)))
            inside = senders
            senders = min(_GROWTH * senders, all_senders)
        return cls(shells, beyond.normal(nakagami_m, others.slot), network.nu, nakagami_m, own, others.slot)
