"""Monte Carlo: blocks drawn in chunks that each have their own random stream, and a plant steered over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._control.plant import noise_factor
from fastppp._control.playback import ClosedLoop, Events, Replay
from fastppp._control.problem import LinkLoops, Loops, Plants, counted_loop, each_link, is_listed, planned_loops
from fastppp._core import checks, limits
from fastppp._core.interval import binomial_interval
from fastppp._core.parallel import checked_progress, map_chunks, worker_count
from fastppp._core.streams import State, Streams
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints, Progress, ScalarOrArray, Seed
from fastppp._ext.simulation import Totals, summarise
from fastppp._loop import Loop, Requirement, checked_block_length
from fastppp._network import Access, Network, Schedule, checked_access, checked_network, checked_rule
from fastppp._network.base import BlockSampler, Draws, unpacked
from fastppp._network.lossy_link import Sensor, checked_sensor

Fading: TypeAlias = Literal["averaged", "explicit"]
Summary: TypeAlias = NDArray[np.int16]  # [block, link]: the longest run, the successes, and whether controllable

_FADINGS = get_args(Fading)
_NANOSECONDS_A_CHUNK = 16_000_000  # changing this changes which stream draws which block


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` counted.

    Attributes
    ----------
    blocks : int
        How many blocks were drawn at each q.
    controllability, stderr : float or numpy.ndarray
        The share of them that were controllable, and its standard error √(p(1 - p) / blocks). Both have the shape of
        q, with a last axis of links on a fixed network.
    mean, mean_stderr : float or numpy.ndarray
        Controllability averaged over the links. Its error comes from how that average varies from block to block, so
        it allows for the correlation between links. On a Poisson network they repeat the typical link's values.
    longest_run_histogram, success_count_histogram : numpy.ndarray
        The blocks whose longest run, or number of successes, was 0, 1, ... block_length: an axis before the links.
        With a list of loops it reaches to the longest block.

    Examples
    --------
    >>> import fastppp
    >>> network, loop = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0)), fastppp.Loop("restless", 20, 4)
    >>> result = fastppp.simulate(network, loop, 0.5, protocol="block", blocks=1000, rng=0)
    >>> int(result.success_count_histogram.sum())
    1000
    """

    blocks: int
    controllability: ScalarOrArray
    stderr: ScalarOrArray
    mean: ScalarOrArray
    mean_stderr: ScalarOrArray
    longest_run_histogram: Ints = field(repr=False)
    success_count_histogram: Ints = field(repr=False)

    def interval(self, confidence: float = 0.95) -> tuple[ScalarOrArray, ScalarOrArray]:
        """Clopper-Pearson bounds on `controllability`. They hold at 0 and 1, where `stderr` is 0.

        Parameters
        ----------
        confidence : float
            The chance that the bounds hold the true value.

        Returns
        -------
        low, high : float or numpy.ndarray

        Examples
        --------
        >>> import fastppp
        >>> alone, loop = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0)), fastppp.Loop("restless", 20, 4)
        >>> low, high = fastppp.simulate(alone, loop, 1, protocol="block", blocks=1000).interval()
        >>> print(f"{low:.4f} to {high:.4f}")
        0.9963 to 1.0000
        """
        return binomial_interval(np.rint(self.controllability * self.blocks), self.blocks, confidence)


