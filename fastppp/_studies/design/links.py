"""Each link of a fixed network, at the best setting."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastppp._core.types import Ints, Report
from fastppp._network import checked_fixed_network
from fastppp._plots.design import draw_link_map
from fastppp._studies.design.search import Panel, Search


def _weakest_first(table: Report) -> Ints:
    """Links whose chances underflow alike are told apart by their lengths."""
    lengths = [-table["length"]] if "length" in table else []
    return np.lexsort((*lengths, table["controllability"], -table["outage"]))


def entries(search: Search) -> Report:
    if not search.scenario.network._link_axis:
        return {}
    network = checked_fixed_network("network", search.scenario.network)
    entry: Report = {"objective": search.scenario.objective, "links": len(network), "unpaired": network.unpaired}
    if not search.scenario._has_controllability:
        return entry
    table = search.link_table
    weakest = _weakest_first(table)[: search.weakest]
    return entry | {"weakest_links": [{name: column[link] for name, column in table.items()} for link in weakest]}


def panels(search: Search) -> Iterator[Panel]:
    if search.scenario._has_controllability and (ends := search.scenario.network._link_ends()) is not None:
        table = search.link_table
        draw = partial(draw_link_map, ends=ends, links=table, weakest_first=_weakest_first(table), access=search.best)
        yield Panel("links", table, draw)
