"""Star networks: each node is linked to its nearest gateway."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.types import Bools, Floats
from fastppp._network.deployment import Deployment
from fastppp._network.labels import node_names
from fastppp._network.pairing import scaled_into_range
from fastppp._network.radio import Radio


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
            f"gateways must be labels of nodes, like {checks.shown(list(labels))}, not "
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
        raise InputError("gateways names every node, which leaves none to link to them")
    from scipy.spatial import KDTree

    gateways, others, scaled = np.flatnonzero(is_gateway), np.flatnonzero(~is_gateway), scaled_into_range(nodes)
    nearest = gateways[KDTree(scaled[gateways]).query(scaled[others])[1]]
    idle = [labels[row] for row in np.setdiff1d(gateways, nearest).tolist()]
    if idle:
        message = f"no node is nearest to the gateways {checks.shown(idle)}, so they take no part"
        warnings.warn(message, InputNotice, stacklevel=2)
    names = [(labels[sender], labels[receiver]) for sender, receiver in np.column_stack([nearest, others]).tolist()]
    return Deployment(nodes[nearest], nodes[others], radio, labels=names, rtol=rtol, unpaired=idle)
