"""A fixed network as its exact analysis sees it."""

from typing import NamedTuple

import numpy as np

from fastppp._core.errors import NoExactLaw
from fastppp._core.types import Complexes, Floats
from fastppp._network.access import AccessRule
from fastppp._network.fixed.coupling import AssignedCoupling, Coupling, Rows
from fastppp._network.nodes import Nodes
from fastppp._network.settings import Settings

LARGEST_EXACT_M = 1_000


class Site(NamedTuple):
    """Senders hop at random over `channels`. There is one layer for all of these, or one for each.

    With `shares`, link i's access probability is q·shares[i]. `nodes` is given if some node both sends and receives.
    """

    layers: tuple[Coupling, ...]
    channels: int = 1
    nakagami_m: float = 1
    shares: Floats | None = None
    nodes: Nodes | None = None

    @property
    def links(self) -> int:
        return len(self.layers[0])

    @property
    def rtol(self) -> float:
        return self.layers[0].rtol

    def under(self, settings: Settings) -> "Site":
        """With a q, a power and perhaps a channel for each link."""
        if settings.channel is None:
            same_channel = np.zeros(self.links, np.int64)
            layers = [AssignedCoupling([layer], settings.power, same_channel) for layer in self.layers]
            return self._replace(layers=tuple(layers), shares=settings.q)
        layer: Coupling = AssignedCoupling(self.layers, settings.power, settings.channel.astype(np.int64))
        if self.nodes is not None:
            layer = layer.with_half_duplex(self.nodes)
        return self._replace(layers=(layer,), channels=1, shares=settings.q)

    def own_q(self, q: Floats, links: Rows = slice(None)) -> Floats:
        """Each link's access probability. It broadcasts to (q, links)."""
        return q[:, None] if self.shares is None else q[:, None] * self.shares[links]

    def interfering_q(self, q: Floats) -> Floats:
        """The (q, links) chances that each link decides to send and picks a given channel."""
        return np.broadcast_to(self.own_q(q) / self.channels, (len(q), self.links))

    @property
    def sends_elsewhere(self) -> bool:
        """Whether a link's receiver may be sending on another channel. On the same one, the odds allow for it."""
        return self.nodes is not None and self.channels > 1

    def log_listening(self, q: Floats, links: Rows = slice(None)) -> Floats:
        """The log chance that each link's receiver is silent, given that it does not send on the link's channel.

        It broadcasts to (q, links).
        """
        if self.nodes is None or self.channels == 1:
            return np.zeros((len(q), 1))
        here = self.interfering_q(q)
        elsewhere = np.broadcast_to(self.own_q(q), here.shape) - here
        return np.array([self.nodes.log_listening(sending)[links] for sending in elsewhere / (1 - here)])

    def require_exact_law(self, rule: AccessRule) -> None:
        m = self.nakagami_m
        if m != 1 and rule.skips_blocks:
            raise NoExactLaw(f"{rule.name} ALOHA with nakagami_m = {m:g}", 'protocol="classical" with a whole m')
        if m > LARGEST_EXACT_M or m != round(m):
            raise NoExactLaw(f"nakagami_m = {m:g}", f"a whole m up to {LARGEST_EXACT_M:,}")


def nearest_exact_m(nakagami_m: float) -> int:
    return max(1, round(min(nakagami_m, LARGEST_EXACT_M)))


def log_mean_over_layers(logs: Complexes) -> Complexes:
    """log of the mean of exp(logs) along the first axis."""
    if len(logs) == 1:
        return logs[0]
    top = logs.real.max(axis=0)
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(top), top + np.log(np.exp(logs - top).mean(axis=0)), top)
