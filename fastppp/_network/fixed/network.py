"""What follows from the odds with which each link disturbs each other."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.gains import Gains
from fastppp._loop import AnyLoop, Loop
from fastppp._network.access import AccessRule
from fastppp._network.base import BlockSampler, CountLaws, Draws, Network, OutcomeCurve
from fastppp._network.fixed import caveats, counts
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.sampler import samplers
from fastppp._network.fixed.site import LARGEST_EXACT_M, Site
from fastppp._network.fixed.success import ActiveSetSuccess, SteadySuccess
from fastppp._network.labels import Labels
from fastppp._network.nodes import Nodes
from fastppp._network.radio import Radio
from fastppp._network.settings import Access
from fastppp._network.success import SuccessLaw


class FixedNetwork(Network):
    """A new kind gives its `labels`, its `_coupling` and its `_description`."""

    labels: Labels
    unpaired: tuple[str, ...] = ()
    _pairing = ""  # the rule, in words, if the links were not given
    _channel_names: tuple[float, ...] = ()  # a survey's own numbers for channels 0, 1, ...
    _packets: Floats | None = None  # [channel, link]: how many a survey sent, or nan if it does not say

    @abstractmethod
    def _coupling(self, channel: int = 0) -> Coupling:
        """Of a channel below `_gain_channels`."""

    @property
    def _gain_channels(self) -> int:
        """How many channels have gains of their own: all of them, or one that stands for all."""
        return 1

    @property
    def _threshold(self) -> float:
        """The SINR threshold as a ratio. The odds include it, so it only scales the SINR that a `Channel` reports."""
        return 1.0

    @property
    def _nodes(self) -> Nodes | None:
        """Which links share a node, if that is known."""
        return None

    @cached_property
    def _half_duplex(self) -> Nodes | None:
        """The same, if some node both sends and receives."""
        return None if self._nodes is None else self._nodes.if_half_duplex()

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return (len(self),)

    def _layers(self) -> tuple[Coupling, ...]:
        return tuple(map(self._coupling, range(self._gain_channels)))

    def _site(self) -> Site:
        layers = self._layers()
        if self._half_duplex:
            layers = tuple(layer.with_half_duplex(self._half_duplex) for layer in layers)
        return Site(layers, self._channels, self._nakagami_m, nodes=self._half_duplex)

    def _lone_chances(self) -> Floats:
        """[gain channel, link]: the chance that a packet arrives when no other link sends."""
        return np.array([layer.lone_chances(self._nakagami_m) for layer in self._layers()])

    def _gains(self) -> Gains:
        """What the simulation kernels draw from."""
        layers = self._layers()
        odds, noise = [layer.odds(slice(None)) for layer in layers], [layer.noise for layer in layers]
        gains = Gains.from_odds(odds, self._threshold, noise, self._channels, self._nakagami_m)
        if (delivery := np.concatenate([layer.delivery for layer in layers])).min() < 1:
            gains.set_delivery(delivery)
        if self._half_duplex:
            gains.set_nodes(*self._half_duplex)
        return gains

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        return counts.count_laws(self._site(), slots, rule, workers)

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        return counts.outcome_curve(self._site(), loop, rule, workers)

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        return (ActiveSetSuccess if rule.skips_blocks else SteadySuccess)(self._site(), rule)

    def _static_laws(self, slots: int, rule: AccessRule, q: Floats, link: int, rng: np.random.Generator) -> Floats:
        return counts.one_link_laws(self._site(), slots, rule, q, link)

    def _poisson_model(self, link: int | None) -> dict[str, Any]:
        """Where there is no path-loss model, a typical one, with the link's own margin over the noise."""
        links = slice(None) if link is None else link
        noise = np.array([layer.noise for layer in self._layers()])[:, links]
        if min(layer.delivery.min() for layer in self._layers()) < 1:
            # Measured losses enter as the noise that would lose as many packets.
            m = min(self._nakagami_m, LARGEST_EXACT_M)
            noise = scipy.special.gammainccinv(m, self._lone_chances().mean(axis=0)[links]) / m
        noise_db = 10 * np.log10(np.clip(np.median(noise), 1e-20, 1e3))
        radio = Radio(4, 0, power_dbm=0, noise_dbm=noise_db, nakagami_m=self._nakagami_m, channels=self._channels)
        return {"radio": radio, "link_distance": 1}

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return samplers(self._gains(), len(self), draws, q)

    def _caveats(
        self, setting: float | Access, loop: AnyLoop | None = None, protocol: AlohaProtocol | None = None
    ) -> list[str]:
        settings = (setting if isinstance(setting, Access) else Access(setting))._settings(len(self), self._channels)
        notes = []
        if self._nodes is None:
            notes += caveats.on_unknown_nodes(self.labels)
        else:
            notes += caveats.on_busy_nodes(self._nodes, self.labels, settings, self._channels, self._threshold)
        if self._packets is not None:
            packets = np.broadcast_to(self._packets, (self._channels, len(self)))
            notes += caveats.on_survey(self._site().under(settings), packets, self.labels, settings, loop, protocol)
        return notes

    def _link_columns(self) -> dict[str, Any]:
        controllers, actuators = zip(*self.labels, strict=True)
        return {"link": range(len(self)), "controller": controllers, "actuator": actuators}


def checked_fixed_network(name: str, network: object) -> FixedNetwork:
    if not isinstance(network, FixedNetwork):
        raise InputError(f"{name} must be a Deployment or a GainNetwork, not {checks.shown(network)}")
    return network
