"""Many runs of a policy against a network, with their regret."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError, NoExactLaw
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.parallel import checked_progress, map_chunks, slices, worker_count
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Floats, Ints, Progress, Seed
from fastppp._evaluation import Evaluator
from fastppp._ext.learning import AllLinks, Blocks, OneLink, Policy, play
from fastppp._ext.simulation import Medium
from fastppp._learning.samplers import (
    ControllabilitySampler,
    ModelSampler,
    Sampler,
    ThompsonSampler,
    checked_arms,
    checked_memory,
)
from fastppp._loop import Loop, Requirement, outcomes_given_count
from fastppp._network import AccessRule, Network, checked_fixed_network, checked_network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OBSERVE_ONE = "observe one with " + keyword("link")

PolicyName: TypeAlias = Literal["acks", "controllability", "model"]
POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)

_NANOSECONDS_A_CHUNK = 3e7
_MOST_VALUES_CACHED = 2000  # arms × slots


class Bandit(NamedTuple):
    """What one run plays against: the source of its blocks, and what each arm is worth."""

    blocks: Blocks
    values: Floats  # (2, arms): controllability and throughput
    arms_and_shortfalls: Floats  # (3, arms): q, and how far each value lies below the best arm's

    @classmethod
    def of(cls, blocks: Blocks, arms: Floats, values: Floats) -> Bandit:
        shortfalls = values.max(axis=1, keepdims=True) - values
        return cls(blocks, values, np.vstack([arms, shortfalls]))


class Environment(NamedTuple):
    """What all the runs of one call play against."""

    bandit: Callable[[int], Bandit]  # by run
    stderr: float = 0.0  # of the arms' values, where they are simulated
    observed_links: int = 1
    nanoseconds: float = 0.0  # to draw a block, roughly


def checked_link(network: Network, link: int | None) -> int | None:
    """The one link to observe, or None for all."""
    if link is None:
        limits.OBSERVED_LINKS.check("network", network._links, _OBSERVE_ONE)
        return None
    if not network._link_axis:
        kind = type(network).__name__
        raise InputError(
            argument("link") + f" picks one link of a Deployment or a GainNetwork; a {kind} has only its typical link"
        )
    return checks.integer("link", link, at_least=0, at_most=network._links - 1)


def environment(
    network: Network,
    loop: Loop,
    protocol: AlohaProtocol,
    arms: Floats,
    *,
    redraw: bool,
    link: int | None,
    streams: Streams,
    workers: int,
) -> Environment:
    """One link's blocks are drawn from its count law. Only all the links together need the network to be simulated."""
    slots = loop.block_length
    rule = AccessRule.named(protocol)
    chance_by_count = outcomes_given_count(loop)[0]

    def drawn_once(run: int) -> Bandit:
        """A run's network depends on its number and the seed alone."""
        rng = np.random.default_rng(streams.state(run, 1))
        try:
            return _one_link(arms, network._static_laws(slots, rule, arms, 0, rng), chance_by_count)
        except NoExactLaw as error:
            raise InputError(
                f"there is no exact result for {error.case}, so it cannot be drawn once for each run: draw it "
                "afresh for each block, or learn on link 0 of one network.sample()"
            ) from None

    # A Poisson network that each run draws once, and keeps.
    if not redraw and not network._link_axis:
        return Environment(drawn_once)

    # One link whose law is the same in every run.
    limits.RESULT_SIZE.check("arms and block_length", len(arms) * (slots + 1), "use fewer arms")
    laws, stderr = Evaluator(network, loop, workers=workers).arm_laws(protocol, arms, link)
    if link is not None or not network._link_axis:
        bandit = _one_link(arms, laws, chance_by_count)
        return Environment(lambda run: bandit, stderr)

    # All the links of a fixed network. The runs share its gains, and each has its own random numbers.
    values = _values(laws, chance_by_count)
    gains = checked_fixed_network("network", network)._gains()
    gains.prepare_for(math.inf, False)

    def all_links(run: int) -> Bandit:
        medium = Medium(gains, False, streams.state(run, 1))
        blocks = AllLinks(medium, arms, rule.skips_blocks, slots, Requirement.of(loop))
        return Bandit.of(blocks, arms, values)

    return Environment(all_links, stderr, observed_links=network._links, nanoseconds=slots * network._links**2)


