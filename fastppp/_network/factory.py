"""The Indoor Factory model of 3GPP TR 38.901, for a floor plan with no survey."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._core.parallel import slices
from fastppp._core.types import Floats, Seed
from fastppp._network.deployment import Deployment
from fastppp._network.gain_network import GainNetwork

Kind: TypeAlias = Literal["SL", "DL", "SH", "DH"]

KINDS: tuple[Kind, ...] = get_args(Kind)

_LOWEST_HZ = 0.5e9
_HIGHEST_HZ = 100e9
_NEAREST = 1
_FARTHEST = 600  # metres, between which the model holds
_PAIRS_AT_ONCE = 250_000


class _Law(NamedTuple):
    """A loss in dB, with normal shadowing of standard deviation `sigma`."""

    at_one_metre: float
    per_decade_of_metres: float
    per_decade_of_ghz: float
    sigma: float

    def loss(self, decades: Floats, ghz: float) -> Floats:
        return self.at_one_metre + self.per_decade_of_metres * decades + self.per_decade_of_ghz * math.log10(ghz)


class _Hall(NamedTuple):
    """Without a line of sight the loss is the greatest of `laws`, with the shadowing of the first."""

    laws: tuple[_Law, ...]
    clutter_density: float
    clutter_size: float
    clutter_height: float  # infinite where all nodes are taken to be below it
    heights: tuple[float, float]


_CLEAR = _Law(31.84, 21.5, 19, 4.3)
_SPARSE_LOW = _Law(33, 25.5, 20, 5.7)
_HALLS = {
    "SL": _Hall((_SPARSE_LOW, _CLEAR), 0.2, 10, math.inf, (1.5, 1.5)),
    "DL": _Hall((_Law(18.6, 35.7, 20, 7.2), _SPARSE_LOW, _CLEAR), 0.6, 2, math.inf, (1.5, 1.5)),
    "SH": _Hall((_Law(32.4, 23, 20, 5.9), _CLEAR), 0.2, 10, 2, (8, 1.5)),
    "DH": _Hall((_Law(33.63, 21.9, 20, 4), _CLEAR), 0.6, 2, 6, (8, 1.5)),
}


def indoor_factory(
    deployment: Deployment,
    kind: Kind,
    carrier_hz: float,
    *,
    rng: Seed = None,
    clutter_density: float | None = None,
    clutter_size: float | None = None,
    clutter_height: float | None = None,
    heights: ArrayLike | None = None,
) -> GainNetwork:
    """Draw the gains of a layout from the Indoor Factory model of 3GPP TR 38.901.

    A path has a line of sight with chance ``(1 - clutter_density) ** (d / clutter_size)``, where d is the floor
    distance over which it runs below the top of the clutter. Its loss is ``A + B·log10(metres) + C·log10(GHz)`` dB plus
    normal shadowing, with constants set by that and by `kind`. Paths are drawn independently, and are the same in both
    directions and on every channel. The result is one possible hall: try several seeds.

    Parameters
    ----------
    deployment : Deployment
        A third coordinate is the height above the floor. The radio gives the power, threshold, noise, fading and
        channels; its path-loss exponent and path gain are not used.
    kind : {"SL", "DL", "SH", "DH"}
        Sparse or dense clutter, with all nodes low in it, or with the controllers high above it.
    carrier_hz : float
        From 0.5e9 to 100e9.
    rng : int or numpy.random.Generator, optional
        The seed.
    clutter_density : float, optional
        The share of the floor that is taken up: by default 0.2 if sparse and 0.6 if dense.
    clutter_size : float, optional
        The width of a typical machine: by default 10 m if sparse and 2 m if dense.
    clutter_height : float, optional
        By default 2 m for "SH" and 6 m for "DH", and above all nodes for the others.
    heights : (float, float), optional
        Of the controllers and the actuators, where the layout has none: (8, 1.5) m if high, or else 1.5 m for both.

    Returns
    -------
    GainNetwork

    Examples
    --------
    >>> import fastppp
    >>> radio = fastppp.Radio(3, threshold_db=6, power_dbm=0, noise_dbm=-95)
    >>> plan = fastppp.Deployment([[0, 0], [40, 0]], [[5, 5], [35, 10]], radio)
    >>> fastppp.indoor_factory(plan, "DL", 2.4e9, rng=0).received_dbm.round()
    array([[-58., -84.],
           [-91., -74.]])
    """
    radio = checks.instance("deployment", deployment, Deployment).radio
    hall = _hall(checks.choice("kind", kind, KINDS), clutter_density, clutter_size, clutter_height)
    ghz = checks.real("carrier_hz", carrier_hz, at_least=_LOWEST_HZ, at_most=_HIGHEST_HZ) / 1e9
    limits.RESULT_SIZE.check("deployment", len(deployment) ** 2, "the model has a gain for every two links")
    # Links that share a node share its paths.
    points, nodes = np.unique(_in_space(deployment, hall, heights).reshape(-1, 3), axis=0, return_inverse=True)
    senders, columns = np.unique(nodes.reshape(2, -1)[0], return_inverse=True)
    receivers, rows = np.unique(nodes.reshape(2, -1)[1], return_inverse=True)
    if (points[:, 2] <= hall.clutter_height).all() and hall.clutter_height < math.inf:
        notice(f"no node is above the clutter, {hall.clutter_height:g} m high, as kind {kind!r} supposes", stacklevel=2)
    losses = _losses(points[senders], points[receivers], hall, ghz, checks.generator(rng))
    both_ways = np.ix_(np.isin(receivers, senders), np.isin(senders, receivers))
    losses[both_ways] = np.triu(losses[both_ways]) + np.triu(losses[both_ways], 1).T
    network = GainNetwork(
        np.subtract(radio.power_dbm, losses, out=losses)[np.ix_(rows, columns)],
        radio.threshold_db,
        noise_dbm=radio.noise_dbm,
        nakagami_m=radio.nakagami_m,
        labels=deployment.labels,
        channels=radio.channels,
        nodes=_node_names(deployment),
    )
    vars(network).update(unpaired=deployment.unpaired, _pairing=deployment._pairing, _ends=deployment._link_ends())
    return network


def _node_names(deployment: Deployment) -> list[tuple[str, str]] | None:
    """None unless links share a node. Labels cannot serve, since different nodes may have the same one."""
    nodes = deployment._nodes
    if len(np.unique(nodes)) == 2 * len(deployment):
        return None
    return [(f"N{sender}", f"N{receiver}") for sender, receiver in zip(*nodes, strict=True)]


def _hall(kind: str, density: float | None, size: float | None, height: float | None) -> _Hall:
    hall = _HALLS[kind]
    if density is not None:
        hall = hall._replace(clutter_density=checks.probability("clutter_density", density))
    if size is not None:
        hall = hall._replace(clutter_size=checks.real("clutter_size", size, above=0))
    if height is not None:
        hall = hall._replace(clutter_height=checks.real("clutter_height", height, at_least=0))
    return hall


def _in_space(deployment: Deployment, hall: _Hall, heights: ArrayLike | None) -> Floats:
    """The controllers and the actuators, shape (2, links, 3)."""
    ends = np.pad(deployment._link_ends(), [(0, 0), (0, 0), (0, 3 - deployment.dimension)])
    if deployment.dimension < 3:
        pair = checks.finite("heights", hall.heights if heights is None else heights)
        if pair.shape != (2,):
            raise InputError(f"heights must be two numbers, for controllers and actuators, not {checks.shown(heights)}")
        ends[..., 2] = pair[:, None]
    elif heights is not None:
        raise InputError("heights is for a layout in 2-D, and this one has heights of its own: leave it out")
    return ends


def _losses(senders: Floats, receivers: Floats, hall: _Hall, ghz: float, random: np.random.Generator) -> Floats:
    """In dB, with a row for each receiver."""
    losses = np.empty((len(receivers), len(senders)))
    outside = 0
    for rows in slices(len(receivers), 1 + _PAIRS_AT_ONCE // len(senders)):
        x, y, z = (receivers[rows, axis, None] - senders[:, axis] for axis in range(3))
        floor = np.hypot(x, y)
        lower = np.minimum(receivers[rows, 2, None], senders[:, 2])
        in_clutter = np.clip(hall.clutter_height - lower, 0, np.abs(z) + 1e-9) / (np.abs(z) + 1e-9)
        clear = random.random(floor.shape) < (1 - hall.clutter_density) ** (floor * in_clutter / hall.clutter_size)
        metres = np.hypot(floor, z)
        outside += int(np.count_nonzero((metres < _NEAREST) | (metres > _FARTHEST)))
        decades = np.log10(np.maximum(metres, _NEAREST))
        blocked = np.max([law.loss(decades, ghz) for law in hall.laws], axis=0)
        shadowing = np.where(clear, _CLEAR.sigma, hall.laws[0].sigma) * random.standard_normal(floor.shape)
        losses[rows] = np.where(clear, _CLEAR.loss(decades, ghz), blocked) + shadowing
    if outside:
        notice(
            f"the Indoor Factory model holds from {_NEAREST} to {_FARTHEST} m, and {outside:,} of {losses.size:,} "
            f"paths lie outside that; shorter ones count as {_NEAREST} m",
            stacklevel=3,
        )
    return losses
