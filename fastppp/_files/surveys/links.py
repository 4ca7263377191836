"""Which nodes of a survey form links, and the levels between those links."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Floats, Ints
from fastppp._files.surveys.readings import Paths, node_name
from fastppp._files.text import notice
from fastppp._network.labels import Labels, named_links

_OWN_SIGNAL_DBM = 100  # drowns anything: a node does not receive while it sends


def strongest_first(paths: Paths, nodes: int) -> Ints:
    """Rows of (sender, receiver), in sender order: the strongest path between two free nodes, repeatedly.

    Strength is the sum in dB over the channels, with an unheard one just below the weakest level of all, since a
    hopping link is little helped by one good channel. Ties go to earlier nodes.
    """
    pairs, pair_of_path = np.unique(paths.pairs(nodes), return_inverse=True)
    strength = np.bincount(pair_of_path, paths.dbm - paths.dbm.min() + 1)
    free, links = [True] * nodes, []
    for pair in pairs[np.argsort(-strength.round(9), kind="stable")].tolist():
        sender, receiver = divmod(pair, nodes)
        if free[sender] and free[receiver]:
            free[sender] = free[receiver] = False
            links.append((sender, receiver))
    return np.array(sorted(links))


def named(links: Iterable[Iterable[object]], nodes: Sequence[str]) -> Ints:
    """Rows of (sender, receiver) from the user's pairs of names."""
    places = {name: place for place, name in enumerate(nodes)}
    rows: dict[tuple[int, int], int] = {}
    for index, pair in enumerate(_items("links", links, "a list of (sender, receiver) pairs")):
        ends = list(map(node_name, _items(f"links[{index}]", pair, "a (sender, receiver) pair")))
        if len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f"links[{index}] must name a sender and another node, not {checks.shown(ends)}")
        for name in ends:
            if name not in places:
                raise InputError(
                    f"links[{index}]: the survey has no node {name!r}{checks.suggestion(name, nodes)}; "
                    f"its {len(nodes):,} nodes are {checks.shown(list(nodes))}"
                )
        if (row := (places[ends[0]], places[ends[1]])) in rows:
            raise InputError(f"links[{index}] repeats links[{rows[row]}], {ends[0]!r} -> {ends[1]!r}: give it once")
        rows[row] = index
    return np.array(list(rows))


def chosen_channels(channels: object, surveyed: Sequence[float]) -> Ints:
    """The places among those surveyed of the user's channels, or of all."""
    if channels is None:
        return np.arange(len(surveyed))
    if not np.iterable(channels):
        if len(surveyed) not in (1, count := checks.integer("channels", channels)):
            some = [count] if count in surveyed and count > len(surveyed) else list(surveyed[:count])
            raise InputError(
                f"channels is a count, {count}, and the survey has {len(surveyed)} with gains of their own; "
                f"list those to use, as in channels={some}"
            )
        return np.arange(len(surveyed))
    wanted = [checks.real("each of channels", each) for each in _items("channels", channels, "a count or a list")]
    if not set(wanted) <= set(surveyed) or len(set(wanted)) < len(wanted):
        raise InputError(f"channels must list some of {list(surveyed)}, each once, not {checks.shown(channels)}")
    return np.array([surveyed.index(each) for each in wanted])


def report_shared_nodes(links: Ints, labels: Labels) -> None:
    sharing = np.bincount(links.ravel())[links].max(axis=1) > 1
    if sharing.any():
        notice(
            f"{named_links(labels, sharing)} share a node. Each still decides by itself when to send, so they collide "
            "like any others, and a node does not receive while it sends"
        )


def _items(name: str, value: Any, meaning: str) -> list[object]:
    items = [] if isinstance(value, str | bytes | set | dict) or not np.iterable(value) else list(value)
    if not items:
        raise InputError(f"{name} must be {meaning}, not {checks.shown(value)}")
    return items


def levels_between(paths: Paths, links: Ints, channels: int) -> Floats:
    """[channel, i, j]: the level of link j's sender at link i's receiver, or -inf."""
    limits.RESULT_SIZE.check("links", channels * len(links) ** 2, "give fewer links or channels")
    (senders, columns), (receivers, rows) = (np.unique(end, return_inverse=True) for end in links.T)
    used = np.isin(paths.senders, senders) & np.isin(paths.receivers, receivers)
    levels = np.full((channels, len(receivers), len(senders)), -np.inf)
    at = np.searchsorted(receivers, paths.receivers[used]), np.searchsorted(senders, paths.senders[used])
    levels[paths.channels[used], *at] = paths.dbm[used]
    levels[:, receivers[:, None] == senders] = _OWN_SIGNAL_DBM
    return levels[:, rows[:, None], columns]
