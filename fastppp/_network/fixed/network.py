"""What follows from the odds with which each link disturbs each other."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._ext.gains import Gains
from fastppp._loop import Loop
from fastppp._network.access import AccessRule
from fastppp._network.base import BlockSampler, CountLaws, Draws, Network, OutcomeCurve
from fastppp._network.fixed import counts
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.sampler import samplers
from fastppp._network.fixed.site import Site
from fastppp._network.fixed.success import ActiveSetSuccess, SteadySuccess
from fastppp._network.labels import Labels
from fastppp._network.radio import Radio
from fastppp._network.success import SuccessLaw


class FixedNetwork(Network):
    """A new kind gives its `labels`, its `_coupling` and its `_description`."""

    labels: Labels
    unpaired: tuple[str, ...] = ()
    _pairing = ""  # the rule, in words, if the links were not given
    _channel_names: tuple[float, ...] = ()  # a survey's own numbers for channels 0, 1, ...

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

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return (len(self),)

    def _layers(self) -> tuple[Coupling, ...]:
        return tuple(map(self._coupling, range(self._gain_channels)))

    def _site(self) -> Site:
        return Site(self._layers(), self._channels, self._nakagami_m)

    def _gains(self) -> Gains:
        """What the simulation kernels draw from."""
        layers = self._layers()
        odds, noise = [layer.odds(slice(None)) for layer in layers], [layer.noise for layer in layers]
        return Gains.from_odds(odds, self._threshold, noise, self._channels, self._nakagami_m)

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
        noise = np.array([layer.noise for layer in self._layers()])[:, slice(None) if link is None else link]
        noise_db = 10 * np.log10(np.clip(np.median(noise), 1e-20, 1e3))
        radio = Radio(4, 0, power_dbm=0, noise_dbm=noise_db, nakagami_m=self._nakagami_m, channels=self._channels)
        return {"radio": radio, "link_distance": 1}

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return samplers(self._gains(), len(self), draws, q)

    def _link_columns(self) -> dict[str, Any]:
        controllers, actuators = zip(*self.labels, strict=True)
        return {"link": range(len(self)), "controller": controllers, "actuator": actuators}


def checked_fixed_network(name: str, network: object) -> FixedNetwork:
    if not isinstance(network, FixedNetwork):
        raise InputError(f"{name} must be a Deployment or a GainNetwork, not {checks.shown(network)}")
    return network
