"""Each link of a fixed network, at the best setting."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastppp._analysis.diagnosis import diagnose
from fastppp._core.digits import q_words
from fastppp._core.types import Floats, Ints, Report
from fastppp._network import FixedNetwork, checked_fixed_network
from fastppp._plots.gains import draw_interference
from fastppp._plots.maps import draw_link_map
from fastppp._report.html import link_data, listed_links
from fastppp._studies.design.search import Panel, Search
from fastppp._studies.tuning.saved import saved_outcome

_MOST_IN_A_MATRIX = 25


def _weakest_first(table: Report) -> Ints:
    """Links whose chances underflow alike are told apart by their lengths."""
    lengths = [-table["length"]] if "length" in table else []
    return np.lexsort((*lengths, table["controllability"], -table["outage"]))


def entries(search: Search) -> Report:
    if not search.scenario.network._link_axis:
        return {}
    network = checked_fixed_network("network", search.scenario.network)
    entry: Report = {"objective": search.scenario.objective, "links": len(network), "unpaired": network.unpaired}
    entry["pairing"] = network._pairing or None
    if search.scenario.access is not None:
        entry["access"] = saved_outcome(search.scenario).summary(network)
    if not search.scenario._has_controllability:
        return entry
    table = search.link_table
    weakest = _weakest_first(table)[: search.weakest]
    return entry | {"weakest_links": diagnose(network, search.best.q, weakest, search.workers).entries(network, table)}


def page_links(search: Search) -> Report | None:
    """For report.html: each link at the setting that it leads with."""
    if not isinstance(network := search.scenario.network, FixedNetwork):
        return None
    if (setting := search.most_stable) is None:
        protocol, q, table = search.best.protocol, search.best.q, search.link_table
        order = _weakest_first(table)
    else:
        protocol, q, table = setting.protocol, setting.q, search.links_at(setting)
        order = np.argsort(-table["growth"], kind="stable")
    diagnosis = diagnose(network, q, listed_links(order), search.workers)
    return link_data(network, table, diagnosis, f"{protocol} ALOHA and q = {q_words(q)} for all links")


def _median_odds(network: FixedNetwork, links: Ints) -> Floats:
    """The noise exponents of some links and then the odds among them, over the channels on which each is heard."""
    odds = np.array([np.c_[layer.noise[links], layer.odds(links)[:, links]] for layer in network._layers()])
    unheard = np.isinf(odds[..., 0])
    odds[unheard & ~unheard.all(axis=0)] = np.nan
    return np.nanquantile(odds, 0.5, axis=0, method="higher")


def panels(search: Search) -> Iterator[Panel]:
    if not (search.scenario._has_controllability and search.scenario.network._link_axis):
        return
    network, table, best = checked_fixed_network("network", search.scenario.network), search.link_table, search.best
    order, title = _weakest_first(table), f"{best.protocol} ALOHA, q = {q_words(best.q)}"
    if (ends := network._link_ends()) is not None:
        draw = partial(draw_link_map, ends=ends, links=table, weakest_first=order, title=title)
    else:
        shown = order[:_MOST_IN_A_MATRIX]
        title += "; median channel" * (network._gain_channels > 1)
        draw = partial(draw_interference, odds=_median_odds(network, shown), links=table, shown=shown, title=title)
    yield Panel("links", table, draw)
