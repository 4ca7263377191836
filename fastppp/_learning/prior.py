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
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._learning.candidates import Ladder, fixed_laws, poisson_laws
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


@lru_cache(maxsize=2)
def prior_for(link: PoissonNetwork, loop: Loop, protocol: AlohaProtocol, arms: tuple[float, ...]) -> Prior:
    """`link` gives the radio and the geometry. Its density is not read."""
    q, slots = np.array(arms), loop.block_length
    ladder, bin_of = Ladder.for_arms(q), _bins(slots)
    size = 6 * len(q) * len(ladder.loads) * (slots + 6)
    limits.RESULT_SIZE.check("arms and block_length", size, 'use fewer arms, or the "controllability" policy')
    send_chance = AccessRule.named(protocol).chances(q).block
    reward, outage = outcomes_given_count(loop)

    densities, laws = poisson_laws(link, slots, protocol, q, ladder)
    groups = [
        (_EXACT, laws),
        (_FIXED, fixed_laws(link, slots, protocol, q, ladder.loads[:: _FIXED.stride])),
        *((trust, laws[:, :: trust.stride]) for trust in _LOOSE),
    ]
    tables = [_pseudo_counts(group, trust, send_chance, reward, bin_of) for trust, group in groups]
    bins, tallies = (np.ascontiguousarray(np.concatenate(parts, axis=-1)) for parts in zip(*tables, strict=True))
    shares = [np.full(group.shape[1], trust.share / group.shape[1]) for trust, group in groups]

    sends = send_chance[:, None]
    values, failures = sends * (laws @ reward), 1 - sends + sends * (laws @ outage)
    best = np.where(values.max(axis=0) < 0.5, values.argmax(axis=0), failures.argmin(axis=0))
    first_least_trusted = sum(map(len, shares[:-1]))
    return Prior(
        np.concatenate(shares), bins, tallies, densities, best, first_least_trusted, bin_of, reward, send_chance
    )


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
