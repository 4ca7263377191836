"""Draws the blocks of the typical link.

Under Rayleigh fading the interferers in a ball are all placed. An unbounded network has infinitely many more, but only
finitely many that spoil a slot, and `FarField` describes those. Other fading goes through `Shells`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastppp._core.types import Floats
from fastppp._ext.scatter import TypicalLink
from fastppp._ext.shells import NakagamiLink
from fastppp._network.access import Chances
from fastppp._network.base import NANOSECONDS_A_LINK, BlockSampler, Draws
from fastppp._network.poisson.ball import Ball
from fastppp._network.poisson.reduced import Reduced
from fastppp._network.poisson.shells import Shells

_LEAST_EDGE = 100
_EDGE_PER_SLOT = 4
_SERIES_TERMS = 48  # each is at most about half the last, and soon a quarter
_NANOSECONDS_A_NAKAGAMI_SLOT = 200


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
        delta, shortfall = network.delta, (network.alpha - network.dimension) / network.alpha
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
        interferers, log_edge, far = network.drawn_count(), network.log_t_max, FarField()
        if math.isinf(network.log_t_max):
            edge = max(_LEAST_EDGE, _EDGE_PER_SLOT * slots)
            interferers, log_edge = network.kappa * edge**network.delta, math.log(edge)
            far = FarField.beyond(edge, interferers * others.block, network, others.slot, slots)
        return cls(interferers, Ball.out_to(log_edge, network), network.nu, own, others, far)


def sampler(network: Reduced, draws: Draws, q: float) -> BlockSampler:
    """Whichever channel the link picks, each interferer is on it with probability 1 / channels."""
    own, others, slots = draws.rule.chances(q), draws.rule.chances(q / network.channels), draws.slots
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
