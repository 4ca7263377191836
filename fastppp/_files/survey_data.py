"""A site survey's readings, and the paths, the network and the fading that follow from them."""

from __future__ import annotations

import copy
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Bools, Floats, Ints, Report
from fastppp._files.survey_fit import Sample, SurveyFit, floor_of, grows_with_count, identified, least_squares
from fastppp._files.table import as_label
from fastppp._network import GainNetwork
from fastppp._network.links import Labels, named_links
from fastppp._network.radio import decibels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What a survey's file holds, whatever its form, and the mean level of each path.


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

    def on(self, channels: Ints) -> Paths:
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


def _by_path(readings: Readings, name: str) -> tuple[Ints, Ints]:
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
    rows, keys = _by_path(readings, name)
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
    rows, keys = _by_path(readings, name)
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


# The survey.

_LEAST_REPEATS = 4  # of a path on one channel, for one half to predict the other
_AT_FLOOR = "the fit rests on readings at {:g} dBm, the weakest level reported, which may be any amount weaker"
_SUMMED_LEVELS = "its levels include the logarithm of the packets received, so they are sums and not means"
_CONSEQUENCE = "the curve predicts delivery from levels as reported, but m and the sensitivity may be far too high"


class Survey:
    """How well each node of a site hears each other one. `read_survey` makes one.

    Attributes
    ----------
    nodes : tuple of str
        The names of all nodes, heard or not.
    channels : tuple of numbers
        As the file numbers them, in rising order; ``(0,)`` if it has none.

    Examples
    --------
    >>> import fastppp
    >>> with open("matrix.csv", "w") as file:
    ...     print("tx/rx,a,b,c", "a,,-60,-85", "b,-61,,-70", "c,-86,-72,", sep="\\n", file=file)
    >>> fastppp.read_survey("matrix.csv").nodes
    ('a', 'b', 'c')
    """

    def __init__(self, _name: str, _readings: Readings, _paths: Paths, /) -> None:
        self._name = _name
        self._readings = _readings
        self._paths = _paths

    @property
    def nodes(self) -> tuple[str, ...]:
        return self._readings.nodes

    @property
    def channels(self) -> tuple[float, ...]:
        return self._readings.channels

    def __repr__(self) -> str:
        found = self._findings()
        return (
            f"<Survey of {len(self.nodes):,} nodes on {counted(len(self.channels), 'channel')}: "
            f"{found['readings']:,} readings, {found['paths_heard']:,} of {found['paths']:,} paths heard, "
            f"from {found['weakest_dbm']:.1f} to {found['strongest_dbm']:.1f} dBm>"
        )

    def fit(self) -> SurveyFit:
        """The Nakagami m and the sensitivity S that best explain the delivery ratios.

        A lone packet at mean level g arrives with chance Q(m, m·S/g), and this curve is fitted to every reading by
        least squares, weighted by the packets sent. Readings piled on the radio's weakest level may be any amount
        weaker, so they are used, with an `InputNotice`, only if the rest are not enough.

        Returns
        -------
        SurveyFit

        Raises
        ------
        InputError
            If the survey cannot settle m and S, as with no delivery ratios or no weak links. It says why.

        Examples
        --------
        >>> import fastppp
        >>> with open("survey.csv", "w") as file:
        ...     print("src,dst,rssi,pdr", file=file)
        ...     print("a,b,-92,0.13", "b,a,-90,0.43", "a,c,-88,0.75", "c,a,-80,1", sep="\\n", file=file)
        >>> fit = fastppp.read_survey("survey.csv").fit()
        >>> round(fit.nakagami_m), round(fit.sensitivity_dbm)
        (4, -90)
        """
        fit, remark = self._fitted
        if fit is None:
            raise InputError(f"{self._name} cannot show the fading or the sensitivity: {remark}")
        if remark:
            notice(f"{self._name}: {remark}")
        return fit

    @cached_property
    def _sample(self) -> Sample:
        readings = self._readings
        usable = ~np.isnan(readings.rssi_dbm + readings.delivery)
        return Sample(readings.rssi_dbm[usable], readings.delivery[usable], readings.weights[usable])

    @cached_property
    def _fitted(self) -> tuple[SurveyFit | None, str]:
        """The fit and any doubt about it, or else why there is none."""
        sample = self._sample
        if not len(sample.delivery):
            return None, "it has no delivery ratios (in a column like pdr) beside its levels"
        doubt = _SUMMED_LEVELS if grows_with_count(sample) else ""
        trials = [(sample, doubt)]
        floor = floor_of(self._readings.rssi_dbm)
        if floor is not None:
            # Readings on the floor are used only if the others are not enough.
            trials = [(sample.only(sample.rssi_dbm > floor), doubt), (sample, _AT_FLOOR.format(floor))]
        for readings, doubt in trials:
            try:
                return identified(readings), f"{doubt}; {_CONSEQUENCE}" if doubt else ""
            except InputError as error:
                reason = str(error)
        return None, reason

    @cached_property
    def _rayleigh_fit(self) -> SurveyFit:
        return least_squares(self._sample, nakagami_m=1)[0]

    def network(
        self,
        threshold_db: float,
        *,
        links: Iterable[Iterable[object]] | None = None,
        channels: int | Iterable[float] | None = None,
        nakagami_m: float | None = None,
        noise_dbm: float | None = None,
        delivery: ArrayLike | None = None,
    ) -> GainNetwork:
        """Links between the survey's nodes, each disturbed by the others at the levels measured.

        Some strong paths lose packets on some channels, which no curve of the level predicts. So each link gets a
        further chance of survival on each channel, min(1, measured / modelled), where "modelled" is the chance of a
        lone packet in this network. At the surveyed power, no link then delivers more than it was measured to.

        Where `fit` finds nothing, the defaults are Rayleigh fading and no noise, with an `InputNotice`.

        Parameters
        ----------
        threshold_db : float
            The SINR that the radio needs, which a survey with one sender at a time cannot show.
        links : sequence of (sender, receiver), optional
            Names from `nodes`. By default the strongest path between two free nodes becomes a link, repeatedly.
        channels : sequence of numbers, or int, optional
            Those of `channels` to hop over, by default all. For a survey of one, how many like it there are.
        nakagami_m : float, optional
            By default the fitted one. It is seldom whole, and exact results need a whole one.
        noise_dbm : float, optional
            By default the fitted sensitivity less `threshold_db`.
        delivery : array_like, optional
            A further chance of survival in place of the measured one, as in `GainNetwork`. 1 ignores measured losses.

        Returns
        -------
        GainNetwork
            Its `labels` name the links, and its `unpaired` the nodes in none.

        Examples
        --------
        >>> import fastppp
        >>> with open("survey.csv", "w") as file:
        ...     print("src,dst,rssi", "a,b,-60", "b,a,-61", "c,d,-70", "a,d,-75", sep="\\n", file=file)
        >>> network = fastppp.read_survey("survey.csv").network(4, nakagami_m=8, noise_dbm=-95)
        >>> network.labels, network.received_dbm.tolist()
        ((('a', 'b'), ('c', 'd')), [[-60.0, -inf], [-75.0, -70.0]])
        """
        threshold_db = decibels("threshold_db", threshold_db)
        if isinstance(delivery, bool):  # False would pass for 0, and True for 1, which means the opposite
            raise InputError(
                argument("delivery") + f" must be a chance, not {delivery}; leave it out to use the survey's "
                "measured losses, or ignore them with " + keyword("delivery", 1)
            )
        used = _chosen_channels(channels, self.channels)
        paths = self._paths.on(used)
        if not len(paths.dbm):
            raise InputError(f"{self._name}: nothing was heard on channels {checks.shown(channels)}")
        ends = _strongest_first(paths, len(self.nodes)) if links is None else _links_named(links, self.nodes)
        labels, unpaired = self._named(ends)
        levels = _levels_between(paths, ends, len(used))
        unheard = np.isinf(levels.diagonal(axis1=1, axis2=2).max(axis=0))
        if unheard.any():
            raise InputError(
                f"{self._name}: the receiver never heard the sender on {named_links(labels, unheard)}; leave out what "
                "cannot work or, if only the other direction was measured, read the survey with "
                + keyword("reciprocal", True)
            )
        sharing = np.bincount(ends.ravel())[ends].max(axis=1) > 1
        if sharing.any():
            notice(
                f"{named_links(labels, sharing)} share a node. Each still decides by itself when to send, so they "
                "collide like any others, and a node does not receive while it sends"
            )
        if links is None and unpaired:
            notice(f"{self._name}: with no partner left, these nodes take no part: {checks.shown(list(unpaired))}")
        network = GainNetwork(
            levels if len(used) > 1 else levels[0],
            threshold_db,
            nodes=labels,
            delivery=1 if delivery is None else delivery,
            channels=None if channels is None or isinstance(channels, Iterable) else channels,
            **self._radio(threshold_db, nakagami_m, noise_dbm),
        )
        # A file with no column of channels has one, numbered 0. Further channels like a surveyed one have no numbers.
        knows_its_channels = self.channels != (0,) and len(used) == network.channels
        vars(network).update(
            unpaired=unpaired,
            _pairing="the strongest path first" if links is None else "",
            _channel_names=tuple(self.channels[each] for each in used) if knows_its_channels else (),
        )
        if delivery is None and not np.isnan(self._readings.delivery).all():
            return _with_measured_losses(network, *measured_delivery(self._readings, self._name, ends, used))
        return network

    def _named(self, ends: Ints) -> tuple[Labels, tuple[str, ...]]:
        """The labels of some links, and the nodes in none."""
        labels = tuple((self.nodes[sender], self.nodes[receiver]) for sender, receiver in ends)
        return labels, tuple(self.nodes[node] for node in np.setdiff1d(range(len(self.nodes)), ends))

    def _radio(self, threshold_db: float, nakagami_m: float | None, noise_dbm: float | None) -> dict[str, Any]:
        """The fading and the noise, with the fit's for whichever is not given."""
        given = {"nakagami_m": nakagami_m, "noise_dbm": noise_dbm}
        missing = [key for key, value in given.items() if value is None]
        if not missing:
            return given
        try:
            fit = self.fit()
            defaults = {"nakagami_m": fit.nakagami_m, "noise_dbm": fit.sensitivity_dbm - threshold_db}
        except InputError as error:
            defaults = {"nakagami_m": 1, "noise_dbm": -math.inf}
            assumed = " and ".join({"nakagami_m": "Rayleigh fading", "noise_dbm": "no noise"}[key] for key in missing)
            notice(f"{error}. The network has {assumed}, unless you set {' and '.join(missing)}")
        return given | {key: defaults[key] for key in missing}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw delivery against RSSI, with the fit beside the best curve for Rayleigh fading.

        With no fit the readings are drawn alone, and with no delivery ratios, a histogram of the levels.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastppp._plots.canvas import axes_or_new
        from fastppp._plots.packets import draw_delivery, draw_levels

        ax = axes_or_new(ax)
        sample = self._sample
        fit, _ = self._fitted
        if not len(sample.delivery):
            draw_levels(ax, self._readings.rssi_dbm[~np.isnan(self._readings.rssi_dbm)])
            return ax
        fits = {} if fit is None else {f"Nakagami, m = {fit.nakagami_m:.3g}": fit, "Rayleigh": self._rayleigh_fit}
        curves = {f"{name}: mean error {sample.mean_error(each):.3f}": each.delivery for name, each in fits.items()}
        draw_delivery(ax, sample[:2], sample.binned(per_db=1)[:2], curves)
        return ax

    def _report(self) -> Report:
        """All that ``fastppp survey`` says."""
        fit, remark = self._fitted
        report = self._findings() | {"fit": None, "rayleigh": None, "problem": remark or None}
        if fit is not None:
            for name, each in {"fit": self.fit(), "rayleigh": self._rayleigh_fit}.items():
                report[name] = asdict(each) | {"mean_error": self._sample.mean_error(each)}
        ends = _strongest_first(self._paths, len(self.nodes))
        labels, unpaired = self._named(ends)
        # Each link's mean level, in dB, over the channels on which it is heard.
        pairs, pair_of_path = np.unique(self._paths.pairs(len(self.nodes)), return_inverse=True)
        means = np.bincount(pair_of_path, self._paths.dbm) / np.bincount(pair_of_path)
        levels = means[np.searchsorted(pairs, ends @ [len(self.nodes), 1])]
        links = [
            {"controller": sender, "actuator": receiver, "mean_dbm": level}
            for (sender, receiver), level in zip(labels, levels, strict=True)
        ]
        return report | {"links": links, "unpaired": unpaired}

    def _later_half_errors(self, above_dbm: float = -math.inf) -> Report | None:
        """How well the earlier half of each path's readings predicts the delivery of the rest, in the file's order.

        The mean errors are those of the curve that is fitted to the earlier halves, of the earlier delivery, and of
        the lower of the two, which is what `network` uses. None if no path has enough readings on one channel.
        """
        readings = self._readings
        rows, keys = _by_path(readings, self._name)
        measured = np.flatnonzero(~np.isnan(readings.delivery[rows]))
        order = measured[np.argsort(keys[measured], kind="stable")]
        rows = rows[order]
        _, starts, path, counts = np.unique(keys[order], return_index=True, return_inverse=True, return_counts=True)
        is_earlier = np.arange(len(rows)) - starts[path] < counts[path] // 2
        levels = readings.rssi_dbm[rows]
        delivery = readings.delivery[rows]
        weights = readings.weights[rows]
        has_earlier_level = is_earlier & ~np.isnan(levels)

        @np.errstate(invalid="ignore")
        def mean(values: Floats, chosen: Bools) -> Floats:
            totals = np.bincount(path[chosen], (weights * values)[chosen], len(counts))
            return totals / np.bincount(path[chosen], weights[chosen], len(counts))

        earlier_dbm = 10 * np.log10(mean(10 ** (levels / 10), has_earlier_level))
        judged = (counts >= _LEAST_REPEATS) & (earlier_dbm > above_dbm)
        if not judged.any():
            return None
        earlier = mean(delivery, is_earlier)[judged]
        later = mean(delivery, ~is_earlier)[judged]
        curve = np.ones(len(later))  # with no fit, a network has no noise
        if self._fitted[0] is not None:
            fit, _ = least_squares(Sample(levels, delivery, weights).only(has_earlier_level))
            curve = np.asarray(fit.delivery(earlier_dbm[judged]))
        predictions = {"curve": curve, "measured": earlier, "network": np.minimum(curve, earlier)}
        return {"paths": len(later)} | {name: float(np.abs(each - later).mean()) for name, each in predictions.items()}

    def _level_columns(self) -> dict[str, Any]:
        """The mean level of each path that was heard, as a table that `read_survey` reads."""
        nodes = np.array(list(map(as_label, self.nodes)), object)
        senders, receivers, channels, dbm = self._paths
        numbers = np.array(self.channels)
        return {"sender": nodes[senders], "receiver": nodes[receivers], "channel": numbers[channels], "rssi_dbm": dbm}

    def _findings(self) -> Report:
        """What was found in the file. A path is one direction between two nodes."""
        paths = self._paths
        nodes = len(self.nodes)
        channels_heard = np.unique(paths.pairs(nodes), return_counts=True)[1]
        return {
            "nodes": self.nodes,
            "channels": self.channels,
            "readings": len(self._readings.senders),
            "paths": nodes * (nodes - 1),
            "paths_heard": len(channels_heard),
            "paths_heard_on_every_channel": int((channels_heard == len(self.channels)).sum()),
            "silent_nodes": [self.nodes[node] for node in np.setdiff1d(range(nodes), paths.senders)],
            "weakest_dbm": float(paths.dbm.min()),
            "strongest_dbm": float(paths.dbm.max()),
            "floor_dbm": floor_of(self._readings.rssi_dbm),
        }


