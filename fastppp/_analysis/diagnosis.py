"""Why the links of a fixed network lose slots, and to whom."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import Floats, Ints, Report
from fastppp._network import Access, AccessRule, FixedNetwork, Schedule
from fastppp._network.coupling import Site, nearest_exact_m
from fastppp._network.fixed_laws import ListedInterferers
from fastppp._network.fixed_network import TunedNetwork

_NAMED = 3
_PAIRS_AT_ONCE = 100_000
_FAINT = 0.01  # of a link's largest odds; under Nakagami fading weaker senders are not named


class Diagnosis(NamedTuple):
    """Arrays with a row for each of `links`.

    `slots` has the share of all slots that meets each fate, and they sum to 1. A lost packet is put down to the first
    of these that would have lost it: "half_duplex", as its receiver was sending; "noise"; "measured", the further loss
    that a survey showed; and "interference". The first and the third are there only if the network has them. The shares
    are the same under both protocols.

    `interferers` holds a link's worst three, or -1, and `spoils` the share of its packets that each would spoil by
    itself. A Nakagami m is rounded to a whole one. Under ALOHA, `site` has each link's q as its share.
    """

    slots: dict[str, Floats]
    interferers: Ints
    spoils: Floats
    links: Ints
    site: Site | None = None

    def only(self, rows: Ints) -> "Diagnosis":
        slots = {fate: shares[rows] for fate, shares in self.slots.items()}
        return Diagnosis(slots, self.interferers[rows], self.spoils[rows], self.links[rows], self.site)

    def columns(self, network: FixedNetwork) -> dict[str, Any]:
        """The same as a table, with each interferer under the name of its controller."""
        columns = {f"slots_{fate}": shares for fate, shares in self.slots.items()}
        names = np.array([*(controller for controller, _ in network.labels), ""], object)
        for rank, (links, spoils) in enumerate(zip(self.interferers.T, self.spoils.T, strict=True), 1):
            columns |= {f"interferer_{rank}": names[links], f"interferer_{rank}_spoils": spoils}
        return columns

    def entries(self, network: FixedNetwork, table: Mapping[str, Any]) -> list[Report]:
        """As plain values, with the interferers by name, and the link's row of a `table` of all links."""
        entries = []
        for row, link in enumerate(self.links.tolist()):
            entry = {name: column[link] for name, column in table.items()}
            entry["slots"] = {fate: float(shares[row]) for fate, shares in self.slots.items()}
            entry["interferers"] = []
            for other, share in zip(self.interferers[row].tolist(), self.spoils[row].tolist(), strict=True):
                if other >= 0:
                    controller, actuator = network.labels[other]
                    named = {"link": other, "controller": controller, "actuator": actuator, "spoils": share}
                    if self.site is not None:
                        named["delivered_without"] = _delivered_without(self.site, link, other)
                    entry["interferers"].append(named)
            entries.append(entry)
        return entries


