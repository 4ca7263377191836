"""What a survey's file holds, whatever its form, and the mean level of each path."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.types import Bools, Floats, Ints


class Readings(NamedTuple):
    """Each array has one value a reading. Levels and delivery ratios are NaN where there is none."""

    nodes: tuple[str, ...]
    senders: Ints
    receivers: Ints
    rssi_dbm: Floats
    delivery: Floats
    weights: Floats  # packets sent, where the file says
    channels: tuple[float, ...]
    channel_sets: Bools  # (sets, channels): a K7 row may cover several channels. An unknown one is an empty set
    set_of_reading: Ints
    packets: Floats | None = None  # sent, and NaN where the file does not say

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of an array with a place for each sender, receiver and channel."""
        return len(self.nodes), len(self.nodes), len(self.channels)


class Paths(NamedTuple):
    """One entry for each sender, receiver and channel that was heard. All three count from 0."""

    senders: Ints
    receivers: Ints
    channels: Ints
    dbm: Floats

    def pairs(self, nodes: int) -> Ints:
        return self.senders * nodes + self.receivers

    def on(self, channels: Ints) -> "Paths":
        """Those on some channels, which then count from 0 in the order given."""
        kept = Paths._make(each[np.isin(self.channels, channels)] for each in self)
        order = np.argsort(channels)
        return kept._replace(channels=order[np.searchsorted(channels, kept.channels, sorter=order)])


def node_name(label: object) -> str:
    """One spelling for what reads alike. pandas writes a column of whole numbers with a gap as 1.0, 2.0 and so on."""
    name = " ".join(unicodedata.normalize("NFKC", str(label)).split())
    return name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name


def numbered(names: Iterable[str], nodes: Sequence[str]) -> Ints:
    """The place of each name in `nodes`, or -1."""
    places = {name: place for place, name in enumerate(nodes)}
    return np.array([places.get(name, -1) for name in names], np.int64)


def by_path(readings: Readings, name: str) -> tuple[Ints, Ints]:
    """The row of each reading, once for each channel that it counts on, and its flat index in `readings.shape`.

    A reading that covers several channels counts only on those where its pair has no reading of its own.
    """
    sizes = readings.channel_sets.sum(axis=1)
    widths = sizes[readings.set_of_reading]
    limits.TABLE_SIZE.check(name, widths.sum())
    rows = np.repeat(np.arange(len(widths)), widths)
    # Each reading takes a stretch of the list of all the sets' members.
    shifts = np.cumsum(sizes)[readings.set_of_reading] - np.cumsum(widths)
    channels = np.nonzero(readings.channel_sets)[1][np.arange(len(rows)) + shifts[rows]]
    keys = np.ravel_multi_index((readings.senders[rows], readings.receivers[rows], channels), readings.shape)
    is_broad = widths[rows] > 1
    if not is_broad.any():
        return rows, keys
    used = ~is_broad | ~np.isin(keys, keys[~is_broad])
    return rows[used], keys[used]


def mean_paths(readings: Readings, name: str) -> Paths:
    """Repeats are averaged as powers, since fading is defined about the mean power, and by their weights."""
    rows, keys = by_path(readings, name)
    used = ~np.isnan(readings.rssi_dbm[rows])
    if not used.any():
        raise InputError(
            f"{name}: no level has a known channel; to take all readings as of one channel, set "
            + keyword("columns", {"channel": ""})
        )
    distinct, path = np.unique(keys[used], return_inverse=True)
    weights = readings.weights[rows[used]]
    powers = np.exp(np.log(10) / 10 * readings.rssi_dbm[rows[used]])
    means = 10 * np.log10(np.bincount(path, weights * powers) / np.bincount(path, weights))
    senders, receivers, channels = np.unravel_index(distinct, readings.shape)
    return Paths(senders, receivers, channels, means.round(12))  # so that a lone reading comes back as it was


def reverse_is_heard(paths: Paths) -> Bools:
    """Whether the opposite direction of each path was heard on its channel."""
    nodes = max(paths.senders.max(), paths.receivers.max()) + 1
    channels = paths.channels.max() + 1
    forward, backward = (each.pairs(nodes) * channels + paths.channels for each in (paths, _reversed(paths)))
    return np.isin(backward, forward)


def with_reverses(paths: Paths) -> Paths:
    """A path that was heard in one direction only gets the same level in the other."""
    lacking = ~reverse_is_heard(paths)
    return Paths._make(np.concatenate([old, new[lacking]]) for old, new in zip(paths, _reversed(paths), strict=True))


def _reversed(paths: Paths) -> Paths:
    return paths._replace(senders=paths.receivers, receivers=paths.senders)


def measured_delivery(readings: Readings, name: str, links: Ints, channels: Ints) -> tuple[Floats, Floats]:
    """[channel, link]: the share of its packets that each link delivered, or NaN, and how many packets that rests on.

    A path that was not surveyed takes both from its reverse, as it does its level if the survey is reciprocal.
    """
    rows, keys = by_path(readings, name)
    senders, receivers = links.T
    forward = np.ravel_multi_index((senders, receivers, channels[:, None]), readings.shape)
    backward = np.ravel_multi_index((receivers, senders, channels[:, None]), readings.shape)
    wanted = np.where(np.isin(forward, keys), forward, backward)
    paths, path_of_link = np.unique(wanted.ravel(), return_inverse=True)
    # A reading with no level counts too: it is usually a burst that was wholly lost.
    used = np.isin(keys, paths) & ~np.isnan(readings.delivery[rows])
    rows = rows[used]
    path_of_row = np.searchsorted(paths, keys[used])

    def total(values: Floats) -> Floats:
        return np.bincount(path_of_row, values, len(paths))[path_of_link].reshape(wanted.shape).astype(float)

    weights = total(readings.weights[rows])
    delivery = total(readings.weights[rows] * readings.delivery[rows]) / np.where(weights > 0, weights, np.nan)
    if readings.packets is None:
        return delivery, np.where(weights > 0, np.nan, 0.0)
    channels_covered = readings.channel_sets.sum(axis=1)[readings.set_of_reading[rows]]
    packets = total(np.nan_to_num(readings.packets[rows]) / channels_covered)
    return delivery, np.where((weights > 0) & (packets == 0), np.nan, packets)