def _with_measured_losses(network: GainNetwork, measured: Floats, packets: Floats) -> GainNetwork:
    """Where a lone link would deliver more than was measured, give it the further loss that makes the two equal."""
    modelled = network._lone_chances()
    is_worse = measured < modelled  # false where nothing was measured
    survival = np.divide(measured, modelled, out=np.ones_like(measured), where=is_worse)
    lossy = copy.copy(network)  # which leaves out what was worked out for the lossless one
    lossy._store(delivery=survival if len(survival) > 1 else survival[0], _packets=packets)
    return lossy


# Which nodes form links, and the levels between those links.

_OWN_SIGNAL_DBM = 100  # drowns anything: a node does not receive while it sends


def _strongest_first(paths: Paths, nodes: int) -> Ints:
    """Rows of (sender, receiver), in sender order: the strongest path between two free nodes, repeatedly.

    Strength is the sum in dB over the channels, with an unheard one just below the weakest level of all, since a
    hopping link is little helped by one good channel. Ties go to earlier nodes.
    """
    pairs, pair_of_path = np.unique(paths.pairs(nodes), return_inverse=True)
    strength = np.bincount(pair_of_path, paths.dbm - paths.dbm.min() + 1)
    free = [True] * nodes
    links = []
    for pair in pairs[np.argsort(-strength.round(9), kind="stable")].tolist():
        sender, receiver = divmod(pair, nodes)
        if free[sender] and free[receiver]:
            free[sender] = free[receiver] = False
            links.append((sender, receiver))
    return np.array(sorted(links))


