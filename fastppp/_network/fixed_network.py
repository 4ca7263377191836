"""Links that stay in place: what follows from the odds with which each disturbs each other, and views of them."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from threading import Event
from typing import Any, TypeVar

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.streams import State
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.simulation import Gains, Medium
from fastppp._loop import AnyLoop, Loop
from fastppp._network.access import Access, AccessRule, Schedule, Settings, whole_numbers
from fastppp._network.base import NANOSECONDS_A_LINK, BlockSampler, CountLaws, Draws, Network, OutcomeCurve, SuccessLaw
from fastppp._network.caveats import on_busy_nodes, on_schedule, on_survey, on_unknown_nodes
from fastppp._network.coupling import LARGEST_EXACT_M, Coupling, MatrixCoupling, Site
from fastppp._network.fixed_laws import ActiveSetSuccess, SteadySuccess, count_laws, one_link_laws, outcome_curve
from fastppp._network.links import Labels, Nodes
from fastppp._network.radio import Radio

_Fixed = TypeVar("_Fixed", bound="FixedNetwork")

_HIGHEST_CHANNEL_NUMBER = 2**31 - 1
_SHARE_UNDECIDED = 0.05  # of the draws, after a look at the nearest neighbours


class FixedNetwork(Network):
    """A new kind gives its `labels`, its `_coupling` and its `_description`."""

    labels: Labels
    unpaired: tuple[str, ...] = ()
    _pairing = ""  # the rule, in words, if the links were not given
    _channel_names: tuple[float, ...] = ()  # the radio's own numbers for channels 0, 1, ...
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
        odds = [layer.odds(slice(None)) for layer in layers]
        noise = [layer.noise for layer in layers]
        gains = Gains.from_odds(odds, self._threshold, noise, self._channels, self._nakagami_m)
        delivery = np.concatenate([layer.delivery for layer in layers])
        if delivery.min() < 1:
            gains.set_delivery(delivery)
        if self._half_duplex:
            gains.set_nodes(*self._half_duplex)
        return gains

    def _has_independent_slots(self, rule: AccessRule) -> bool:
        return not rule.skips_blocks

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        return count_laws(self._site(), slots, rule, workers)

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        return outcome_curve(self._site(), loop, rule, workers)

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        law = SteadySuccess if self._has_independent_slots(rule) else ActiveSetSuccess
        return law(self._site(), rule)

    def _static_laws(self, slots: int, rule: AccessRule, q: Floats, link: int, rng: np.random.Generator) -> Floats:
        return one_link_laws(self._site(), slots, rule, q, link)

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
        return _samplers(self._gains(), len(self), draws, q)

    def _caveats(
        self, setting: float | Access | Schedule, loop: AnyLoop | None = None, protocol: AlohaProtocol | None = None
    ) -> list[str]:
        if isinstance(setting, Schedule):
            return on_schedule(setting, self.labels, self._nodes, self._packets, self._site())
        access = setting if isinstance(setting, Access) else Access(setting)
        if (access.period > 1).any():  # the sentence on a loop's outage counts blocks in slots
            loop = None
        settings = access._settings(len(self), self._channels)
        notes = []
        if self._nodes is None:
            notes += on_unknown_nodes(self.labels)
        else:
            notes += on_busy_nodes(self._nodes, self.labels, settings, self._channels, self._threshold)
        if self._packets is not None:
            packets = np.broadcast_to(self._packets, (self._channels, len(self)))
            notes += on_survey(self._site().under(settings), packets, self.labels, settings, loop, protocol)
        return notes

    def _link_columns(self) -> dict[str, Any]:
        controllers, actuators = zip(*self.labels, strict=True)
        return {"link": range(len(self)), "controller": controllers, "actuator": actuators}


def checked_fixed_network(name: str, network: object) -> FixedNetwork:
    if not isinstance(network, FixedNetwork):
        raise InputError(f"{name} must be a Deployment or a GainNetwork, not {checks.shown(network)}")
    return network


def with_channel_numbers(network: _Fixed, numbers: ArrayLike) -> _Fixed:
    """A copy that knows what the radio calls each of its channels. That changes its files, and no result."""
    given = whole_numbers("channels", numbers, 0, _HIGHEST_CHANNEL_NUMBER)
    if given.shape != (network._channels,) or len(np.unique(given)) < len(given):
        raise InputError(
            argument("channels") + f" must list {network._channels} different numbers, not {checks.shown(numbers)}"
        )
    numbered = copy.copy(network)
    vars(numbered)["_channel_names"] = tuple(given.tolist())
    return numbered


class TunedNetwork(FixedNetwork):
    """A network whose links have settings of their own, so that what takes one q takes an `Access` too.

    At q = 1 each link has the q of its setting. Any other q scales them all.
    """

    def __init__(self, network: FixedNetwork, access: Access) -> None:
        self.network = network
        self._access = access
        self.settings = access._settings(len(network), network._channels)
        self.labels = network.labels
        self.unpaired = network.unpaired

    @property
    def _hops(self) -> bool:
        return self.settings.channel is None

    @property
    def _channels(self) -> int:
        return self.network._channels if self._hops else 1

    @property
    def _gain_channels(self) -> int:
        return self.network._gain_channels if self._hops else 1

    @property
    def _nakagami_m(self) -> float:
        return self.network._nakagami_m

    @property
    def _nodes(self) -> Nodes | None:
        return self.network._nodes

    def _coupling(self, channel: int = 0) -> Coupling:
        return self._site().layers[channel]

    def _layers(self) -> tuple[Coupling, ...]:
        return self._site().layers

    def _site(self) -> Site:
        return self.network._site().under(self.settings)

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return _samplers(self.network._gains(), len(self), draws, q, self.settings)

    def _reversed(self) -> FixedNetwork:
        return TunedNetwork(checked_fixed_network("network", self.network._reversed()), self._access)

    def _description(self) -> str:
        return self.network._description()

    def _link_columns(self) -> dict[str, Any]:
        return self.network._link_columns()

    def _link_ends(self) -> Floats | None:
        return self.network._link_ends()


class Variant(FixedNetwork):
    """A network as it would be with other channels or other fading, or if no link disturbed another.

    `channels` are those of `network` that are used. Where all have the same gains, there may be more than it has.
    """

    def __init__(
        self,
        network: FixedNetwork,
        *,
        channels: Sequence[int] | None = None,
        nakagami_m: float | None = None,
        alone: bool = False,
    ) -> None:
        self.labels = network.labels
        self._network = network
        self._alone = alone
        self._used = range(network._channels) if channels is None else channels
        self._m = network._nakagami_m if nakagami_m is None else nakagami_m

    @property
    def _channels(self) -> int:
        return len(self._used)

    @property
    def _gain_channels(self) -> int:
        return len(self._used) if self._network._gain_channels > 1 else 1

    @property
    def _nakagami_m(self) -> float:
        return self._m

    @property
    def _nodes(self) -> Nodes | None:
        return None if self._alone else self._network._nodes

    def _coupling(self, channel: int = 0) -> Coupling:
        coupling = self._network._coupling(self._used[channel] % self._network._gain_channels)
        if not self._alone:
            return coupling
        no_odds = np.broadcast_to(0.0, (len(self), len(self)))
        return MatrixCoupling(no_odds, coupling.noise).with_delivery(coupling.delivery)

    def _reversed(self) -> FixedNetwork:
        back = checked_fixed_network("network", self._network._reversed())
        return Variant(back, channels=self._used, nakagami_m=self._m, alone=self._alone)

    def _description(self) -> str:
        return self._network._description()


def _samplers(
    gains: Gains, links: int, draws: Draws, q: Floats, settings: Settings | None = None
) -> Iterator[BlockSampler]:
    """All links share one set of access decisions. With `settings`, each q multiplies the q of every link."""
    rule, slots, blocks, explicit, only, _ = draws
    if rule.skips_blocks_and_slots:
        raise InputError(f"a fixed network cannot be simulated under {rule.name!r}, which skips both blocks and slots")
    followed = links if only < 0 else 1
    faded = explicit or gains.nakagami_m != 1
    # Drawn fades need a pass over the pairs in every slot. Otherwise one serves for as long as the senders stay.
    passes = slots if faded else rule.decisions_in(slots)
    own_q = 1.0 if settings is None else settings.q
    # Sender-receiver pairs for each link in one pass, at q = 1.
    pairs_at_one = followed * (1 if settings is None else float(settings.q.mean()) ** 2) / gains.channels
    gains.prepare_for(float(q @ q) * pairs_at_one * links * passes * blocks, explicit)

    def at(scale: float) -> BlockSampler:
        pairs = scale * scale * pairs_at_one
        # The neighbours change the order in which fades are drawn, so their use must not depend on the other q.
        use_neighbours = not faded or gains.worth_preparing(pairs * links * passes * blocks)

        def draw(state: State, count: int, stop: "Event | None") -> "NDArray[np.uint64]":
            medium = Medium(gains, explicit, state, stop, only, use_neighbours)
            if settings is not None:
                medium.assign(settings.power, settings.channel)
            return medium.blocks(count, slots, scale * own_q, rule.skips_blocks)

        per_link = pairs if explicit else min(pairs, NANOSECONDS_A_LINK + pairs * _SHARE_UNDECIDED)
        return BlockSampler(draw, passes * links * (1 + per_link) + followed * (NANOSECONDS_A_LINK + slots))

    return map(at, q.tolist())
