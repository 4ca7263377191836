"""The networks that the "model" policy considers, each with its count law at every arm.

Laws have shape (arms, networks, T + 1), and are for a block that block ALOHA does not leave idle. Networks are laid
out by their load: -log of the mean chance that a slot escapes interference at q = 1. So one grid suits any radio.
Interferers fade as Rayleigh's law says, whatever the radio's fading: the prior allows for a model that misfits.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from fastppp._blocks import binomial_pmf
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._ext.arm_laws import ladder_laws
from fastppp._ext.thinning import poisson_count_laws
from fastppp._network import AccessRule, PoissonNetwork
from fastppp._network.poisson.spoil_rates import spoil_rates

_FIRST_LOAD_AT_TOP_ARM = 0.004
_MOST_LOAD_AT_BOTTOM_ARM = 8
_RUNGS_AN_OCTAVE = 16
_MOST_OCTAVES = 32
_LEAST_DENSITY = 1e-300
NEIGHBOUR_SPOILS = (0, 0.5, 0.9)


class Ladder(NamedTuple):
    """Loads from 0, spaced like floating-point numbers. Each is the sum of those on rungs `below` and `step`."""

    loads: Floats
    below: Ints
    step: Ints

    @classmethod
    def for_arms(cls, q: Floats) -> "Ladder":
        """From a load that the busiest arm hardly feels to one that silences the quietest."""
        sending = np.maximum(q[q > 0] if q.any() else np.ones(1), 1e-100)
        first = _FIRST_LOAD_AT_TOP_ARM / sending.max()
        octaves = math.ceil(math.log2(_MOST_LOAD_AT_BOTTOM_ARM / sending.min() / first / _RUNGS_AN_OCTAVE))
        steps = np.repeat([1, *2 ** np.arange(min(octaves, _MOST_OCTAVES))], _RUNGS_AN_OCTAVE)
        multiples = np.cumsum([0, *steps])
        return cls(first * multiples, np.arange(len(multiples)) - 1, np.searchsorted(multiples, [0, *steps]))


def poisson_laws(
    link: PoissonNetwork, slots: int, protocol: AlohaProtocol, q: Floats, ladder: Ladder
) -> tuple[Floats, Floats]:
    """The densities that have the ladder's loads, and the laws in a Poisson network of each."""
    log_density, rates = _network_of_unit_load(link, slots)
    beats_noise, one, rule = _beats_noise(link), np.ones(1), AccessRule.named(protocol)
    laws = np.empty((len(q), len(ladder.loads), slots + 1))
    for arm, access in enumerate(q[:, None]):
        active, per_slot = rule.chances(access / link._channels)
        first_law = poisson_count_laws(rates * ladder.loads[1], active, per_slot, one, 1 - one)[0]
        laws[arm] = ladder_laws(first_law, ladder.below, ladder.step, rule.chances(access[0]).slot * beats_noise)
    return ladder.loads * math.exp(min(log_density, 400)), laws / laws.sum(axis=-1, keepdims=True)


def fixed_laws(link: PoissonNetwork, slots: int, protocol: AlohaProtocol, q: Floats, loads: Floats) -> Floats:
    """The laws in networks that never change: a steady background of each load, with or without one close neighbour."""
    rule, others = AccessRule.named(protocol), q[:, None] / link._channels
    block, slot = rule.chances(others)
    alone = rule.chances(q[:, None]).slot * _beats_noise(link) * np.exp(-others * loads)

    def binomial(p: Floats) -> Floats:
        return binomial_pmf(slots, p, 1 - p)

    def beside(spoils: float) -> Floats:
        spared, spoilt = binomial(alone), binomial(alone * (1 - slot * spoils))
        return (1 - block[..., None]) * spared + block[..., None] * spoilt

    return np.concatenate([beside(spoils) for spoils in NEIGHBOUR_SPOILS], axis=1)


def _beats_noise(link: PoissonNetwork) -> float:
    nu, m = link._reduced().nu, link._nakagami_m
    if m == 1:
        return math.exp(-nu)
    return float(nu < 1 if math.isinf(m) else scipy.special.gammaincc(m, m * nu))


def _network_of_unit_load(link: PoissonNetwork, slots: int) -> tuple[float, Floats]:
    """The log of its density, and its `spoil_rates`."""
    reduced = link._reduced()
    # Any density would do to start from, since the rates are proportional to it. This one keeps them within float64.
    edge, delta = reduced.log_t_max, reduced.delta
    log_kappa = -delta * edge if edge < 0 else (1 - delta) * edge if delta > 1 else 0.0
    rates = spoil_rates(reduced._replace(log_kappa=log_kappa), slots)
    load = rates @ np.arange(slots + 1) / slots
    log_kappa_at_least = replace(link, density=_LEAST_DENSITY)._reduced().log_kappa
    return math.log(_LEAST_DENSITY) + log_kappa - log_kappa_at_least - math.log(load), rates / load
