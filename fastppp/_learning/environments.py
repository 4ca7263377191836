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
    controllability: Floats
    throughput: Floats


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

    def values(laws: Floats) -> tuple[Floats, Floats]:
        return np.minimum(laws @ chance, 1), laws @ np.arange(slots + 1)

    def one_link(laws: Floats) -> Setting:
        return Setting(OneLink(laws, chance), *values(laws))

    def keeping_neighbours(run: int) -> Setting:
        """A run's network depends on its number and the seed alone."""
        rng = np.random.default_rng(streams.state(run, 1))
        return one_link(network._static_laws(slots, rule, arms, link or 0, rng))

    if link is not None:
        setting = keeping_neighbours(0)
    elif network._link_axis:
        coupling = checked_fixed_network("network", network)._coupling()
        spared = np.exp(-coupling.jumps(slice(None)).T, order="C")
        np.fill_diagonal(spared, np.exp(-coupling.noise))
        means = values(
            success_count_pmf(network, arms[None], slots, protocol=protocol, workers=workers)[0].mean(axis=-1)
        )
        details = spared, arms, not rule.skips_blocks, slots, Requirement.of(loop)
        return Environment(lambda run: Setting(AllLinks(*details), *means), network._links)
    elif redraw:
        setting = one_link(success_count_pmf(network, arms, slots, protocol=protocol, workers=workers))
    else:
        return Environment(keeping_neighbours)
    return Environment(lambda run: setting)


def checked_link(network: Network, link: int | None) -> int | None:
    if link is None:
        limits.OBSERVED_LINKS.check("network", network._links, "observe one with link=")
        return None
    if not network._link_axis:
        raise InputError(f"link picks one link of a Deployment; a {type(network).__name__} has only its typical link")
    return checks.integer("link", link, at_least=0, at_most=network._links - 1)
