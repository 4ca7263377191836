"""A fixed network whose links have settings of their own, so that what takes one q takes an `Access` too."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.types import Floats
from fastppp._network.base import BlockSampler, Draws, Network, checked_network
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.network import FixedNetwork
from fastppp._network.fixed.sampler import samplers
from fastppp._network.fixed.site import Site
from fastppp._network.nodes import Nodes
from fastppp._network.settings import Access


class TunedNetwork(FixedNetwork):
    """At q = 1 each link has the q of its setting. Any other q scales them all."""

    def __init__(self, network: FixedNetwork, access: Access) -> None:
        self.network, self.settings = network, access._settings(len(network), network._channels)
        self.labels, self.unpaired = network.labels, network.unpaired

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
        return samplers(self.network._gains(), len(self), draws, q, self.settings)

    def _description(self) -> str:
        return self.network._description()

    def _link_columns(self) -> dict[str, Any]:
        return self.network._link_columns()

    def _link_ends(self) -> Floats | None:
        return self.network._link_ends()


def checked_access(network: Network, q: ArrayLike | Access) -> tuple[Network, Floats]:
    """For a public function: a network and an array of q that mean what the user's two arguments do."""
    links = checked_network(network)._links
    if isinstance(q, Access):
        if not isinstance(network, FixedNetwork):
            raise InputError(
                f"an Access sets each link of a Deployment or a GainNetwork, and a {type(network).__name__} has only "
                "its typical link: give a plain q"
            )
        return TunedNetwork(network, q), np.ones(())
    grid = checks.probabilities("q", q)
    if links > 1 and grid.shape == (links,):
        message = (
            f"q is taken as {links:,} values to try, each shared by all {links:,} links. For a q of each link's own, "
            "give fastppp.Access(q); to keep the grid without this notice, give q[None]"
        )
        warnings.warn(message, InputNotice, stacklevel=3)
    return network, grid
