"""The prior of the "model" policy: the networks that it considers, and how far it trusts each.

A hypothesis is a candidate network and a degree of trust in it. With full trust, the success count at each arm
follows the candidate's law exactly. With less, each arm's law is Dirichlet around that one, as if the candidate were
so many blocks of evidence, and the arm's own counts dominate as they grow. Bayes' rule weighs them all together.

Candidates are laid out by their load: -log of the mean chance that a slot escapes interference at q = 1. So one grid
suits any radio. Their interferers fade as Rayleigh's law says, whatever the radio's fading: the prior allows for a
model that misfits. Their laws have shape (arms, candidates, T + 1), and are for a block that block ALOHA does not
leave idle.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from fastppp._core import limits
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._ext.counts import poisson_count_laws
from fastppp._ext.learning import ladder_laws
from fastppp._loop import Loop, outcomes_given_count
from fastppp._network import AccessRule, PoissonNetwork
from fastppp._network.laws import binomial_pmf
from fastppp._network.poisson_laws import spoil_rates

_FIRST_LOAD_AT_TOP_ARM = 0.004
_MOST_LOAD_AT_BOTTOM_ARM = 8
_RUNGS_AN_OCTAVE = 16
_MOST_OCTAVES = 32
_LEAST_DENSITY = 1e-300
_NEIGHBOUR_SPOILS = (0, 0.5, 0.9)  # the chance that a close neighbour's packet destroys the link's


class Ladder(NamedTuple):
    """Loads from 0, spaced like floating-point numbers. Each is the sum of those on rungs `below` and `step`."""

    loads: Floats
    below: Ints
    step: Ints

    @classmethod
    def for_arms(cls, q: Floats) -> "Ladder":
        """From a load that the busiest arm hardly feels to one that silences the quietest."""
        sending = np.maximum(q[q > 0], 1e-100) if q.any() else np.ones(1)
        first = _FIRST_LOAD_AT_TOP_ARM / sending.max()
        last = _MOST_LOAD_AT_BOTTOM_ARM / sending.min()
        octaves = min(math.ceil(math.log2(last / first / _RUNGS_AN_OCTAVE)), _MOST_OCTAVES)

        # Every load is a whole multiple of the first, and the step between them doubles with each octave.
        steps = np.repeat([1, *2 ** np.arange(octaves)], _RUNGS_AN_OCTAVE)
        multiples = np.cumsum([0, *steps])
        below = np.arange(len(multiples)) - 1
        step = np.searchsorted(multiples, [0, *steps])
        return cls(first * multiples, below, step)


def poisson_laws(
    link: PoissonNetwork, slots: int, protocol: AlohaProtocol, q: Floats, ladder: Ladder
) -> tuple[Floats, Floats]:
    """The densities that have the ladder's loads, and the laws in a Poisson network of each."""
    log_density, rates = _network_of_unit_load(link, slots)
    beats_noise = _beats_noise(link)
    rule = AccessRule.named(protocol)
    laws = np.empty((len(q), len(ladder.loads), slots + 1))
    for arm, access in enumerate(q[:, None]):
        # Only the first rung's law is computed afresh, for a link that sends in every slot and meets no noise.
        active, per_slot = rule.chances(access / link._channels)
        first_law = poisson_count_laws(rates * ladder.loads[1], active, per_slot, np.ones(1), np.zeros(1))[0]

        # Two independent Poisson networks add up to one, so each rung's law follows from those of two lower rungs.
        success_alone = rule.chances(access[0]).slot * beats_noise
        laws[arm] = ladder_laws(first_law, ladder.below, ladder.step, success_alone)
    densities = ladder.loads * math.exp(min(log_density, 400))  # the cap keeps them finite
    return densities, laws / laws.sum(axis=-1, keepdims=True)


def _fixed_laws(link: PoissonNetwork, slots: int, protocol: AlohaProtocol, q: Floats, loads: Floats) -> Floats:
    """The laws in networks that never change: a steady background of each load, with or without one close neighbour."""
    rule = AccessRule.named(protocol)
    on_channel = q[:, None] / link._channels  # the chance that another link sends on this link's channel
    active, per_slot = rule.chances(on_channel)
    spared = rule.chances(q[:, None]).slot * _beats_noise(link) * np.exp(-on_channel * loads)
    spared_law = binomial_pmf(slots, spared, 1 - spared)

    # The neighbour is active for a whole block or for none of it, so the law is a mixture of two binomial ones.
    laws = []
    for spoils in _NEIGHBOUR_SPOILS:
        spoilt = spared * (1 - per_slot * spoils)
        spoilt_law = binomial_pmf(slots, spoilt, 1 - spoilt)
        laws.append((1 - active[..., None]) * spared_law + active[..., None] * spoilt_law)
    return np.concatenate(laws, axis=1)


