"""Why the links of a fixed network lose slots, and to whom."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import Floats, Ints, Report
from fastppp._network import Access, AccessRule, FixedNetwork
from fastppp._network.fixed.interferers import ListedInterferers
from fastppp._network.fixed.site import Site, nearest_exact_m
from fastppp._network.fixed.tuned import TunedNetwork

_NAMED = 3
_PAIRS_AT_ONCE = 100_000
_FAINT = 0.01  # of a link's largest odds; under Nakagami fading weaker senders are not named


class Diagnosis(NamedTuple):
    """Arrays with a row for each of `links`. The first four are shares of all slots, and sum to 1.

    `noise` is what would be lost even with no other sender, and `interference` is the rest. They are the same under
    both protocols. `interferers` holds a link's worst three, or -1, and `spoils` the share of its packets that each
    would spoil by itself. A Nakagami m is rounded to a whole one.
    """

    delivered: Floats
    idle: Floats
    noise: Floats
    interference: Floats
    interferers: Ints
    spoils: Floats
    links: Ints

    def only(self, rows: Ints) -> "Diagnosis":
        return Diagnosis._make(field[rows] for field in self)

    def columns(self, network: FixedNetwork) -> dict[str, Any]:
        """The same as a table, with each interferer under the name of its controller."""
        columns = {f"slots_{fate}": shares for fate, shares in zip(self._fields[:4], self, strict=False)}
        names = np.array([*(controller for controller, _ in network.labels), ""], object)
        for rank, (links, spoils) in enumerate(zip(self.interferers.T, self.spoils.T, strict=True), 1):
            columns |= {f"interferer_{rank}": names[links], f"interferer_{rank}_spoils": spoils}
        return columns

    def entries(self, network: FixedNetwork, table: Mapping[str, Any]) -> list[Report]:
        """As plain values, with the interferers by name, and the link's row of a `table` of all links."""
        shares, labels = np.transpose(self[:4]).tolist(), network.labels
        rows = zip(self.links.tolist(), shares, self.interferers.tolist(), self.spoils.tolist(), strict=True)
        return [
            {
                **{name: column[row] for name, column in table.items()},
                "slots": dict(zip(self._fields[:4], split, strict=True)),
                "interferers": [
                    {"link": link, "controller": labels[link][0], "actuator": labels[link][1], "spoils": share}
                    for link, share in zip(links, spoils, strict=True)
                    if link >= 0
                ],
            }
            for row, split, links, spoils in rows
        ]


def diagnose(network: FixedNetwork, q: float | Access, links: Ints | None = None, workers: int = 1) -> Diagnosis:
    """Of some links, or of all. Each takes time in proportion to the number of senders, and no memory to speak of."""
    links = np.arange(len(network)) if links is None else links
    site, scale = (TunedNetwork(network, q)._site(), 1.0) if isinstance(q, Access) else (network._site(), q)
    m, scales = nearest_exact_m(site.nakagami_m), np.array([scale])
    site, named = site._replace(nakagami_m=m), min(_NAMED, len(network))
    fates = np.empty((3, len(links)))
    interferers, spoils = np.full((len(links), _NAMED), -1), np.zeros((len(links), _NAMED))

    def examine(rows: slice) -> None:
        fates[:, rows], shares = _fates_of_packets(site, scales, links[rows])
        for place in range(named):
            worst = np.arange(len(shares)), shares.argmax(axis=1)
            interferers[rows, place], spoils[rows, place] = np.where(shares[worst] > 0, worst[1], -1), shares[worst]
            shares[worst] = 0

    run_chunks(examine, slices(len(links), 1 + _PAIRS_AT_ONCE // len(network)), workers)
    sends = np.broadcast_to(site.own_q(scales, links)[0], len(links))
    delivered, noise, interference = sends * fates
    return Diagnosis(delivered, 1 - sends, noise, interference, interferers, spoils, links)


def _fates_of_packets(site: Site, q: Floats, links: Ints) -> tuple[Floats, Floats]:
    """The chances to arrive and to be lost to noise and to interference; and to be spoiled by each sender alone."""
    m, fates, spoils = site.nakagami_m, np.zeros((3, len(links))), np.zeros((len(links), site.links))
    for layer in site.layers:
        odds, noise = np.ascontiguousarray(layer.odds(links)), layer.noise[links]
        listed = ListedInterferers(odds, noise, site, links, 1, AccessRule.named("classical"))
        arrives, alone = np.exp(listed.log_through(q, None)[0]), scipy.special.gammaincc(m, m * noise)
        fates += [arrives, scipy.special.gammainc(m, m * noise), np.maximum(alone - arrives, 0)]
        with np.errstate(divide="ignore", over="ignore"):
            rayleigh = 1 / (1 + 1 / odds)
        if m == 1:
            spoils += rayleigh
        else:
            strong = odds > _FAINT * odds.max(axis=1, keepdims=True).clip(max=1)
            spoils[strong] += scipy.special.betainc(m, m, rayleigh[strong])
    spoils *= site.interfering_q(q) / len(site.layers)
    return fates / len(site.layers), spoils
