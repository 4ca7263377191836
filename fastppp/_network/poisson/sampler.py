"""Draws the blocks of the typical link.

An interferer at distance r has weakness t = (r / link_distance)^α / threshold. Those in a ball are all placed. An
unbounded network has infinitely many more, but only finitely many that spoil a slot, and `FarField` describes those.
"""

import math
from threading import Event
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastppp._core.errors import InputError
from fastppp._core.streams import State
from fastppp._core.types import Floats
from fastppp._ext.scatter import TypicalLink
from fastppp._network.access import Chances
from fastppp._network.base import NANOSECONDS_A_LINK, BlockSampler, Draws
from fastppp._network.poisson.reduced import Reduced

_LEAST_EDGE = 100
_EDGE_PER_SLOT = 4
_SERIES_TERMS = 48  # each is at most about half the last, and soon a quarter
_LOG_LARGEST = 700
_LOG_WEAKEST = 69  # just inside FP_WEAKEST


class FarField(NamedTuple):
    """The interferers weaker than `edge`, sorted by how many slots of a block they spoil. Nothing is approximated.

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
    """On average `interferers` lie in the ball, each with t = scale·(stretch·u)^exponent for a uniform u.

    Any link takes part in a block with probability `block_access`, and then sends in a slot with `slot_access`.
    """

    interferers: float
    scale: float
    stretch: float
    exponent: float
    noise: float
    block_access: float
    slot_access: float
    far: FarField

    @classmethod
    def of(cls, network: Reduced, chances: Chances, slots: int) -> "Scatter":
        block_access, slot_access = chances
        interferers, log_edge, far = network.drawn_count(), network.log_t_max, FarField()
        if math.isinf(network.log_t_max):
            edge = max(_LEAST_EDGE, _EDGE_PER_SLOT * slots)
            interferers, log_edge = network.kappa * edge**network.delta, math.log(edge)
            far = FarField.beyond(edge, interferers * block_access, network, slot_access, slots)
        exponent = network.alpha / network.dimension
        # Where u^exponent could underflow while t still matters, the factor goes inside the power.
        inside = log_edge > _LOG_WEAKEST and exponent > 1
        factor = math.exp(min(log_edge / exponent if inside else log_edge, _LOG_LARGEST))
        scale, stretch = (1.0, factor) if inside else (factor, 1.0)
        return cls(interferers, scale, stretch, exponent, network.nu, block_access, slot_access, far)


def sampler(network: Reduced, draws: Draws, q: float) -> BlockSampler:
    if network.channels > 1 or network.nakagami_m != 1:
        raise InputError("a Poisson network is simulated only on one channel, with Rayleigh fading")
    scatter = Scatter.of(network, draws.rule.chances(q), draws.slots)

    def draw(state: State, count: int, stop: Event | None) -> NDArray[np.uint64]:
        return TypicalLink(scatter, draws.slots, draws.explicit, state, stop).blocks(count)

    fades = scatter.interferers * scatter.block_access**2 * (draws.slots if draws.explicit else 1)
    return BlockSampler(draw, fades + NANOSECONDS_A_LINK + draws.slots)
