"""What the "model" policy believes before it has seen a block.

A hypothesis is a density and a degree of trust. With full trust, the success count at each arm follows the Poisson
network's law exactly. With less, each arm's law is Dirichlet around that one, as if the model were so many blocks of
evidence, so the arm's own record takes over as it grows. Bayes' rule then weighs densities and degrees together.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastppp import _limits
from fastppp._analysis.blocks import outcomes_given_count
from fastppp._analysis.spoil_rates import spoil_rates
from fastppp._ext.arm_laws import ladder_laws
from fastppp._ext.thinning import poisson_count_laws
from fastppp._loop import Loop
from fastppp._network.poisson import PoissonNetwork, Reduced
from fastppp._types import AlohaProtocol, Floats, Ints


class Trust(NamedTuple):
    blocks: float  # the evidence that the model is worth, at each arm
    anything: float  # blocks' worth of a law that ignores the model and is optimistic
    share: float  # prior probability
    stride: int  # a looser hypothesis cannot tell close densities apart, so it needs fewer


_TRUSTS = (
    Trust(1e12, 1e-6, 0.85, 1),
    Trust(200, 0.02, 0.05, 4),
    Trust(20, 0.2, 0.05, 6),
    Trust(2, 1, 0.05, 8),
)
_DOUBT = 1.0  # after n blocks, the loosest hypotheses pick the arm with probability _DOUBT / sqrt(n + 100)

# Densities are laid out by their load, -log of the mean chance that a slot escapes interference.
_FIRST_LOAD_AT_TOP_ARM = 0.004
_MOST_LOAD_AT_BOTTOM_ARM = 8
_RUNGS_AN_OCTAVE = 16
_MOST_OCTAVES = 32
_MOST_BINS = 32
_LEAST_DENSITY = 1e-300


@dataclass(frozen=True)
class Prior:
    """Tables for `ModelPolicy`. The last axis of `weights`, `bins` and `tallies` runs over the hypotheses."""

    weights: Floats
    bins: Floats  # (arms, bins, hypotheses): pseudo-counts of the blocks with any success
    tallies: Floats  # (arms, 5, hypotheses), in the order that policies.pyx names
    densities: Floats  # of the exact hypotheses, which come first
    best: Ints  # the best arm under each of those
    loosest: int  # where the least trusting hypotheses start; these come last
    doubt: float
    bin_of: Ints  # by count
    reward: Floats  # by count: the chance that the block is controllable
    ceiling: Floats  # by arm: the chance that the link sends at all, where that is known to limit it


@lru_cache(maxsize=4)
def prior_for(link: PoissonNetwork, loop: Loop, protocol: AlohaProtocol, arms: tuple[float, ...]) -> Prior:
    """`link` gives the radio and the geometry. Its density is not read."""
    q = np.array(arms)
    ceiling = q if protocol == "block" else np.ones(len(q))
    densities, laws = _laws_when_active(link, loop.block_length, protocol, q)
    reward, outage = outcomes_given_count(loop)
    bin_of = _bins(loop.block_length)
    levels = [_pseudo_counts(laws[:, :: trust.stride], trust, ceiling, reward, bin_of) for trust in _TRUSTS]
    bins, tallies = (np.ascontiguousarray(np.concatenate(tables, axis=-1)) for tables in zip(*levels, strict=True))
    sizes = [tables[0].shape[-1] for tables in levels]

    values, failures = ceiling[:, None] * (laws @ reward), 1 - ceiling[:, None] + ceiling[:, None] * (laws @ outage)
    return Prior(
        weights=np.repeat([trust.share / size for trust, size in zip(_TRUSTS, sizes, strict=True)], sizes),
        bins=bins,
        tallies=tallies,
        densities=densities,
        best=np.where(values.max(axis=0) < 0.5, values.argmax(axis=0), failures.argmin(axis=0)).astype(np.int64),
        loosest=sum(sizes[:-1]),
        doubt=_DOUBT,
        bin_of=bin_of,
        reward=reward,
        ceiling=ceiling,
    )


def _laws_when_active(link: PoissonNetwork, slots: int, protocol: AlohaProtocol, q: Floats) -> tuple[Floats, Floats]:
    """The densities, and the count laws (arms, densities, T + 1) of a block that block ALOHA does not leave idle."""
    sending = np.maximum(q[q > 0] if q.any() else np.ones(1), 1e-100)
    first_load = _FIRST_LOAD_AT_TOP_ARM / sending.max()
    octaves = math.log2(_MOST_LOAD_AT_BOTTOM_ARM / sending.min() / first_load / _RUNGS_AN_OCTAVE)
    multiples, below, step = _ladder(min(math.ceil(octaves), _MOST_OCTAVES))
    _limits.RESULT_SIZE.check("arms", 4 * len(q) * len(multiples) * max(slots + 1, _MOST_BINS), "use fewer arms")

    log_density, rates = _network_of_load(link, slots, first_load)
    beats_noise, one = math.exp(-Reduced.of(link).nu), np.ones(1)
    laws = np.empty((len(q), len(multiples), slots + 1))
    for arm, access in enumerate(q[:, None]):
        active, per_slot = (access, one) if protocol == "block" else (one, access)
        unit_law = poisson_count_laws(rates, active, per_slot, one, 1 - one)[0]
        laws[arm] = ladder_laws(unit_law, below, step, per_slot[0] * beats_noise)
    return multiples * math.exp(min(log_density, 600)), laws / laws.sum(axis=-1, keepdims=True)


def _network_of_load(link: PoissonNetwork, slots: int, load: float) -> tuple[float, Floats]:
    """The log of the density that has this load, and its `spoil_rates`."""
    reduced = Reduced.of(link)
    # Any density would do to start from, since the rates are proportional to it. This one keeps them within float64.
    edge, delta = reduced.log_t_max, reduced.delta
    log_kappa = -delta * edge if edge < 0 else (1 - delta) * edge if delta > 1 else 0.0
    rates = spoil_rates(reduced._replace(log_kappa=log_kappa), slots)
    factor = load * slots / (rates @ np.arange(slots + 1))
    log_kappa_at_least = Reduced.of(replace(link, density=_LEAST_DENSITY)).log_kappa
    return math.log(_LEAST_DENSITY) + log_kappa - log_kappa_at_least + math.log(factor), rates * factor


def _ladder(octaves: int) -> tuple[Ints, Ints, Ints]:
    """Whole numbers laid out like floating-point ones, and for each the rungs `below` and `step` that sum to it."""
    steps = np.repeat([1, *2 ** np.arange(octaves)], _RUNGS_AN_OCTAVE)
    multiples = np.cumsum([0, *steps])
    return multiples, np.arange(len(multiples), dtype=np.int64) - 1, np.searchsorted(multiples, [0, *steps])


def _bins(slots: int) -> Ints:
    """Counts in a long block are grouped, more finely at both ends, so that a misfit shows as soon as in a short one."""
    angles = np.arcsin(np.sqrt(np.arange(slots + 1) / slots)) / (np.pi / 2)
    return np.unique(np.ceil(angles * _MOST_BINS), return_inverse=True)[1].astype(np.int64)


def _pseudo_counts(laws: Floats, trust: Trust, ceiling: Floats, reward: Floats, bin_of: Ints) -> tuple[Floats, Floats]:
    """`Prior.bins` and `Prior.tallies` for one degree of trust."""
    anything = np.full(len(reward), 0.5 / len(reward))
    anything[-1] += 0.5
    counts = trust.blocks * laws + trust.anything * anything
    silent, spread = counts[..., 0], counts[..., 1:].sum(axis=-1)

    # The link is heard with probability ceiling·s, and only s is in doubt. This Beta law has that mean and variance.
    sends, size = np.maximum(ceiling, 1e-100)[:, None], silent + spread
    mean, rest = sends * spread / size, 1 - sends + sends * silent / size
    worth = np.minimum((1 - sends) * (size + 1) / (sends * silent / size) + size, 1e15)

    tallies = np.stack([rest * worth, mean * worth, spread, counts @ reward, counts @ reward**2], axis=1)
    bins = np.add.reduceat(counts, np.flatnonzero(np.diff(bin_of, prepend=-1)), axis=-1)
    return bins.swapaxes(1, 2), tallies