def simulate(
    network: Network,
    loop: Loop | Sequence[Loop],
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    blocks: int,
    fading: Fading = "averaged",
    rng: Seed = None,
    workers: int = 1,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate the probability that a block is controllable, by drawing independent blocks.

    A Poisson network is drawn afresh for each block; without a radius, so are the distant interferers that spoil a
    slot. On a fixed network all links share one set of access decisions. Any `nakagami_m` can be simulated. The
    chain of a `LossyLink` starts afresh in each block, from its stationary law, so that the standard error holds.

    Parameters
    ----------
    network, loop, q, protocol
        As in `controllability`. Every q starts from the same random streams, so each element of the result is what a
        call with that q alone would give.
    blocks : int
        How many to draw at each q.
    fading : {"averaged", "explicit"}
        ``"averaged"`` draws each slot from its success probability given the interferers. ``"explicit"`` draws the
        fades and compares the SINR with the threshold. The two have the same law.
    rng : int or numpy.random.Generator, optional
        The seed.
    workers : int
        Threads, or -1 for all cores. It never changes the result.
    progress : callable, optional
        Called with the number of blocks drawn since its last call, ``blocks * q.size`` in all.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0, nakagami_m=2.5))
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> result = fastppp.simulate(network, loop, 0.9, protocol="classical", blocks=100_000, rng=0)
    >>> print(f"{result.controllability:.2f} ± {result.stderr:.3f}")
    0.83 ± 0.001
    """
    network, access = checked_access(network, q)
    network, slots, summarised = _counted_by(loop, network)
    rule = checked_rule(network, protocol)
    blocks = checks.integer("blocks", blocks)
    explicit = is_explicit(fading)
    advance = checked_progress(progress)
    link_axis = network._link_axis
    advice = "simulate fewer values of q, fewer links or shorter blocks"
    limits.RESULT_SIZE.check("the histograms", 2 * access.size * math.prod(link_axis) * (slots + 1), advice)
    totals = Totals(access.shape, link_axis, slots)
    work = chunks(network, Draws(rule, slots, blocks, explicit), access.ravel(), Streams(rng))
    stop = None if worker_count(workers) == 1 else Event()

    def draw(chunk: Chunk) -> tuple[int, Summary]:
        return chunk.point, summarised(chunk.draw(stop))

    for point, summary in map_chunks(draw, work, workers, stop=stop):
        totals.add(point, summary)
        advance(len(summary))
    share, stderr, mean, mean_stderr = totals.estimates(blocks)
    return Simulation(blocks, share, stderr, mean, mean_stderr, totals.longest_runs, totals.success_counts)


def _counted_by(
    loop: Loop | Sequence[Loop] | LinkLoops, network: Network
) -> tuple[Network, int, Callable[[NDArray[np.uint64]], Summary]]:
    """The network as these loops see it, their longest block, and what summarises each link by its own loop."""
    if isinstance(loop, Loop):  # grouping the links would take longer than a short simulation
        requirement = Requirement.of(loop)
        return network, loop.block_length, lambda acks: summarise(acks, loop.block_length, requirement)
    loops = loop if isinstance(loop, LinkLoops) else planned_loops(network, loop)

    def summarised(acks: NDArray[np.uint64]) -> Summary:
        parts = []
        for kind in loops.kinds:
            own = acks if len(loops.kinds) == 1 else acks.take(kind.links, axis=1)
            summary = summarise(own, kind.loop.block_length, Requirement.of(counted_loop(kind.loop)))
            parts.append(summary.swapaxes(1, 2))  # `joined` wants the links last
        return np.ascontiguousarray(loops.joined(parts).swapaxes(1, 2))

    return loops.in_steps(network), int(loops.block_lengths.max()), summarised


def draw_acks(
    network: Network,
    q: float | Access | Schedule | None,
    *,
    protocol: AlohaProtocol | None,
    block_length: int,
    blocks: int,
    link: int = 0,
    rng: Seed = None,
) -> Bools:
    """An array of shape (blocks, block_length). A Poisson network is drawn afresh for each block; a chain runs on."""
    if not isinstance(q, Access | Schedule | None):
        q = checks.probability("q", q)
    network, access = checked_access(network, q)
    rule = checked_rule(network, protocol)
    slots = checked_block_length(block_length)
    blocks = checks.integer("blocks", blocks)
    link = checks.integer("link", link, at_least=0, at_most=network._links - 1)
    limits.RESULT_SIZE.check("blocks", blocks * slots, "ask for fewer blocks")
    acks = np.empty((blocks, slots), np.bool_)
    for chunk in chunks(network, Draws(rule, slots, blocks, only=link, in_sequence=True), access.ravel(), Streams(rng)):
        acks[chunk.rows] = unpacked(chunk.draw()[:, 0], slots)
    return acks


def is_explicit(fading: Fading) -> bool:
    return checks.choice("fading", fading, _FADINGS) == "explicit"


class Chunk(NamedTuple):
    """The blocks numbered `rows`, at the q numbered `point`."""

    point: int
    rows: slice
    sampler: BlockSampler
    state: State

    def draw(self, stop: Event | None = None) -> NDArray[np.uint64]:
        return self.sampler.draw(self.state, self.rows.stop - self.rows.start, stop)


def chunks(network: Network, draws: Draws, q: Floats, streams: Streams) -> Iterator[Chunk]:
    for point, sampler in enumerate(network._samplers(draws, q)):
        size = max(1, int(_NANOSECONDS_A_CHUNK / sampler.nanoseconds))
        for number, first in enumerate(range(0, draws.blocks, size)):
            rows = slice(first, min(first + size, draws.blocks))
            yield Chunk(point, rows, sampler, streams.state(number))


def simulate_plant(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: float | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    blocks: int,
    state: ArrayLike,
    target: ArrayLike,
    process_noise: ArrayLike = 0.0,
    sensor: Sensor = None,
    sensor_noise: ArrayLike = 0,
    input_limit: ArrayLike | None = None,
    link: int = 0,
    rng: Seed = None,
    progress: Progress | None = None,
) -> Replay:
    """Steer ``x[t+1] = A·x[t] + B·u[t] + w[t]`` from `state` towards `target`, over one link of `network`.

    The noise w is Gaussian and independent from slot to slot. `process_noise` is its standard deviation, for all states
    or for each, or its (n, n) covariance.

    A Poisson network is drawn afresh for each block, and a chain runs on; `link` picks the link of a fixed network.
    One seed gives the same acknowledgements whatever the plant, the sensor and the noise. `progress` counts blocks.

    Parameters
    ----------
    network, loop, plant, protocol
        As in `mean_square_growth`. From lists, `link` picks its own loop and plant, which the other arguments are for.
    q : float, Access or Schedule
    blocks : int
    state, target : array_like, shape (n,)
        The target must be an equilibrium. A lone 0 is the origin.
    process_noise : array_like
    sensor, sensor_noise
        As in `control_cost`. By default every reading arrives, and is exact.
    input_limit : array_like, optional
        As in `replay`.
    link : int
    rng : int or numpy.random.Generator, optional
    progress : callable, optional

    Returns
    -------
    Replay

    Examples
    --------
    >>> import fastppp
    >>> network, loop = fastppp.PoissonNetwork(1e-4, 10, fastppp.Radio(4, 0)), fastppp.Feedback(1.1, 10)
    >>> run = fastppp.simulate_plant(
    ...     network, loop, fastppp.Plant(1.1, 1), 0.9, protocol="classical", blocks=100, state=1, target=0, rng=1
    ... )
    >>> run.states.shape, run.diverged
    ((1001, 1), False)
    """
    link = checks.integer("link", link, at_least=0, at_most=checked_network(network)._links - 1)
    own_loop = each_link("loop", loop, network)[link]
    own_plant = each_link("plant", plant, network)[link]
    closed = ClosedLoop(own_plant, own_loop, state, target, input_limit)
    slots = checks.integer("blocks", blocks) * own_loop.block_length
    closed.check_size("blocks", slots)
    process_factor = noise_factor(own_plant, process_noise)
    sensor_factor = closed.scheme.sensor_noise_factor(sensor_noise)
    sensor = checked_sensor(sensor)
    if is_listed(loop):  # the other links' blocks matter under block ALOHA
        if isinstance(q, Access | Schedule):
            network = checked_access(network, q)[0]
            q = 1.0
        network = LinkLoops.listed(network, loop).in_steps(network)
    way_back = network._reversed() if sensor == "reverse" else None

    generator = checks.generator(rng)
    draw = partial(draw_acks, block_length=own_loop.block_length, blocks=blocks, rng=generator)
    acks = draw(network, q, protocol=protocol, link=link).ravel()
    kicks = _noise(process_factor, slots, generator)
    readings = None
    if way_back is not None:
        readings = draw(way_back, q, protocol=protocol, link=link).ravel()
    elif isinstance(sensor, Network):
        readings = draw(sensor, None, protocol=None).ravel()
    return closed.run(Events(acks, readings, kicks, _noise(sensor_factor, slots, generator)), progress)


def _noise(factor: Floats, slots: int, generator: np.random.Generator) -> Floats | None:
    return generator.standard_normal((slots, len(factor))) @ factor.T if factor.any() else None
