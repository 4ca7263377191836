"""The prior of the "model" policy.

A hypothesis is a candidate network and a degree of trust in it. With full trust, the success count at each arm
follows the candidate's law exactly. With less, each arm's law is Dirichlet around that one, as if the candidate were
so many blocks of evidence, and the arm's own counts dominate as they grow. Bayes' rule weighs them all together.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastppp._blocks import outcomes_given_count
from fastppp._core import limits
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._learning.candidates import NEIGHBOUR_SPOILS, Ladder, fixed_laws, poisson_laws
from fastppp._loop import Loop
from fastppp._network import AccessRule, PoissonNetwork


class Trust(NamedTuple):
    blocks: float  # the evidence that the candidate is worth, at each arm
    fallback_blocks: float  # the same for a law that ignores the candidate: half uniform, half all successes
    share: float  # prior probability
    stride: int  # takes every so many loads of the grid, since less trust cannot tell close loads apart


# State files hold one weight for each hypothesis: changing these tables or the ladder needs a new file version.
# Older files can then be opened by observing their counts again, in any order.
_EXACT = Trust(1e12, 1e-6, 0.75, 1)
_FIXED = Trust(1000, 0.005, 0.1, 3)
_LOOSE = (Trust(60, 0.05, 0.075, 4), Trust(10, 0.3, 0.05, 6), Trust(2, 1, 0.025, 8))
_MOST_BINS = 32
_TALLIES = 5
_PROBABILITIES_AT_ONCE = 250_000
_MOST_ARMS_KEPT = 200  # each takes up to 0.5 MB


@dataclass(frozen=True)
class Prior:
    """Tables for `ModelPolicy`. The last axis of `weights`, `bins` and `tallies` runs over the hypotheses."""

    weights: Floats
    bins: Floats  # (arms, bins, hypotheses): pseudo-counts of blocks
    tallies: Floats  # (arms, 5, hypotheses), in the order that policies.pyx names
    densities: Floats  # of the exact hypotheses, which come first
    best: Ints  # the best arm under each of those
    first_least_trusted: int  # the least trusted hypotheses come last
    bin_of: Ints  # by count
    reward: Floats  # by count: the chance that the block is controllable
    send_chance: Floats  # by arm: the chance that block ALOHA lets the link send


def prior_for(link: PoissonNetwork, loop: Loop, protocol: AlohaProtocol, arms: tuple[float, ...]) -> Prior:
    """`link` gives the radio and the geometry. Its density is not read."""
    return (_prior if len(arms) <= _MOST_ARMS_KEPT else _prior.__wrapped__)(link, loop, protocol, arms)


@lru_cache(maxsize=2)
def _prior(link: PoissonNetwork, loop: Loop, protocol: AlohaProtocol, arms: tuple[float, ...]) -> Prior:
    q, slots = np.array(arms), loop.block_length
    ladder, bin_of = Ladder.for_arms(q / link._channels), _bins(slots)
    rungs, fixed_loads = len(ladder.loads), ladder.loads[:: _FIXED.stride]
    sizes = [rungs, len(NEIGHBOUR_SPOILS) * len(fixed_loads), *(-(-rungs // trust.stride) for trust in _LOOSE)]
    trusts, rows = (_EXACT, _FIXED, *_LOOSE), bin_of[-1] + 1
    advice = 'use fewer arms, or the "controllability" policy'
    limits.MODEL_SIZE.check("arms", len(q) * (rows + _TALLIES) * sum(sizes), advice)
    limits.MODEL_WORK.check("arms and block_length", len(q) * rungs * slots**2, advice)
    send_chance = AccessRule.named(protocol).chances(q).block
    reward, outage = outcomes_given_count(loop)

    bins, tallies = np.empty((len(q), rows, sum(sizes))), np.empty((len(q), _TALLIES, sum(sizes)))
    values, failures = np.empty((2, len(q), rungs))
    for some in slices(len(q), 1 + _PROBABILITIES_AT_ONCE // (rungs * (slots + 1))):
        densities, laws = poisson_laws(link, slots, protocol, q[some], ladder)
        fixed = fixed_laws(link, slots, protocol, q[some], fixed_loads)
        groups = zip([laws, fixed, *(laws[:, :: trust.stride] for trust in _LOOSE)], trusts, strict=True)
        tables = [_pseudo_counts(group, trust, send_chance[some], reward, bin_of) for group, trust in groups]
        bins[some], tallies[some] = (np.concatenate(parts, axis=-1) for parts in zip(*tables, strict=True))
        sends = send_chance[some, None]
        values[some], failures[some] = sends * (laws @ reward), 1 - sends + sends * (laws @ outage)

    weights = np.repeat([trust.share / size for trust, size in zip(trusts, sizes, strict=True)], sizes)
    best = np.where(values.max(axis=0) < 0.5, values.argmax(axis=0), failures.argmin(axis=0))
    return Prior(weights, bins, tallies, densities, best, sum(sizes[:-1]), bin_of, reward, send_chance)


def _bins(slots: int) -> Ints:
    """Groups the counts of a long block, finely at both ends, so that a misfit shows as soon as in a short one."""
    angles = np.arcsin(np.sqrt(np.arange(slots + 1) / slots)) / (np.pi / 2)
    return np.unique(np.ceil(angles * _MOST_BINS), return_inverse=True)[1].astype(np.int64)


def _pseudo_counts(
    laws: Floats, trust: Trust, send_chance: Floats, reward: Floats, bin_of: Ints
) -> tuple[Floats, Floats]:
    """`Prior.bins` and `Prior.tallies` for one degree of trust."""
    fallback = np.full(len(reward), 0.5 / len(reward))
    fallback[-1] += 0.5
    counts = trust.blocks * laws + trust.fallback_blocks * fallback
    empty, nonempty = counts[..., 0], counts[..., 1:].sum(axis=-1)

    # A block is non-empty with chance send_chance·s, and only s is unknown. This Beta law has that mean and variance.
    sends, size = np.maximum(send_chance, 1e-100)[:, None], empty + nonempty
    mean, rest = sends * nonempty / size, 1 - sends + sends * empty / size
    beta_size = np.minimum((1 - sends) * (size + 1) / (sends * empty / size) + size, 1e15)

    tallies = np.stack([rest * beta_size, mean * beta_size, nonempty, counts @ reward, counts @ reward**2], axis=1)
    bins = np.add.reduceat(counts, np.flatnonzero(np.diff(bin_of, prepend=-1)), axis=-1)
    return bins.swapaxes(1, 2), tallies
