"""Many runs of a policy, with their regret."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.parallel import map_chunks, slices, worker_count
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Floats, Progress, Seed
from fastppp._ext.play import play
from fastppp._ext.policies import Policy
from fastppp._learning.arms import checked_arms
from fastppp._learning.base import Sampler, checked_memory
from fastppp._learning.environments import Environment, Setting, checked_link, environment
from fastppp._learning.result import POLICIES, Learning, PolicyName
from fastppp._learning.samplers import ControllabilitySampler, ModelSampler, ThompsonSampler
from fastppp._loop import Loop
from fastppp._network import Network, checked_network

_NANOSECONDS_A_CHUNK = 3e7
_MOST_VALUES_KEPT = 2000  # arms × slots


def learn(
    network: Network,
    loop: Loop,
    *,
    protocol: AlohaProtocol,
    blocks: int,
    arms: ArrayLike | None = None,
    policy: PolicyName = "model",
    memory: float | None = None,
    runs: int = 1,
    redraw: bool = True,
    link: int | None = None,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress | None = None,
) -> Learning:
    """Let a policy choose q for each of `blocks` blocks, in `runs` independent runs, and measure its regret.

    All links use the chosen q. For a q that each link finds for itself, see `learn_links`.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        What the policy plays against.
    loop : Loop
        What makes a block controllable.
    protocol : {"block", "classical"}
        The ALOHA protocol.
    blocks : int
        The length of a run.
    arms : array_like, optional
        The access probabilities to choose among. The default is 0.1, 0.2, ... 1.
    policy : {"model", "controllability", "acks"}
        `ModelSampler`, `ControllabilitySampler` or `ThompsonSampler`. ``"model"`` is told the radio and the length of
        the link (the median, for all links), but never the density or where the others are. A `GainNetwork` has no
        path-loss model, so it assumes an exponent of 4.
    memory : float, optional
        As for the samplers. These networks do not change, so the result shows what forgetting costs.
    runs : int
        How many times to start again.
    redraw : bool
        Whether a `PoissonNetwork` is drawn afresh for each block, or only once for each run.
    link : int, optional
        On a fixed network, the one link to observe. By default the policy observes all, and aims for their average.
    rng : int or numpy.random.Generator, optional
        The seed.
    workers : int
        Threads, or -1 for all cores. They never change the result.
    progress : callable, optional
        Called with numbers of blocks played, which sum to runs × blocks.

    Returns
    -------
    Learning
        The choices and the regret of every run.

    Warns
    -----
    AccuracyWarning
        Where Nakagami fading has no exact law, so that the value of each arm has to be simulated.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> result = fastppp.learn(network, fastppp.Loop("restless", 20, 4), protocol="block", blocks=2000, runs=3, rng=0)
    >>> result.settled, result.best
    (array([0.6, 0.6, 0.6]), array([0.6, 0.6, 0.6]))
    """
    checked_network(network)
    checks.instance("loop", loop, Loop)
    protocol, policy = checks.protocol(protocol), checks.choice("policy", policy, POLICIES)
    blocks, runs = checks.integer("blocks", blocks), checks.integer("runs", runs)
    q, link, threads = checked_arms(arms), checked_link(network, link), worker_count(workers)
    if not isinstance(redraw, bool | np.bool_):
        raise InputError(f"redraw must be True or False, not {checks.shown(redraw)}")
    limits.RESULT_SIZE.check("runs and blocks", runs * (3 * blocks + 2 * len(q)), "ask for fewer of either")

    streams, remembered = Streams(rng), checked_memory(memory)
    small = len(q) * loop.block_length <= _MOST_VALUES_KEPT
    if redraw and small and not network._link_axis and network._nakagami_m == 1:
        sampler, world = _kept_setup(policy, network, loop, protocol, q.tobytes(), remembered)
    else:
        sampler = _sampler(policy, network, loop, protocol, q, link, remembered)
        world = environment(network, loop, protocol, q, redraw=redraw, link=link, streams=streams, workers=threads)
    if world.stderr:
        message = f"this fading has no exact law, so the arms' values are simulated, to within ±{world.stderr:.2g}"
        warnings.warn(
            f"{message} (a standard error); the regret is measured against those", AccuracyWarning, stacklevel=2
        )
    histories, values = np.empty((3, runs, blocks)), np.empty((2, runs, len(q)))

    def start(run: int) -> _Run:
        setting = world.setting(run)
        values[:, run] = setting.values
        return _Run(sampler._fresh_policy(streams.state(run)), setting, histories[:, run])

    cost = 50 * len(q) + 500 * world.observed_links + world.nanoseconds  # of a block, very roughly
    for played in _play_all(start, runs, blocks, math.ceil(_NANOSECONDS_A_CHUNK / cost), threads):
        if progress:
            progress(played)
    return Learning(policy, q, histories[0], histories[1], histories[2], values[0], values[1], world.stderr)


@lru_cache(maxsize=4)
def _kept_setup(
    policy: PolicyName, network: Network, loop: Loop, protocol: AlohaProtocol, arms: bytes, memory: float | None
) -> tuple[Sampler, Environment]:
    """On a network that is drawn afresh for each block, this depends on no seed, and it costs more than a short run."""
    q = np.frombuffer(arms)
    world = environment(network, loop, protocol, q, redraw=True, link=None, streams=Streams(0), workers=1)
    return _sampler(policy, network, loop, protocol, q, None, memory), world


def _sampler(
    policy: PolicyName,
    network: Network,
    loop: Loop,
    protocol: AlohaProtocol,
    arms: Floats,
    link: int | None,
    memory: float | None,
) -> Sampler:
    if policy == "acks":
        return ThompsonSampler(arms, memory=memory, rng=0)
    if policy == "controllability":
        return ControllabilitySampler(loop, arms, memory=memory, rng=0)
    return ModelSampler(loop=loop, arms=arms, protocol=protocol, memory=memory, rng=0, **network._poisson_model(link))


class _Run(NamedTuple):
    policy: Policy
    setting: Setting
    history: Floats  # (3, blocks): the choices and the two regrets

    def advance(self, span: slice) -> int:
        """Play these blocks, which follow the ones played so far."""
        chosen = np.empty(span.stop - span.start, np.int64)
        play(self.policy, self.setting.blocks, chosen)
        played = self.setting.arms_and_shortfalls.take(chosen, axis=1)
        if span.start:
            played[1:, 0] += self.history[1:, span.start - 1]
        self.history[0, span] = played[0]
        np.add.accumulate(played[1:], axis=1, out=self.history[1:, span])
        return len(chosen)


def _play_all(start: Callable[[int], _Run], runs: int, blocks: int, chunk: int, threads: int) -> Iterator[int]:
    """Yields the number of blocks played by each short piece of work."""
    if blocks <= 4 * chunk:
        yield from map_chunks(lambda run: start(run).advance(slice(0, blocks)), range(runs), threads)
        return
    for wave in slices(runs, threads):
        started = list(map_chunks(start, range(runs)[wave], threads))
        for span in slices(blocks, chunk):
            yield from map_chunks(partial(_Run.advance, span=span), started, threads)
