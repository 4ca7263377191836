"""A fixed network as it would be with other channels or other fading, or if no link disturbed another."""

from collections.abc import Sequence

import numpy as np

from fastppp._network.fixed.coupling import Coupling, MatrixCoupling
from fastppp._network.fixed.network import FixedNetwork
from fastppp._network.nodes import Nodes


class Variant(FixedNetwork):
    """`channels` are those of `network` that are used. Where all have the same gains, there may be more than it has."""

    def __init__(
        self,
        network: FixedNetwork,
        *,
        channels: Sequence[int] | None = None,
        nakagami_m: float | None = None,
        alone: bool = False,
    ) -> None:
        self.labels, self._network, self._alone = network.labels, network, alone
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

    def _description(self) -> str:
        return self._network._description()
