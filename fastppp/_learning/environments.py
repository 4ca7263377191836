"""The networks that a policy plays against, each with the exact value of every arm."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from fastppp._analysis.controllability import success_count_pmf
from fastppp._analysis.counts.spoil_rates import spoil_rates
from fastppp._analysis.meta.link_jumps import jumps_at, noise_exponents
from fastppp._blocks import outcomes_given_count
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.arm_laws import fixed_link_law
from fastppp._ext.play import AllLinks, Blocks, OneLink
from fastppp._loop import Loop, Requirement
from fastppp._network import Deployment, Network, PoissonNetwork
from fastppp._network.poisson import Reduced

# A fixed realisation places this many of the nearest interferers, or 100 for each that is close enough to spoil
# half its slots, within these bounds. The others act through their mean.
_PLACED = (1_000, 100_000)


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
    slots, chance = loop.block_length, outcomes_given_count(loop)[0]

    def values(laws: Floats) -> tuple[Floats, Floats]:
        return np.minimum(laws @ chance, 1), laws @ np.arange(slots + 1)

    def one_link(laws: Floats) -> Setting:
        return Setting(OneLink(laws, chance), *values(laws))

    if isinstance(network, PoissonNetwork):
        if not redraw:
            return Environment(lambda run: one_link(_realised_laws(network, slots, protocol, arms, streams, run)))
        setting = one_link(success_count_pmf(network, arms, slots, protocol=protocol, workers=workers))
    elif link is not None:
        spoils = -np.expm1(-jumps_at(network, slice(link, link + 1))[0])
        beats_noise = math.exp(-noise_exponents(network)[link])
        setting = one_link(_fixed_laws(np.delete(spoils, link), beats_noise, slots, protocol, arms))
    else:
        spared = np.exp(-jumps_at(network, slice(None)).T, order="C")
        np.fill_diagonal(spared, np.exp(-noise_exponents(network)))
        means = values(success_count_pmf(network, arms, slots, protocol=protocol, workers=workers).mean(axis=-1))
        details = spared, arms, protocol == "classical", slots, Requirement.of(loop)
        return Environment(lambda run: Setting(AllLinks(*details), *means), len(network))
    return Environment(lambda run: setting)


def checked_link(network: Network, link: int | None) -> int | None:
    if link is None:
        if isinstance(network, Deployment):
            limits.OBSERVED_LINKS.check("network", len(network), "observe one with link=")
        return None
    if not isinstance(network, Deployment):
        raise InputError("link picks one link of a Deployment; a PoissonNetwork has only its typical link")
    return checks.integer("link", link, at_least=0, at_most=len(network) - 1)


def _fixed_laws(
    spoils: Floats, beats_noise: float, slots: int, protocol: AlohaProtocol, arms: Floats, far_load: float = 0
) -> Floats:
    """Count laws (arms, T + 1) of a link whose interferers spoil a slot they use with probabilities `spoils`."""
    laws = np.empty((len(arms), slots + 1))
    for law, q in zip(laws, arms.tolist(), strict=True):
        active, per_slot = (q, 1.0) if protocol == "block" else (1.0, q)
        keep = per_slot * beats_noise * math.exp(-q * far_load)
        law[:] = active * fixed_link_law(per_slot * spoils, active, slots, keep)
        law[0] += 1 - active
    return laws


def _realised_laws(
    network: PoissonNetwork, slots: int, protocol: AlohaProtocol, arms: Floats, streams: Streams, run: int
) -> Floats:
    """Draw the interferers from the nearest outwards. A run's network depends on its number and the seed alone."""
    reduced = Reduced.of(network)
    placed = int(np.clip(100 * reduced.kappa, *_PLACED))
    arrivals = np.random.default_rng(streams.state(run, 1)).standard_exponential(placed).cumsum()
    log_t = (np.log(arrivals) - reduced.log_kappa) / reduced.delta
    far_load = 0.0
    if log_t[-1] < reduced.log_t_max:
        far_load = max(0, spoil_rates(reduced, 1)[1] - spoil_rates(reduced._replace(log_t_max=log_t[-1]), 1)[1])
    spoils = special.expit(-log_t[log_t < reduced.log_t_max])
    return _fixed_laws(spoils, math.exp(-reduced.nu), slots, protocol, arms, far_load)
