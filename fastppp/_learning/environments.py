"""The networks that a policy plays against, each with the value of every arm."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastppp._blocks import outcomes_given_count
from fastppp._core import checks, limits
from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.messages import argument, keyword
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._evaluation import Evaluator
from fastppp._ext.learning import AllLinks, Blocks, OneLink
from fastppp._ext.simulation import Medium
from fastppp._loop import Loop, Requirement
from fastppp._network import AccessRule, Network, checked_fixed_network

_OBSERVE_ONE = "observe one with " + keyword("link")


class Bandit(NamedTuple):
    """What one run plays against: the source of its blocks, and what each arm is worth."""

    blocks: Blocks
    values: Floats  # (2, arms): controllability and throughput
    arms_and_shortfalls: Floats  # (3, arms): q, and how far each value lies below the best arm's

    @classmethod
    def of(cls, blocks: Blocks, arms: Floats, values: Floats) -> "Bandit":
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