def diagnose(network: FixedNetwork, q: float | Access, links: Ints | None = None, workers: int = 1) -> Diagnosis:
    """Of some links, or of all. Each takes time in proportion to the number of senders, and no memory to speak of."""
    links = np.arange(len(network)) if links is None else links
    if isinstance(q, Access):
        site = TunedNetwork(network, q)._site()
        scale = np.ones(1)
    else:
        site = network._site()
        scale = np.array([q])
    site = site._replace(nakagami_m=nearest_exact_m(site.nakagami_m))
    sends = np.broadcast_to(site.own_q(scale)[0], len(network))
    log_listening = np.zeros(len(network)) if site.nodes is None else site.nodes.log_listening(sends)

    fates = np.empty((4, len(links)))
    interferers = np.full((len(links), _NAMED), -1)
    spoils = np.zeros((len(links), _NAMED))

    def examine(rows: slice) -> None:
        fates[:, rows], shares = _fates_of_packets(site, scale, links[rows], np.exp(log_listening[links[rows]]))
        if site.nodes is not None:  # a receiver that sends spoils the packet on any channel
            shares = np.where(site.nodes.deafened_by(links[rows]), sends, shares)
        for place in range(min(_NAMED, len(network))):
            worst = np.arange(len(shares)), shares.argmax(axis=1)
            interferers[rows, place] = np.where(shares[worst] > 0, worst[1], -1)
            spoils[rows, place] = shares[worst]
            shares[worst] = 0

    run_chunks(examine, slices(len(links), 1 + _PAIRS_AT_ONCE // len(network)), workers)
    delivered, noise, measured, interference = sends[links] * fates
    slots = {"delivered": delivered, "idle": 1 - sends[links], "noise": noise, "interference": interference}
    if any(layer.delivery.min() < 1 for layer in network._layers()):
        slots["measured"] = measured
    if site.nodes is not None:
        slots["half_duplex"] = sends[links] * (0 - np.expm1(log_listening[links]))
    return Diagnosis(slots, interferers, spoils, links, site._replace(shares=sends))


def diagnose_schedule(network: FixedNetwork, schedule: Schedule, links: Ints) -> Diagnosis:
    """Only who spoils the packets of these links, in the cells that they share. It has no shares of slots."""
    sharing: dict[tuple[int, int], list[int]] = {}
    for link, slot, channel in schedule.cells.tolist():
        sharing.setdefault((slot, channel), []).append(link)
    power = np.full(len(network), 10 ** (schedule.power_db / 10))
    packets = np.bincount(schedule.cells[:, 0], minlength=len(network))
    layers = network._layers()
    m = nearest_exact_m(network._nakagami_m)
    spoilt = {link: Counter[int]() for link in links.tolist()}
    for (_, channel), senders in sharing.items():
        heard = [link for link in senders if link in spoilt]
        if len(senders) == 1 or not heard:
            continue
        met = layers if schedule.hopping else [layers[channel % len(layers)]]
        odds = (
            np.array([layer.odds(np.array(heard))[:, senders] for layer in met]) * power[senders] / power[heard, None]
        )
        with np.errstate(divide="ignore", over="ignore"):
            shares = scipy.special.betainc(m, m, 1 / (1 + 1 / odds)).mean(axis=0) / packets[heard, None]
        for link, row in zip(heard, shares.tolist(), strict=True):
            spoilt[link].update({other: share for other, share in zip(senders, row, strict=True) if share})

    interferers = np.full((len(links), _NAMED), -1)
    spoils = np.zeros((len(links), _NAMED))
    for row, by_sender in enumerate(spoilt.values()):
        for place, (other, share) in enumerate(by_sender.most_common(_NAMED)):
            interferers[row, place] = other
            spoils[row, place] = share
    return Diagnosis({}, interferers, spoils, links)


def _delivered_without(site: Site, link: int, silent: int) -> float:
    """The share of a link's slots that would be delivered if one other link never sent.

    Steady signals add up, so senders that spoil nothing alone can spoil much together, and only this shows it.
    """
    scale = np.ones(1)
    sends = site.own_q(scale)[0]
    sends[silent] = 0
    fates, _ = _fates_of_packets(site._replace(shares=sends), scale, np.array([link]), np.ones(1))
    return float(sends[link] * fates[0, 0])


def _fates_of_packets(site: Site, q: Floats, links: Ints, listening: Floats) -> tuple[Floats, Floats]:
    """The chances to arrive, and to be lost to noise, as measured and to interference; and to each sender alone."""
    m = site.nakagami_m
    fates = np.zeros((4, len(links)))
    spoils = np.zeros((len(links), site.links))
    for layer in site.layers:
        odds = np.ascontiguousarray(layer.odds(links))
        listed = ListedInterferers(layer, odds, site, links, 1, AccessRule.named("classical"))
        arrives = np.exp(listed.log_through(q, None) + site.log_listening(q, links))[0]
        too_weak = listening * scipy.special.gammainc(m, m * layer.noise[links])
        strong_enough = listening * scipy.special.gammaincc(m, m * layer.noise[links])
        delivery = layer.delivery[links]
        fates += [arrives, too_weak, strong_enough * (1 - delivery), np.maximum(strong_enough * delivery - arrives, 0)]
        with np.errstate(divide="ignore", over="ignore"):
            rayleigh = 1 / (1 + 1 / odds)
        if m == 1:
            spoils += rayleigh
        else:
            strong = odds > _FAINT * odds.max(axis=1, keepdims=True).clip(max=1)
            spoils[strong] += scipy.special.betainc(m, m, rayleigh[strong])
    spoils *= site.interfering_q(q) / len(site.layers)
    return fates / len(site.layers), spoils
