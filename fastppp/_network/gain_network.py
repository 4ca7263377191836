"""Fixed links with no positions: those whose received powers are known, and those that all collide."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._core.value import Value, digest
from fastppp._network.coupling import Coupling, MatrixCoupling, Rows
from fastppp._network.fixed_network import FixedNetwork
from fastppp._network.links import Labels, Nodes, checked_labels, named_links, numbered_labels
from fastppp._network.radio import checked_channels, checked_nakagami_m, decibels, radio_words

_RADIO_KEYS = ("threshold_db", "noise_dbm", "nakagami_m", "channels")

_LINKS = limits.Limit(math.isqrt(limits.RESULT_SIZE.most), "links that all collide")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GainNetwork(FixedNetwork, Value):
    """Links given by the mean power with which each receiver hears each sender. It goes wherever a `Deployment` does.

    Parameters
    ----------
    received_dbm : array_like of shape (links, links) or (channels, links, links)
        Element ``[i, j]`` is the mean power of link j's sender at link i's receiver, so the wanted signals are on the
        diagonal. A pair that is not heard has ``-inf``.
    threshold_db : float
        A packet is decoded if its SINR exceeds this.
    noise_dbm : float
        The noise power at a receiver.
    nakagami_m : float
        The fading, as in `Radio`: 1 is Rayleigh, more is milder, and ``inf`` is none.
    labels : sequence of (str, str), optional
        The names of each link's controller and actuator. By default `nodes`, or else ``("C0", "A0")`` and so on.
    channels : int, optional
        How many channels there are, where one matrix holds for all. By default, as many as there are matrices, or
        rows of `delivery`.
    delivery : float or array_like of shape (links,) or (channels, links)
        The chance that a packet which beats noise and interference is not lost all the same, as a survey may show. It
        is drawn afresh for each packet, and does not depend on the power.
    nodes : sequence of (str, str), optional
        The names of each link's sender and receiver, where equal names are one node. A node receives nothing while it
        sends, on any channel. By default no two links share a node, whatever their `labels`.

    Attributes
    ----------
    received_dbm, threshold_db, noise_dbm, nakagami_m, labels, channels, delivery, nodes
        The arguments. Arrays are read-only copies.
    unpaired : tuple of str
        The nodes of a survey or a layout that are in no link.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -80], [-72, -70]], threshold_db=6, noise_dbm=-95, nakagami_m=4)
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> fastppp.controllability(network, loop, 0.6, protocol="classical").round(3)
    array([0.718, 0.073])
    """

    received_dbm: Floats
    threshold_db: float
    noise_dbm: float
    nakagami_m: float
    channels: int
    labels: Labels = numbered_labels()  # noqa: RUF009
    delivery: ScalarOrArray = 1.0
    nodes: Labels | None = None
    _fitted_m = 0.0  # where a scenario rounded a survey's
    _ends = None  # where the gains were drawn for a floor plan

    def __init__(
        self,
        received_dbm: ArrayLike,
        threshold_db: float,
        *,
        noise_dbm: float = -math.inf,
        nakagami_m: float = 1,
        labels: Iterable[Iterable[object]] | None = None,
        channels: int | None = None,
        delivery: ArrayLike = 1,
        nodes: Iterable[Iterable[object]] | None = None,
    ) -> None:
        levels = checks.floats("received_dbm", received_dbm)
        if levels.ndim not in (2, 3) or levels.shape[-1] != levels.shape[-2] or not levels.size:
            raise InputError(
                f"received_dbm must have shape (links, links) or (channels, links, links), not {levels.shape}"
            )
        checks.every("received_dbm", levels, levels < math.inf, "a level in dBm, or -inf where nothing is heard")
        links = levels.shape[-1]
        chances = _checked_delivery(delivery, links)
        matrices = len(levels) if levels.ndim == 3 else 1
        rows = len(chances) if chances.ndim == 2 else 1
        if channels is None:
            channels = matrices if matrices > 1 else rows
        self._store(
            received_dbm=levels,
            threshold_db=decibels("threshold_db", threshold_db),
            noise_dbm=decibels("noise_dbm", noise_dbm, or_infinity=-math.inf),
            nakagami_m=checked_nakagami_m(nakagami_m),
            channels=checked_channels(channels),
            delivery=chances if chances.ndim else float(chances),
        )
        if matrices not in (1, self.channels):
            raise InputError(
                argument("channels") + f" is {channels}, but received_dbm has a matrix for each of {matrices} channels"
            )
        _require_rows_for(self.channels, chances)
        if nodes is not None:
            self._store(nodes=_checked_nodes(nodes, links))
            self._store(labels=self.nodes)
        if labels is not None:
            self._store(labels=checked_labels(labels, links))
        self._check_levels()

    def __len__(self) -> int:
        return self.received_dbm.shape[-1]

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value:g}" for key, value in self._radio_keys().items())
        return f"<GainNetwork of {counted(len(self), 'link')}, {keys}>"

    def _compared(self) -> tuple[Any, ...]:
        """Of the nodes, only what changes a result counts, and not their names."""
        shared = None if self._half_duplex is None else np.array(self._half_duplex)
        return self._matrices, self._deliveries, self.labels, shared, *self._radio_keys().values()

    @property
    def _matrices(self) -> Floats:
        return self.received_dbm.reshape(-1, len(self), len(self))

    @property
    def _deliveries(self) -> Floats:
        """Of shape (1 or channels, links)."""
        return np.atleast_2d(self.delivery * np.ones(len(self)))

    @property
    def _wanted_dbm(self) -> Floats:
        return self._matrices.diagonal(axis1=1, axis2=2)

    @property
    def _channels(self) -> int:
        return self.channels

    @property
    def _gain_channels(self) -> int:
        return max(len(self._matrices), len(self._deliveries))

    @property
    def _nakagami_m(self) -> float:
        return self.nakagami_m

    @property
    def _threshold(self) -> float:
        return 10 ** (self.threshold_db / 10)

    @cached_property
    @np.errstate(over="ignore")
    def _couplings(self) -> list[Coupling]:
        """On a channel where a link is not heard, its noise exponent is infinite and its odds do not matter."""
        couplings: list[Coupling] = []
        for levels, wanted in zip(self._matrices, self._wanted_dbm, strict=True):
            heard = np.isfinite(wanted)
            tolerated_dbm = np.where(heard, wanted, 0) - self.threshold_db
            odds = _ratio(levels - tolerated_dbm[:, None])
            np.fill_diagonal(odds, 0)
            couplings.append(MatrixCoupling(odds, np.where(heard, _ratio(self.noise_dbm - tolerated_dbm), math.inf)))
        # One matrix may serve all the channels, and so may one row of deliveries.
        deliveries = np.broadcast_to(self._deliveries, (self._gain_channels, len(self)))
        return [coupling.with_delivery(delivery) for delivery, coupling in zip(deliveries, cycle(couplings))]

    @cached_property
    def _nodes(self) -> Nodes | None:
        return None if self.nodes is None else Nodes.named(self.nodes)

    def _coupling(self, channel: int = 0) -> Coupling:
        return self._couplings[channel]

    def _reversed(self) -> GainNetwork:
        """Each sender is taken to have the same power, and each path the same measured losses both ways."""
        back = copy.copy(self)
        nodes = None if self.nodes is None else tuple((receiver, sender) for sender, receiver in self.nodes)
        back._store(received_dbm=self.received_dbm.mT, nodes=nodes)
        return back

    def _description(self) -> str:
        weakest, strongest = np.sort(self._link_columns()["received_dbm"])[[0, -1]]
        levels = f"{weakest:.0f}" if round(weakest) == round(strongest) else f"{weakest:.0f} to {strongest:.0f}"
        radio = radio_words(self.channels, self.nakagami_m)
        if self._fitted_m:
            radio += f" (rounded from {self._fitted_m:g})"
        if self._deliveries.min() < 1:
            radio += ", with measured losses"
        return f"{counted(len(self), 'link')} received at {levels} dBm{radio}"

    def _link_columns(self) -> dict[str, Any]:
        """The level is the median of the channels on which the link is heard."""
        heard = np.where(np.isfinite(self._wanted_dbm), self._wanted_dbm, np.nan)
        return super()._link_columns() | {"received_dbm": np.nanmedian(heard, axis=0)}

    def _link_ends(self) -> Floats | None:
        return self._ends

    def _radio_keys(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _RADIO_KEYS}

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        keys: dict[str, Any] = {"received_dbm": self.received_dbm, "labels": self.labels}
        if self._deliveries.min() < 1:
            keys["delivery"] = self.delivery
        if self.nodes is not None:
            keys["nodes"] = self.nodes
        return {"radio": self._radio_keys(), "network": keys}

    def _identity(self) -> dict[str, Any]:
        microdecibels = np.rint(1e6 * self._matrices) + 0.0
        identity = self._radio_keys() | {"layout": digest(microdecibels.astype("<f8").tobytes()), "links": len(self)}
        if self._deliveries.min() < 1:
            identity["delivery"] = _delivery_digest(self._deliveries)
        if self._half_duplex:
            identity["nodes"] = digest(np.array(self._half_duplex, "<i8").tobytes())
        return identity

    def _check_levels(self) -> None:
        unheard_channels = np.isinf(self._wanted_dbm).sum(axis=0)
        never = unheard_channels == len(self._matrices)
        if never.any():
            raise InputError(
                f"the wanted signal is not heard on {named_links(self.labels, never)}: received_dbm is -inf on the "
                "diagonal. Leave out what cannot work"
            )
        if unheard_channels.any():
            named = named_links(self.labels, unheard_channels > 0)
            message = f"on some channels the wanted signal is not heard, and nothing arrives, for {named}"
            notice(message, stacklevel=3)
        if np.min(self.received_dbm, where=np.isfinite(self.received_dbm), initial=math.inf) >= 0:
            message = (
                "no level in received_dbm is below 0, so they look like milliwatts, gains or losses, not dBm. "
                "For milliwatts give 10 * log10(power); for a loss in dB give power_dbm - loss"
            )
            notice(message, stacklevel=3)


def _checked_delivery(delivery: ArrayLike, links: int) -> Floats:
    chances = checks.probabilities("delivery", delivery)
    if chances.ndim > 2 or chances.shape[-1:] not in ((), (links,)) or not chances.size:
        raise InputError(
            argument("delivery")
            + f" must be one number, or have shape ({links},) or (channels, {links}), not {chances.shape}"
        )
    return chances


def _require_rows_for(channels: int, delivery: Floats) -> None:
    if delivery.ndim == 2 and len(delivery) not in (1, channels):
        raise InputError(f"delivery has a row for each of {len(delivery)} channels, but the network has {channels}")


def _delivery_digest(deliveries: Floats) -> str:
    return digest(np.rint(1e9 * deliveries).astype("<i8").tobytes())


def _checked_nodes(nodes: Iterable[Iterable[object]], links: int) -> Labels:
    names = checked_labels(nodes, links, "nodes")
    for link, (sender, receiver) in enumerate(names):
        if sender == receiver:
            raise InputError(f"nodes[{link}] names {sender!r} twice, and a node cannot send to itself")
    return names


def _ratio(decibels: Floats) -> Floats:
    """It overwrites its argument."""
    decibels *= math.log(10) / 10
    return np.exp(decibels, out=decibels)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SharedChannel(FixedNetwork, Value):
    """Links on which any two packets in one slot and channel collide, and are both lost.

    It answers "how many such loops fit on one radio?" with no layout and no survey, and goes wherever a `Deployment`
    does. A real receiver often catches the stronger of two packets, so this errs on the safe side. No two links share
    a node.

    Parameters
    ----------
    links : int
        How many there are.
    delivery : float or array_like of shape (links,) or (channels, links)
        The chance that a packet which meets no other arrives.
    channels : int
        Unless an `Access` or a `Schedule` assigns them, a sender picks one at random whenever it decides to send.

    Attributes
    ----------
    links, delivery, channels
        The arguments.
    labels : tuple of (str, str)
        ``("C0", "A0")`` and so on.

    Examples
    --------
    Each of four links gets through when it sends and the other three do not:

    >>> import fastppp
    >>> network, loop = fastppp.SharedChannel(4), fastppp.Loop("rested", 1, 1)
    >>> fastppp.controllability(network, loop, 0.25, protocol="classical").round(4)
    array([0.1055, 0.1055, 0.1055, 0.1055])
    """

    links: int
    delivery: ScalarOrArray
    channels: int
    labels: Labels = numbered_labels()  # noqa: RUF009

    def __init__(self, links: int, *, delivery: ArrayLike = 1, channels: int = 1) -> None:
        links = checks.integer("links", links)
        _LINKS.check("links", links)
        channels = checked_channels(channels)
        chances = _checked_delivery(delivery, links)
        _require_rows_for(channels, chances)
        self._store(links=links, delivery=chances if chances.ndim else float(chances), channels=channels)

    def __len__(self) -> int:
        return self.links

    def __repr__(self) -> str:
        return f"<SharedChannel of {self._description()}>"

    def _compared(self) -> tuple[Any, ...]:
        return self._deliveries, self.channels

    @property
    def _deliveries(self) -> Floats:
        """Of shape (1 or channels, links)."""
        return np.atleast_2d(self.delivery * np.ones(self.links))

    @property
    def _channels(self) -> int:
        return self.channels

    @property
    def _gain_channels(self) -> int:
        return len(self._deliveries)

    def _coupling(self, channel: int = 0) -> Coupling:
        return _Collisions(np.zeros(self.links)).with_delivery(self._deliveries[channel])

    def _reversed(self) -> SharedChannel:
        return self

    def _description(self) -> str:
        words = f"{counted(self.links, 'link')} whose packets collide, on {counted(self.channels, 'channel')}"
        least, most = self._deliveries.min(), self._deliveries.max()
        if least == 1:
            return words
        return words + f", with a delivery of {least:g}" + (f" to {most:g}" if most > least else "")

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        return {"radio": {"channels": self.channels}, "network": {"links": self.links, "delivery": self.delivery}}

    def _identity(self) -> dict[str, Any]:
        return {"links": self.links, "channels": self.channels, "delivery": _delivery_digest(self._deliveries)}


class _Collisions(Coupling):
    def odds(self, rows: Rows) -> Floats:
        links = np.arange(len(self))
        return np.where(links[rows, None] == links, 0, math.inf)