def _beats_noise(link: PoissonNetwork) -> float:
    """The chance that a packet gets through when nobody else sends."""
    nu = link._reduced.nu
    m = link._nakagami_m
    if m == 1:
        return math.exp(-nu)
    if math.isinf(m):
        return float(nu < 1)
    return float(scipy.special.gammaincc(m, m * nu))


def _network_of_unit_load(link: PoissonNetwork, slots: int) -> tuple[float, Floats]:
    """The log of its density, and its `spoil_rates`."""
    reduced = link._reduced

    # Any density would do to start from, since the rates are proportional to it. This one keeps them within float64.
    if reduced.log_t_max < 0:
        log_kappa = -reduced.delta * reduced.log_t_max
    elif reduced.delta > 1:
        log_kappa = (1 - reduced.delta) * reduced.log_t_max
    else:
        log_kappa = 0.0
    rates = spoil_rates(reduced._replace(log_kappa=log_kappa), slots)
    load = rates @ np.arange(slots + 1) / slots

    # Kappa and the load are both proportional to the density, so one known pair converts between them.
    log_kappa_at_least = replace(link, density=_LEAST_DENSITY)._reduced.log_kappa
    log_density = math.log(_LEAST_DENSITY) + log_kappa - log_kappa_at_least - math.log(load)
    return log_density, rates / load


class Trust(NamedTuple):
    """How far one group of hypotheses believes its candidates."""

    blocks: float  # the evidence that the candidate is worth, at each arm
    fallback_blocks: float  # the same for a law that ignores the candidate: half uniform, half all successes
    share: float  # prior probability
    stride: int  # takes every so many loads of the grid, since less trust cannot tell close loads apart


# State files hold one weight for each hypothesis: changing these tables or the ladder needs a new file version.
# Older files can then be opened by observing their counts again, in any order.
_EXACT = Trust(1e12, 1e-6, 0.75, 1)
_FIXED = Trust(1000, 0.005, 0.1, 3)
_LOOSE = (Trust(60, 0.05, 0.075, 4), Trust(10, 0.3, 0.05, 6), Trust(2, 1, 0.025, 8))
_TRUSTS = (_EXACT, _FIXED, *_LOOSE)  # in the order of the hypotheses
_MOST_BINS = 32
_TALLIES = 5
_PROBABILITIES_AT_ONCE = 250_000
_MOST_ARMS_CACHED = 200  # each takes up to 0.5 MB


@dataclass(frozen=True)
class Prior:
    """Tables for `ModelPolicy`. The last axis of `weights`, `bins` and `tallies` runs over the hypotheses."""

    weights: Floats
    bins: Floats  # (arms, bins, hypotheses): pseudo-counts of blocks
    tallies: Floats  # (arms, 5, hypotheses), in the order that `_pseudo_counts` gives
    densities: Floats  # of the exact hypotheses, which come first
    best: Ints  # the best arm under each of those
    first_least_trusted: int  # the least trusted hypotheses come last
    bin_of: Ints  # by count
    reward: Floats  # by count: the chance that the block is controllable
    send_chance: Floats  # by arm: the chance that block ALOHA lets the link send


def prior_for(link: PoissonNetwork, loop: Loop, protocol: AlohaProtocol, arms: tuple[float, ...]) -> Prior:
    """`link` gives the radio and the geometry. Its density is not read."""
    build = _cached_prior if len(arms) <= _MOST_ARMS_CACHED else _prior
    return build(link, loop, protocol, arms)


