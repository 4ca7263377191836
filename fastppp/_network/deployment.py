"""Links at known positions: how nodes become links, and how distance sets their interference."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.digits import amount, counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice
from fastppp._core.types import Bools, Floats, Ints
from fastppp._core.value import Value, digest
from fastppp._ext.counts import AllSenders, FarSenders, InterfererSums
from fastppp._ext.interference import GROUP, MOST_FIELDS, KdTree
from fastppp._ext.interference import partners as closest_partners
from fastppp._ext.simulation import Gains
from fastppp._kernels.interference import Field, build_trees
from fastppp._network.coupling import Coupling, Rows, Summation, in_groups
from fastppp._network.fixed_network import FixedNetwork
from fastppp._network.links import Labels, Nodes, checked_labels, named_links, node_names, numbered_labels
from fastppp._network.radio import Radio, noise_exponent, radio_keys, radio_words

_LARGEST_COORDINATE = 1e150
_LARGEST_RTOL = 0.1
_SLOW_WITHOUT_RTOL = 50_000
_ASSUMED_RADIUS = 10  # in link distances

_TREE_GROUPS_AT_ONCE = 4
_FEWEST_LINKS_FOR_A_TREE = 2_000
_LEAST_TREE_TOLERANCE = 1e-12  # its bounds do not count rounding


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Deployment(FixedNetwork, Value):
    """Links at fixed positions, in metres: ``controllers[i]`` sends to ``actuators[i]`` and disturbs the rest.

    Nodes may share a position, with an `InputNotice`. A controller at another link's actuator is the same node, which
    receives nothing while it sends, on any channel. Otherwise a link of length zero always gets through.

    Parameters
    ----------
    controllers, actuators : array_like of shape (links, d)
        With d from 1 to 3. They are kept as read-only copies.
    radio : Radio
        Path loss, fading, threshold and noise.
    labels : sequence of (str, str), optional
        The names of each link's controller and actuator. By default ``("C0", "A0")`` and so on.
    rtol : float
        The relative error allowed in each link's controllability and in its outage. At 0 they are exact to rounding.
        A value such as 1e-6 saves much time from some tens of thousands of links on.
    unpaired : sequence of str
        The names of nodes that take no part.

    Examples
    --------
    >>> import fastppp
    >>> links = fastppp.Deployment([[0, 0], [12, 0]], [[5, 0], [20, 0]], fastppp.Radio(3, 6))
    >>> fastppp.controllability(links, fastppp.Loop("restless", 20, 4), 0.8, protocol="classical").round(3)
    array([0.295, 0.854])
    """

    controllers: Floats
    actuators: Floats
    radio: Radio
    labels: Labels = numbered_labels()  # noqa: RUF009
    rtol: float = 0.0
    unpaired: tuple[str, ...] = ()

    def __init__(
        self,
        controllers: ArrayLike,
        actuators: ArrayLike,
        radio: Radio,
        *,
        labels: Iterable[Iterable[object]] | None = None,
        rtol: float = 0.0,
        unpaired: Iterable[object] = (),
    ) -> None:
        senders = _positions("controllers", controllers)
        receivers = _positions("actuators", actuators)
        if senders.shape != receivers.shape or not len(senders):
            raise InputError(
                f"controllers and actuators must have one shape and at least one row, "
                f"not {senders.shape} and {receivers.shape}"
            )
        limits.LINKS.check("controllers", len(senders))
        state = {"controllers": senders, "actuators": receivers, **_settings(radio, rtol)}
        if isinstance(unpaired, str | bytes) or not np.iterable(unpaired):
            raise InputError(f"unpaired must be a sequence of the names of nodes, not {checks.shown(unpaired)}")
        state["unpaired"] = tuple(map(str, unpaired))
        if labels is not None:
            state["labels"] = checked_labels(labels, len(senders))
        self._store(**state)
        self._report_shared_positions()

    @classmethod
    def from_nodes(
        cls, nodes: ArrayLike, radio: Radio, *, labels: Iterable[object] | None = None, rtol: float = 0.0
    ) -> Self:
        """Form links by pairing the closest two unpaired nodes, repeatedly.

        Ties go to earlier rows, the earlier row of a pair controls, and links are in controller row order.

        Parameters
        ----------
        nodes : array_like of shape (nodes, d)
            Positions in metres. Of an odd number, one takes no part: it is named in `unpaired` and in an `InputNotice`.
        radio, rtol
            As in `Deployment`.
        labels : sequence, optional
            A name for each node, by default its row number from 0.

        Returns
        -------
        Deployment

        Examples
        --------
        >>> import fastppp
        >>> fastppp.Deployment.from_nodes([0, 10, 1, 12], fastppp.Radio(3, 6), labels=["a", "b", "c", "d"]).labels
        (('a', 'c'), ('b', 'd'))
        """
        positions = _positions("nodes", nodes)
        if len(positions) < 2:
            raise InputError(f"nodes must have at least two rows to form a link, not {len(positions)}")
        limits.LINKS.check("nodes", len(positions) // 2)
        settings = _settings(radio, rtol)
        names = node_names(labels, len(positions))
        pairs, left_over = pair_rows(positions)
        senders, receivers = pairs.T
        deployment = cls.__new__(cls)  # the constructor would check everything again
        deployment._store(
            controllers=positions.take(senders, axis=0),
            actuators=positions.take(receivers, axis=0),
            labels=tuple([(names[sender], names[receiver]) for sender, receiver in pairs.tolist()]),
            unpaired=tuple(names[row] for row in left_over.tolist()),
            _pairing="the closest two first",
            **settings,
        )
        for name in deployment.unpaired:
            message = f"node {name!r} is left unpaired, as {len(positions):,} is an odd number, and takes no part"
            notice(message, stacklevel=2)
        deployment._report_shared_positions()
        return deployment

    def __len__(self) -> int:
        return len(self.controllers)

    @property
    def dimension(self) -> int:
        return self.controllers.shape[1]

    @property
    def link_distances(self) -> Floats:
        """The length of each link, in metres."""
        return np.hypot.reduce(np.abs(self.controllers - self.actuators), axis=1)

    def __repr__(self) -> str:
        tolerance = f", rtol={self.rtol:g}" if self.rtol else ""
        return f"<Deployment of {counted(len(self), 'link')} in {self.dimension}-D, {self.radio!r}{tolerance}>"

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes.at(self.controllers, self.actuators) if self._may_share_positions() else Nodes.apart(len(self))

    def _may_share_positions(self) -> bool:
        """A quick test, by the first coordinate alone."""
        first = np.concatenate([self.controllers[:, 0], self.actuators[:, 0]])
        first.sort()
        return bool(np.count_nonzero(first[1:] == first[:-1]))

    @property
    def _channels(self) -> int:
        return self.radio.channels

    @property
    def _nakagami_m(self) -> float:
        return self.radio.nakagami_m

    @property
    def _threshold(self) -> float:
        return self.radio.threshold

    def _coupling(self, channel: int = 0) -> Coupling:
        return self._power_law

    @cached_property
    def _power_law(self) -> Coupling:
        return PowerLawCoupling(self._link_ends(), self.link_distances, self.radio, self.rtol)

    def _reversed(self) -> Deployment:
        back = copy.copy(self)
        back._store(controllers=self.actuators, actuators=self.controllers)
        return back

    def _gains(self) -> Gains:
        radio = self.radio
        noise = noise_exponent(self.radio, self.link_distances)
        exponent = radio.path_loss_exponent
        gains = Gains(
            self.controllers, self.actuators, exponent, radio.threshold, noise, radio.channels, radio.nakagami_m
        )
        if self._half_duplex:
            gains.set_nodes(*self._half_duplex)
        return gains

    def _description(self) -> str:
        shortest, longest = amount(self.link_distances.min()), amount(self.link_distances.max())
        lengths = shortest if shortest == longest else f"{shortest} to {longest}"
        links = f"{counted(len(self), 'link')} of {lengths} m, in {self.dimension}-D"
        return links + radio_words(self._channels, self._nakagami_m)

    def _poisson_model(self, link: int | None) -> dict[str, Any]:
        distance = max(float(np.median(self.link_distances) if link is None else self.link_distances[link]), 1e-9)
        radius = math.inf if self.radio.path_loss_exponent > self.dimension else _ASSUMED_RADIUS * distance
        return {"radio": self.radio, "link_distance": distance, "radius": radius, "dimension": self.dimension}

    def _link_columns(self) -> dict[str, Any]:
        return super()._link_columns() | {"length": self.link_distances}

    def _link_ends(self) -> Floats:
        return np.array([self.controllers, self.actuators])

    def _speed_advice(self) -> str | None:
        if self.rtol or len(self) <= _SLOW_WITHOUT_RTOL:
            return None
        return f"summing over every pair of {len(self):,} links is slow; rtol = 1e-6 under [network] avoids it"

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        keys = {name: getattr(self, name) for name in ("controllers", "actuators", "labels", "rtol")}
        return {"radio": radio_keys(self.radio), "network": keys}

    def _identity(self) -> dict[str, Any]:
        micrometres = np.rint(1e6 * self._link_ends()) + 0.0
        identity = radio_keys(self.radio) | {"layout": digest(micrometres.astype("<f8").tobytes()), "rtol": self.rtol}
        if self._channels > 1 and self._half_duplex:  # a sweep saved without this key let such nodes receive
            identity["half_duplex"] = True
        return identity

    def _report_shared_positions(self) -> None:
        if not self._may_share_positions():
            return
        together = (self.controllers == self.actuators).all(axis=1)
        self._report(together, "controller and actuator share a position, so neither noise nor distant senders disturb")
        senders = self._nodes.senders
        self._report(
            self._nodes.receiver_sends() | (together & (np.bincount(senders)[senders] > 1)),
            "the actuator shares a position with another controller, which spoils every slot it sends in, on",
        )

    def _report(self, affected: Bools, finding: str) -> None:
        if affected.any():
            notice(f"{finding} {named_links(self.labels, affected)}", stacklevel=4)


def with_positions(deployment: Deployment, positions: dict[str, Floats]) -> Deployment:
    """A copy with new "controllers" or "actuators" of the same shape. Unlike `replace`, it skips the labels."""
    moved = copy.copy(deployment)
    moved._store(**{name: _positions(name, new) for name, new in positions.items()})
    moved._report_shared_positions()
    return moved


def _positions(name: str, value: ArrayLike) -> Floats:
    positions = checks.points(name, value)
    checks.every(name, positions, np.abs(positions) <= _LARGEST_COORDINATE, f"within ±{_LARGEST_COORDINATE:g}")
    return positions


def _settings(radio: Radio, rtol: float) -> dict[str, object]:
    return {
        "radio": checks.instance("radio", radio, Radio),
        "rtol": checks.real("rtol", rtol, at_least=0, at_most=_LARGEST_RTOL),
    }


def linked_nodes(
    nodes: ArrayLike, radio: Radio, *, labels: Any = None, gateways: Any = (), rtol: float = 0.0
) -> Deployment:
    """`Deployment.from_nodes`, unless some of the nodes are `gateways`."""
    positions = checks.points("nodes", nodes)
    names = node_names(labels, len(positions))
    return linked_to_gateways(positions, named_gateways(names, gateways), radio, names, rtol)


def named_gateways(labels: Sequence[str], gateways: Any) -> Bools:
    """Which of `labels` are among `gateways`: one label, or several."""
    names = gateways if np.iterable(gateways) and not isinstance(gateways, str) else [gateways]
    wanted = set(map(str, names))
    if missing := wanted.difference(labels):
        raise InputError(
            argument("gateways") + f" must be labels of nodes, like {checks.shown(list(labels))}, not "
            f"{checks.shown(min(missing))}{checks.suggestion(min(missing), labels[:1000])}"
        )
    return np.array([label in wanted for label in labels])


def linked_to_gateways(
    nodes: Floats, is_gateway: Bools, radio: Radio, labels: Sequence[str], rtol: float
) -> Deployment:
    """A link from its nearest gateway to each other node, in row order. With no gateways, nodes are paired."""
    if not is_gateway.any():
        return Deployment.from_nodes(nodes, radio, labels=labels, rtol=rtol)
    if is_gateway.all():
        raise InputError(argument("gateways") + " names every node, which leaves none to link to them")
    from scipy.spatial import KDTree

    gateways = np.flatnonzero(is_gateway)
    others = np.flatnonzero(~is_gateway)
    scaled = scaled_into_range(nodes)
    nearest = gateways[KDTree(scaled[gateways]).query(scaled[others])[1]]
    idle = [labels[row] for row in np.setdiff1d(gateways, nearest).tolist()]
    if idle:
        message = f"no node is nearest to the gateways {checks.shown(idle)}, so they take no part"
        notice(message, stacklevel=2)
    names = [(labels[sender], labels[receiver]) for sender, receiver in np.column_stack([nearest, others]).tolist()]
    return Deployment(nodes[nearest], nodes[others], radio, labels=names, rtol=rtol, unpaired=idle)


def scaled_into_range(positions: Floats, below_two_to: int = 500) -> Floats:
    """`positions` times a power of two, which changes no ratio, so that squared distances stay in range."""
    _, exponent = math.frexp(np.abs(positions).max())
    return np.ldexp(positions, below_two_to - exponent, order="C")


def pair_rows(nodes: Floats) -> tuple[Ints, Ints]:
    """Pair the closest two unpaired nodes, repeatedly: the (links, 2) rows of the pairs, and the rows left over."""
    partners = closest_partners(scaled_into_range(nodes))
    (earlier,) = (partners > np.arange(len(nodes))).nonzero()
    (left_over,) = (partners < 0).nonzero()
    return np.array([earlier, partners[earlier]]).T, left_over


class PowerLawCoupling(Coupling):
    """`ends` holds the controllers and the actuators, shape (2, links, d)."""

    def __init__(self, ends: Floats, lengths: Floats, radio: Radio, rtol: float) -> None:
        super().__init__(noise_exponent(radio, lengths), rtol)
        self._ends = ends
        self._lengths = lengths
        self._radio = radio

    def odds(self, rows: Rows) -> Floats:
        return self._odds(self._distance_ratios(rows))

    def with_half_duplex(self, nodes: Nodes) -> Coupling:
        return self  # the odds are infinite at distance 0 already

    def jumps(self, rows: Rows) -> Floats:
        ratios = self._distance_ratios(rows)
        jumps = np.log1p(self._odds(ratios))
        overflowed = np.isinf(jumps)
        if overflowed.any():
            exponent = self._radio.path_loss_exponent
            jumps[overflowed] = math.log(self._radio.threshold) + exponent * np.log(ratios[overflowed])
        return jumps

    def summation(self, tolerance: float, most_links: int, workers: int) -> Summation:
        exponent = self._radio.path_loss_exponent
        senders: AllSenders | FarSenders
        if tolerance < _LEAST_TREE_TOLERANCE or len(self) < _FEWEST_LINKS_FOR_A_TREE:
            ends = scaled_into_range(self._ends)
            groups = self.consecutive_groups(most_links)
            senders = AllSenders(ends[0])
        else:
            ends = scaled_into_range(self._ends, below_two_to=0)  # the tree takes powers of the distances themselves
            cells, _ = build_trees(Field(ends[0], ends[1], exponent, tolerance, workers), None, MOST_FIELDS)
            size = GROUP * min(max(most_links // GROUP, 1), _TREE_GROUPS_AT_ONCE)
            alike = (links[KdTree(ends[1, links], GROUP).order] for links in _by_length(self._lengths))
            groups = [group for links in alike for group in in_groups(links, size)]
            senders = FarSenders(cells, tolerance)

        def collect(links: Ints, scale: float, order: int) -> InterfererSums:
            controllers, actuators = ends.take(links, axis=1)
            sums = InterfererSums(len(links), scale, order)
            sums.place(controllers, actuators, exponent, self._radio.threshold)
            senders.add_to(sums, links)
            return sums

        return Summation(groups, collect)

    def _distance_ratios(self, rows: Rows) -> Floats:
        """A link's length over each controller's distance from its actuator: inf at none, and 0 for its own."""
        controllers, actuators = scaled_into_range(self._ends)
        distances = scipy.spatial.distance.cdist(actuators[rows], controllers)
        own = np.arange(len(distances)), np.arange(len(self))[rows]
        with np.errstate(all="ignore"):
            ratios = distances[own][:, None] / distances
        ratios[distances == 0] = math.inf
        ratios[own] = 0
        return ratios

    @np.errstate(over="ignore", under="ignore")
    def _odds(self, ratios: Floats) -> Floats:
        return self._radio.threshold * ratios**self._radio.path_loss_exponent


def _by_length(lengths: Floats) -> list[Ints]:
    """Links by octave of length, the shorter half together.

    Interferers that are strong for a group's longest link are applied one by one, so groups should be alike.
    """
    _, octaves = np.frexp(np.maximum(lengths, np.median(lengths)))
    return [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
