"""Links that disturb each other, as the searches see them."""

from dataclasses import dataclass

import numpy as np

from fastppp._core.progress import report_chunk
from fastppp._core.types import Floats, Ints
from fastppp._ext.margins import Margin
from fastppp._network.nodes import Nodes

LEAST_CHANCE = 1e-300
_MOST_Q = 1 - 2.0**-53  # leaves a node that always sends a chance to receive, and so a derivative


@dataclass(frozen=True)
class Group:
    """Links on one channel, or hopping together over `hops` channels.

    `odds` is (channels, links, links) and `noise` and `delivery` are (channels, links), with one channel unless the
    links hop over gains that differ. A link's figure is its q times its chance: the mean worth of its margin, given
    that it sends.
    With `weights`, of at most 1, each link's chance is multiplied by its own.
    """

    margin: Margin
    odds: Floats
    noise: Floats
    delivery: Floats
    nodes: Nodes | None = None
    hops: int = 1
    weights: Floats | None = None

    def __len__(self) -> int:
        return self.noise.shape[1]

    def log_chances(self, q: Floats, power: Floats, links: Ints | None = None) -> Floats:
        (chance,) = self._mean_over_channels(q, power, links, slopes=False)
        return self._logarithms(chance, links)

    def chances_among(self, q: Floats, power: Floats, links: Ints) -> Floats:
        """Of `links`, when no others send on their channel."""
        return self._mean_over_channels(q, power, links, slopes=False, senders=links)[0]

    def slopes(self, q: Floats, power: Floats, links: Ints | None = None) -> tuple[Floats, Floats, Floats]:
        """The log chances of `links`, and their derivatives by every log q and by every log power."""
        chance, by_q, by_power, by_noise = self._mean_over_channels(q, power, links, slopes=True)
        by_power[np.arange(len(chance)), np.arange(len(q)) if links is None else links] = -by_power.sum(1) - by_noise
        by_q *= q / self.hops
        by_q /= chance[:, None]
        by_power /= chance[:, None]
        return self._logarithms(chance, links), by_q, by_power

    def log_figures(self, q: Floats, power: Floats) -> Floats:
        return np.log(np.maximum(q, LEAST_CHANCE)) + self.log_chances(q, power)

    def _logarithms(self, chance: Floats, links: Ints | None) -> Floats:
        if self.weights is None:
            return np.log(chance)
        return np.log(chance * (self.weights if links is None else self.weights[links]))

    def _mean_over_channels(
        self, q: Floats, power: Floats, links: Ints | None, *, slopes: bool, senders: Ints | None = None
    ) -> tuple[Floats, ...]:
        senders = np.arange(len(q)) if senders is None else senders
        arguments = q / self.hops, power, senders if links is None else links, senders, slopes
        totals = self.margin.mean_worth(self.odds[0], self.noise[0], self.delivery[0], *arguments)
        for channel in range(1, len(self.odds)):
            parts = self.margin.mean_worth(self.odds[channel], self.noise[channel], self.delivery[channel], *arguments)
            for total, part in zip(totals, parts, strict=True):
                total += (part - total) / (channel + 1)
        if self.nodes is not None:
            self._allow_for_half_duplex(self.nodes, totals, q, senders if links is None else links)
        np.minimum(np.maximum(totals[0], LEAST_CHANCE), 1, out=totals[0])
        report_chunk()
        return totals

    def _allow_for_half_duplex(self, nodes: Nodes, totals: tuple[Floats, ...], q: Floats, links: Ints) -> None:
        """Multiply the chances of `links`, and any derivatives, by the chance that their receivers are silent."""
        q = np.minimum(q, _MOST_Q)
        listening = np.exp(nodes.log_listening(q)[links])
        for total in totals:
            np.multiply(total.T, listening, out=total.T)
        if len(totals) > 1:
            chance, by_q = totals[:2]
            by_q -= nodes.deafened_by(links) * np.outer(chance, self.hops / (1 - q))  # it is by q / hops
