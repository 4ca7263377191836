"""Estimates controllability by drawing networks, access decisions and fades."""

from dataclasses import dataclass, field
from threading import Event

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.interval import binomial_interval
from fastppp._core.parallel import map_chunks
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Ints, Progress, ScalarOrArray, Seed
from fastppp._ext import tally
from fastppp._loop import Loop, Requirement
from fastppp._network import Access, AccessRule, Network, checked_access
from fastppp._network.base import Draws
from fastppp._simulation.chunks import Chunk, Fading, chunks, is_explicit


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` counted in `blocks` blocks.

    `controllability` is the share of them that were controllable and `stderr` is its standard error,
    √(p(1 - p) / blocks). Both have the shape of q, with a last axis of links on a deployment. The histograms have
    another axis, before the links, for the blocks whose longest run or number of successes was 0, 1, ... block_length.

    `mean` averages controllability over the links. `mean_stderr` comes from how that average varies from block to
    block, so it allows for the correlation between links. On a Poisson network they repeat the typical link's values.
    """

    blocks: int
    controllability: ScalarOrArray
    stderr: ScalarOrArray
    mean: ScalarOrArray
    mean_stderr: ScalarOrArray
    longest_run_histogram: Ints = field(repr=False)
    success_count_histogram: Ints = field(repr=False)

    def interval(self, confidence: float = 0.95) -> tuple[ScalarOrArray, ScalarOrArray]:
        """Clopper-Pearson bounds (low, high) on `controllability`. They hold at 0 and 1, where `stderr` is 0."""
        return binomial_interval(np.rint(self.controllability * self.blocks), self.blocks, confidence)


def simulate(
    network: Network,
    loop: Loop,
    q: ArrayLike | Access,
    *,
    protocol: AlohaProtocol,
    blocks: int,
    fading: Fading = "averaged",
    rng: Seed = None,
    workers: int = 1,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate the probability that a block is controllable from `blocks` independent blocks at each q.

    A Poisson network is drawn afresh for each block; without a radius, so are the distant interferers that spoil a
    slot, so there is no truncation bias. On a deployment all links share one set of access decisions.

    With ``fading="averaged"`` each slot is drawn from its success probability given the interferers. With
    ``"explicit"`` access decisions and Rayleigh fades are drawn and the SINR is compared with the threshold. The two
    have the same law.

    Every q starts from the same random streams, so each element of the result is what a call with that q alone
    would give. `progress` is told of ``blocks * q.size`` blocks in all.
    """
    requirement, slots = Requirement.of(loop), loop.block_length
    (network, access), rule = checked_access(network, q), AccessRule.named(protocol)
    blocks, explicit = checks.integer("blocks", blocks), is_explicit(fading)
    totals = _Totals(access.size, network._links, slots)
    work = chunks(network, Draws(rule, slots, blocks, explicit), access.ravel(), Streams(rng))
    stop = Event()

    def draw(chunk: Chunk) -> tuple[int, NDArray[np.int16]]:
        return chunk.point, tally.summarise(chunk.draw(stop), slots, requirement)

    for point, summary in map_chunks(draw, work, workers, stop=stop):
        totals.add(point, summary)
        if progress is not None:
            progress(len(summary))
    return totals.result(blocks, access.shape, network._link_axis)


class _Totals:
    """Whole-number counts for each q and link."""

    def __init__(self, points: int, links: int, slots: int) -> None:
        advice = "simulate fewer values of q, fewer links or shorter blocks"
        limits.RESULT_SIZE.check("the histograms", 2 * points * links * (slots + 1), advice)
        self.longest_runs = np.zeros((points, slots + 1, links), np.int64)
        self.success_counts = np.zeros((points, slots + 1, links), np.int64)
        self.controllable = np.zeros((points, links), np.int64)
        self.squares = [0] * points  # Python's integers, so that the variance neither overflows nor cancels

    def add(self, point: int, summary: NDArray[np.int16]) -> None:
        counts = self.longest_runs[point], self.success_counts[point], self.controllable[point]
        self.squares[point] += tally.accumulate(summary, *counts)

    def result(self, blocks: int, shape: tuple[int, ...], per_link: tuple[int, ...]) -> Simulation:
        _, bins, links = self.longest_runs.shape
        share = (self.controllable / blocks).reshape(shape + per_link)[()]
        sums = self.controllable.sum(axis=1)
        scatter = [blocks * squares - int(total) ** 2 for squares, total in zip(self.squares, sums, strict=True)]
        return Simulation(
            blocks=blocks,
            controllability=share,
            stderr=np.sqrt(share * (1 - share) / blocks),
            mean=(sums / float(blocks * links)).reshape(shape)[()],
            mean_stderr=np.sqrt(np.array(scatter, np.float64).reshape(shape) / float(blocks**3 * links**2)),
            longest_run_histogram=self.longest_runs.reshape(*shape, bins, *per_link),
            success_count_histogram=self.success_counts.reshape(*shape, bins, *per_link),
        )