def _one_link(arms: Floats, laws: Floats, chance_by_count: Floats) -> Bandit:
    return Bandit.of(OneLink(laws, chance_by_count), arms, _values(laws, chance_by_count))


def _values(laws: Floats, chance_by_count: Floats) -> Floats:
    controllability = np.minimum(laws @ chance_by_count, 1)  # rounding can take the sum past 1
    throughput = laws @ np.arange(len(chance_by_count))
    return np.stack([controllability, throughput])


@dataclass(frozen=True, eq=False, repr=False)
class Learning:
    """What `learn` returns. Regret is cumulative, and counts the mean shortfall of each arm played, not its luck.

    Where all the links of a fixed network are observed, values and regrets are means over the links.

    Attributes
    ----------
    policy : str
        The policy that played.
    arms : ndarray
        The access probabilities that it chose among.
    choices : ndarray of shape (runs, blocks)
        The q of each block.
    regret : ndarray of shape (runs, blocks)
        Controllable blocks lost against always playing the most controllable arm.
    throughput_regret : ndarray of shape (runs, blocks)
        Successful slots lost against always playing the arm that has the most.
    controllability : ndarray of shape (runs, arms)
        The value of each arm. Rows differ only with ``redraw=False``.
    throughput : ndarray of shape (runs, arms)
        The mean number of successful slots in a block.
    stderr : float
        0 where the arms' values are exact. Where the fading has no exact law they are simulated, and this bounds the
        standard error of each controllability. The regret of n blocks may then be off by about n times as much.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> loop = fastppp.Loop("restless", 20, 4)
    >>> result = fastppp.learn(network, loop, protocol="block", blocks=100, arms=[0.1, 0.6], runs=5, rng=0)
    >>> result.regret.shape, result.controllability[0].round(2)
    ((5, 100), array([0.1 , 0.33]))
    """

    policy: PolicyName
    arms: Floats
    choices: Floats
    regret: Floats
    throughput_regret: Floats
    controllability: Floats
    throughput: Floats
    stderr: float = 0.0

    @property
    def counts(self) -> Ints:
        """(runs, arms): how often each arm was played."""
        return self._counts(self.choices)

    @property
    def settled(self) -> Floats:
        """(runs,): the arm played most in the last tenth of the blocks."""
        last_tenth = self.choices[:, self.choices.shape[1] * 9 // 10 :]
        return self.arms[self._counts(last_tenth).argmax(axis=1)]

    @property
    def best(self) -> Floats:
        """(runs,): the most controllable arm."""
        return self.arms[self.controllability.argmax(axis=1)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean regret, in a band that holds the middle 80% of the runs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import fastppp
        >>> network = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0))
        >>> result = fastppp.learn(network, fastppp.Loop("rested", 20, 4), protocol="block", blocks=100, rng=0)
        >>> result.plot().figure.savefig("regret.png")
        """
        from fastppp._plots.access import plot_regret

        return plot_regret(self.regret, self.policy, ax)

    def __repr__(self) -> str:
        runs, blocks = self.choices.shape
        return f"<Learning: {self.policy!r}, {runs:,} × {blocks:,} blocks, mean regret {self.regret[:, -1].mean():.3g}>"

    def _counts(self, choices: Floats) -> Ints:
        # The arms are in the order given, so each q is looked up in their sorted order.
        order = np.argsort(self.arms)
        played = (order[np.searchsorted(self.arms, run, sorter=order)] for run in choices)
        return np.stack([np.bincount(arms, minlength=len(order)) for arms in played])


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
    protocol = checks.protocol(protocol)
    policy = checks.choice("policy", policy, POLICIES)
    blocks = checks.integer("blocks", blocks)
    runs = checks.integer("runs", runs)
    q = checked_arms(arms)
    link = checked_link(network, link)
    threads = worker_count(workers)
    if not isinstance(redraw, bool | np.bool_):
        raise InputError(argument("redraw") + f" must be True or False, not {checks.shown(redraw)}")
    limits.RESULT_SIZE.check("runs and blocks", runs * (3 * blocks + 2 * len(q)), "ask for fewer of either")
    streams = Streams(rng)
    memory = checked_memory(memory)
    advance = checked_progress(progress or None)  # programs may pass False

    # A Poisson network that is drawn afresh for each block has exact laws under Rayleigh fading, which need no seed.
    needs_no_seed = redraw and not network._link_axis and network._nakagami_m == 1
    if needs_no_seed and len(q) * loop.block_length <= _MOST_VALUES_CACHED:
        sampler, world = _cached_setup(policy, network, loop, protocol, q.tobytes(), memory)
    else:
        sampler = _sampler(policy, network, loop, protocol, q, link, memory)
        world = environment(network, loop, protocol, q, redraw=redraw, link=link, streams=streams, workers=threads)
    if world.stderr:
        message = (
            f"this fading has no exact law, so the arms' values are simulated, to within ±{world.stderr:.2g} "
            "(a standard error); the regret is measured against those"
        )
        notice(message, AccuracyWarning, stacklevel=2)

    histories = np.empty((3, runs, blocks))  # the choices, the regret and the throughput regret
    values = np.empty((2, runs, len(q)))  # each arm's controllability and throughput

    def start(run: int) -> _Run:
        bandit = world.bandit(run)
        values[:, run] = bandit.values
        return _Run(sampler._fresh_policy(streams.state(run)), bandit, histories[:, run])

    # Short chunks let Ctrl-C through, and keep the progress moving. The time of a block is a very rough guess.
    nanoseconds_a_block = 50 * len(q) + 500 * world.observed_links + world.nanoseconds
    chunk = math.ceil(_NANOSECONDS_A_CHUNK / nanoseconds_a_block)
    for played in _play_all(start, runs, blocks, chunk, threads):
        advance(played)
    return Learning(policy, q, histories[0], histories[1], histories[2], values[0], values[1], world.stderr)


@lru_cache(maxsize=4)
def _cached_setup(
    policy: PolicyName, network: Network, loop: Loop, protocol: AlohaProtocol, arms: bytes, memory: float | None
) -> tuple[Sampler, Environment]:
    """Setting up costs more than a short run, so it is kept for the next call."""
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
    """It only holds the settings. Each run starts a fresh policy from it, so its seed is never used."""
    if policy == "acks":
        return ThompsonSampler(arms, memory=memory, rng=0)
    if policy == "controllability":
        return ControllabilitySampler(loop, arms, memory=memory, rng=0)
    return ModelSampler(loop=loop, arms=arms, protocol=protocol, memory=memory, rng=0, **network._poisson_model(link))


class _Run(NamedTuple):
    policy: Policy
    bandit: Bandit
    history: Floats  # (3, blocks): the choices and the two regrets

    def advance(self, span: slice) -> int:
        """Play these blocks, which follow the ones played so far."""
        chosen = np.empty(span.stop - span.start, np.int64)
        play(self.policy, self.bandit.blocks, chosen)
        played = self.bandit.arms_and_shortfalls.take(chosen, axis=1)
        self.history[0, span] = played[0]

        # Regret is a running sum of shortfalls. Carrying it on like this rounds alike however the run is cut up.
        shortfalls = played[1:]
        if span.start:
            shortfalls[:, 0] += self.history[1:, span.start - 1]
        np.add.accumulate(shortfalls, axis=1, out=self.history[1:, span])
        return len(chosen)


def _play_all(start: Callable[[int], _Run], runs: int, blocks: int, chunk: int, threads: int) -> Iterator[int]:
    """Yields the number of blocks played by each short piece of work."""
    # A short run is one piece.
    if blocks <= 4 * chunk:
        yield from map_chunks(lambda run: start(run).advance(slice(0, blocks)), range(runs), threads)
        return

    # Long runs go in batches of one for each thread, which advance together by a chunk at a time.
    for batch in slices(runs, threads):
        started = list(map_chunks(start, range(runs)[batch], threads))
        for span in slices(blocks, chunk):
            yield from map_chunks(partial(_Run.advance, span=span), started, threads)