def _prior(link: PoissonNetwork, loop: Loop, protocol: AlohaProtocol, arms: tuple[float, ...]) -> Prior:
    q = np.array(arms)
    slots = loop.block_length
    ladder = Ladder.for_arms(q / link._channels)
    rungs = len(ladder.loads)
    bin_of = _bins(slots)
    bin_count = bin_of[-1] + 1

    # The number of hypotheses with each degree of trust.
    fixed_loads = ladder.loads[:: _FIXED.stride]
    loose_sizes = [math.ceil(rungs / trust.stride) for trust in _LOOSE]
    sizes = [rungs, len(_NEIGHBOUR_SPOILS) * len(fixed_loads), *loose_sizes]
    hypotheses = sum(sizes)
    advice = 'use fewer arms, or the "controllability" policy'
    limits.MODEL_SIZE.check("arms", len(q) * (bin_count + _TALLIES) * hypotheses, advice)
    limits.MODEL_WORK.check("arms and block_length", len(q) * rungs * slots**2, advice)

    send_chance = AccessRule.named(protocol).chances(q).block
    reward, outage_by_count = outcomes_given_count(loop)
    bins = np.empty((len(q), bin_count, hypotheses))
    tallies = np.empty((len(q), _TALLIES, hypotheses))
    controllability = np.empty((len(q), rungs))
    outage = np.empty((len(q), rungs))

    # A few arms at a time, since the full laws can be far larger than the tables.
    for batch in slices(len(q), 1 + _PROBABILITIES_AT_ONCE // (rungs * (slots + 1))):
        densities, laws = poisson_laws(link, slots, protocol, q[batch], ladder)
        fixed_laws = _fixed_laws(link, slots, protocol, q[batch], fixed_loads)
        loose_laws = [laws[:, :: trust.stride] for trust in _LOOSE]
        first = 0
        for group, trust, size in zip([laws, fixed_laws, *loose_laws], _TRUSTS, sizes, strict=True):
            place = np.s_[batch, :, first : first + size]
            bins[place], tallies[place] = _pseudo_counts(group, trust, send_chance[batch], reward, bin_of)
            first += size
        sends = send_chance[batch, None]
        controllability[batch] = sends * (laws @ reward)
        outage[batch] = 1 - sends + sends * (laws @ outage_by_count)

    weights = np.repeat([trust.share / size for trust, size in zip(_TRUSTS, sizes, strict=True)], sizes)
    # Near 1 the controllabilities round to the same number, and only the outages tell the arms apart.
    best = np.where(controllability.max(axis=0) < 0.5, controllability.argmax(axis=0), outage.argmin(axis=0))
    return Prior(weights, bins, tallies, densities, best, hypotheses - sizes[-1], bin_of, reward, send_chance)


_cached_prior = lru_cache(maxsize=2)(_prior)


def _bins(slots: int) -> Ints:
    """Groups the counts of a long block, finely at both ends, so that a misfit shows as soon as in a short one."""
    angles = np.arcsin(np.sqrt(np.arange(slots + 1) / slots)) / (np.pi / 2)
    _, bin_of = np.unique(np.ceil(angles * _MOST_BINS), return_inverse=True)
    return bin_of.astype(np.int64)


def _pseudo_counts(
    laws: Floats, trust: Trust, send_chance: Floats, reward: Floats, bin_of: Ints
) -> tuple[Floats, Floats]:
    """`Prior.bins` and `Prior.tallies` for one degree of trust."""
    fallback = np.full(len(reward), 0.5 / len(reward))
    fallback[-1] += 0.5
    counts = trust.blocks * laws + trust.fallback_blocks * fallback
    empty = counts[..., 0]
    nonempty = counts[..., 1:].sum(axis=-1)
    size = empty + nonempty

    # A block is non-empty with chance send_chance·s, and only s is unknown. This Beta law has that mean and variance.
    sends = np.maximum(send_chance, 1e-100)[:, None]
    nonempty_chance = sends * nonempty / size
    empty_chance = 1 - sends + sends * empty / size
    beta_size = np.minimum((1 - sends) * (size + 1) / (sends * empty / size) + size, 1e15)

    # `ModelPolicy` calls these EMPTY, NONEMPTY, BINNED, REWARD and SQUARES.
    tallies = [empty_chance * beta_size, nonempty_chance * beta_size, nonempty, counts @ reward, counts @ reward**2]
    bin_starts = np.flatnonzero(np.diff(bin_of, prepend=-1))
    bins = np.add.reduceat(counts, bin_starts, axis=-1)
    return bins.swapaxes(1, 2), np.stack(tallies, axis=1)
