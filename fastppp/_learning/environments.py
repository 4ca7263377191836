"""The networks that a policy plays against, each with the exact value of every arm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastppp._analysis.controllability import success_count_pmf
from fastppp._blocks import outcomes_given_count
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.play import AllLinks, Blocks, OneLink
from fastppp._loop import Loop, Requirement
from fastppp._network import AccessRule, Network, checked_fixed_network


class Setting(NamedTuple):
    """What one run plays against."""

    blocks: Blocks
    values: Floats  # (2, arms): controllability and throughput
    arms_and_shortfalls: Floats  # (3, arms): q, and how far each value lies below the best arm's

    @classmethod
    def of(cls, blocks: Blocks, arms: Floats, values: Floats) -> "Setting":
        return cls(blocks, values, np.vstack([arms, values.max(axis=1, keepdims=True) - values]))


class Environment(NamedTuple):
    setting: Callable[[int], Setting]  # by run
    observed_links: int = 1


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
    slots, chance, rule = loop.block_length, outcomes_given_count(loop)[0], AccessRule.named(protocol)

    def keeping_neighbours(run: int) -> Setting:
        """A run's network depends on its number and the seed alone."""
        rng = np.random.default_rng(streams.state(run, 1))
        return _one_link(arms, network._static_laws(slots, rule, arms, link or 0, rng), chance)

    if link is not None:
        setting = keeping_neighbours(0)
        return Environment(lambda run: setting)
    if network._link_axis:
        coupling = checked_fixed_network("network", network)._coupling()
        spared = np.exp(-coupling.jumps(slice(None)).T, order="C")
        np.fill_diagonal(spared, np.exp(-coupling.noise))
        laws = success_count_pmf(network, arms[None], slots, protocol=protocol, workers=workers)[0].mean(axis=-1)
        details, means = (spared, arms, not rule.skips_blocks, slots, Requirement.of(loop)), _values(laws, chance)
        return Environment(lambda run: Setting.of(AllLinks(*details), arms, means), network._links)
    return redrawn_network(network, loop, protocol, arms, workers) if redraw else Environment(keeping_neighbours)


def redrawn_network(network: Network, loop: Loop, protocol: AlohaProtocol, arms: Floats, workers: int) -> Environment:
    laws = success_count_pmf(network, arms, loop.block_length, protocol=protocol, workers=workers)
    setting = _one_link(arms, laws, outcomes_given_count(loop)[0])
    return Environment(lambda run: setting)


def _one_link(arms: Floats, laws: Floats, chance: Floats) -> Setting:
    return Setting.of(OneLink(laws, chance), arms, _values(laws, chance))


def _values(laws: Floats, chance: Floats) -> Floats:
    return np.stack([np.minimum(laws @ chance, 1), laws @ np.arange(len(chance))])


def checked_link(network: Network, link: int | None) -> int | None:
    if link is None:
        limits.OBSERVED_LINKS.check("network", network._links, "observe one with link=")
        return None
    if not network._link_axis:
        raise InputError(f"link picks one link of a Deployment; a {type(network).__name__} has only its typical link")
    return checks.integer("link", link, at_least=0, at_most=network._links - 1)
