"""Links that are known only by their number, and that all hear each other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._core.value import Value, digest
from fastppp._network.fixed.coupling import Coupling, Rows
from fastppp._network.fixed.network import FixedNetwork
from fastppp._network.gain_network import checked_delivery
from fastppp._network.links import Labels, numbered_labels
from fastppp._network.radio import checked_channels

_LINKS = limits.Limit(math.isqrt(limits.RESULT_SIZE.most), "links that all collide")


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
        chances = checked_delivery(delivery, links)
        if chances.ndim == 2 and len(chances) not in (1, channels):
            raise InputError(f"delivery has a row for each of {len(chances)} channels, but the network has {channels}")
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
        delivery = digest(np.rint(1e9 * self._deliveries).astype("<i8").tobytes())
        return {"links": self.links, "channels": self.channels, "delivery": delivery}


class _Collisions(Coupling):
    def odds(self, rows: Rows) -> Floats:
        links = np.arange(len(self))
        return np.where(links[rows, None] == links, 0, math.inf)