def _links_named(links: Iterable[Iterable[object]], nodes: Sequence[str]) -> Ints:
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
        row = places[ends[0]], places[ends[1]]
        if row in rows:
            raise InputError(f"links[{index}] repeats links[{rows[row]}], {ends[0]!r} -> {ends[1]!r}: give it once")
        rows[row] = index
    return np.array(list(rows))


def _chosen_channels(channels: object, surveyed: Sequence[float]) -> Ints:
    """The places among those surveyed of the user's channels, or of all."""
    if channels is None:
        return np.arange(len(surveyed))
    if not np.iterable(channels):
        count = checks.integer("channels", channels)
        if len(surveyed) not in (1, count):
            # The user may have meant the channel of that number.
            some = [count] if count in surveyed and count > len(surveyed) else list(surveyed[:count])
            raise InputError(
                argument("channels")
                + f" is a count, {count}, and the survey has {len(surveyed)} with gains of their own; "
                "list those to use, as in " + keyword("channels", some)
            )
        return np.arange(len(surveyed))
    wanted = [checks.real("each of channels", each) for each in _items("channels", channels, "a count or a list")]
    if not set(wanted) <= set(surveyed) or len(set(wanted)) < len(wanted):
        allowed = f"some of {list(surveyed)}, each once"
        raise InputError(argument("channels") + f" must list {allowed}, not {checks.shown(channels)}")
    return np.array([surveyed.index(each) for each in wanted])


def _items(name: str, value: Any, meaning: str) -> list[object]:
    items = [] if isinstance(value, str | bytes | set | dict) or not np.iterable(value) else list(value)
    if not items:
        raise InputError(f"{name} must be {meaning}, not {checks.shown(value)}")
    return items


def _levels_between(paths: Paths, links: Ints, channels: int) -> Floats:
    """[channel, i, j]: the level of link j's sender at link i's receiver, or -inf."""
    limits.RESULT_SIZE.check("links", channels * len(links) ** 2, "give fewer links or channels")
    # Links may share nodes, so the levels are first laid out by node.
    senders, columns = np.unique(links[:, 0], return_inverse=True)
    receivers, rows = np.unique(links[:, 1], return_inverse=True)
    used = np.isin(paths.senders, senders) & np.isin(paths.receivers, receivers)
    levels = np.full((channels, len(receivers), len(senders)), -np.inf)
    at = np.searchsorted(receivers, paths.receivers[used]), np.searchsorted(senders, paths.senders[used])
    levels[paths.channels[used], *at] = paths.dbm[used]
    levels[:, receivers[:, None] == senders] = _OWN_SIGNAL_DBM
    return levels[:, rows[:, None], columns]
