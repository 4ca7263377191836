"""Links at known positions."""

import copy
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.types import Bools, Floats
from fastppp._network.pairing import pair_rows, under_another_controller
from fastppp._network.radio import Radio

Labels: TypeAlias = tuple[tuple[str, str], ...]

_LARGEST_COORDINATE = 1e150
_LARGEST_RTOL = 0.1
_MOST_LINKS_NAMED = 5


def _numbered_labels(deployment: "Deployment") -> Labels:
    return tuple((f"C{link}", f"A{link}") for link in range(len(deployment)))


_LAZY_LABELS: Any = cached_property(_numbered_labels)  # most drawn networks are never asked for theirs


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Deployment:
    """Links at fixed positions, in metres: ``controllers[i]`` sends to ``actuators[i]`` and disturbs the rest.

    Both have shape (links, d) with d from 1 to 3, and are kept as read-only copies. `labels` holds a
    (controller, actuator) pair of names for each link, by default ``("C0", "A0")`` and so on.

    `rtol` is the relative error allowed in each link's controllability and in its outage. At 0 they are exact to
    rounding. A value such as 1e-6 saves much time from some tens of thousands of links on.

    Nodes may share a position, with an `InputNotice`. A controller at another link's actuator spoils every slot
    it sends in, whatever that link's length. Otherwise a link of length zero always gets through.
    """

    controllers: Floats
    actuators: Floats
    radio: Radio
    labels: Labels = _LAZY_LABELS
    rtol: float = 0.0
    unpaired: tuple[str, ...] = field(default=(), init=False)

    def __init__(
        self,
        controllers: ArrayLike,
        actuators: ArrayLike,
        radio: Radio,
        *,
        labels: Iterable[Iterable[object]] | None = None,
        rtol: float = 0.0,
    ) -> None:
        senders, receivers = _positions("controllers", controllers), _positions("actuators", actuators)
        if senders.shape != receivers.shape or not len(senders):
            raise InputError(
                f"controllers and actuators must have one shape and at least one row, "
                f"not {senders.shape} and {receivers.shape}"
            )
        limits.LINKS.check("controllers", len(senders))
        state = {"controllers": senders, "actuators": receivers, **_settings(radio, rtol)}
        if labels is not None:
            state["labels"] = _link_labels(labels, len(senders))
        self.__setstate__(state)
        self._report_shared_positions()

    @classmethod
    def from_nodes(
        cls, nodes: ArrayLike, radio: Radio, *, labels: Iterable[object] | None = None, rtol: float = 0.0
    ) -> Self:
        """Form links by pairing the closest two unpaired nodes, repeatedly.

        Ties go to earlier rows, the earlier row of a pair controls, and links are in controller row order.
        `labels` names each node, by default with its row number from 0. Of an odd number of nodes one takes no
        part: it is named in `unpaired` and in an `InputNotice`.
        """
        positions = _positions("nodes", nodes)
        if len(positions) < 2:
            raise InputError(f"nodes must have at least two rows to form a link, not {len(positions)}")
        limits.LINKS.check("nodes", len(positions) // 2)
        settings = _settings(radio, rtol)
        given = range(len(positions)) if labels is None else labels
        names = np.array([*map(str, _listed("labels", given, len(positions), "one for each node"))], object)
        pairs, left_over = pair_rows(positions)
        senders, receivers = pairs.T
        deployment = cls.__new__(cls)
        deployment.__setstate__(
            settings
            | {
                "controllers": positions[senders],
                "actuators": positions[receivers],
                "labels": tuple(zip(names[senders], names[receivers], strict=True)),
                "unpaired": tuple(names[left_over]),
            }
        )
        for name in deployment.unpaired:
            message = f"node {name!r} is left unpaired, as {len(positions):,} is an odd number, and takes no part"
            warnings.warn(message, InputNotice, stacklevel=2)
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
        links = "1 link" if len(self) == 1 else f"{len(self):,} links"
        tolerance = f", rtol={self.rtol:g}" if self.rtol else ""
        return f"<Deployment of {links} in {self.dimension}-D, {self.radio!r}{tolerance}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Deployment):
            return NotImplemented
        return (
            np.array_equal(self.controllers, other.controllers)
            and np.array_equal(self.actuators, other.actuators)
            and (self.radio, self.rtol, self.unpaired) == (other.radio, other.rtol, other.unpaired)
            and self.labels == other.labels
        )

    def __hash__(self) -> int:
        return hash((self.radio, (self.controllers + 0.0).tobytes()))  # adding zero turns -0.0 into 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, controllers=_frozen(state["controllers"]), actuators=_frozen(state["actuators"]))

    def _report_shared_positions(self) -> None:
        self._report(
            (self.controllers == self.actuators).all(axis=1),
            "controller and actuator share a position, so neither noise nor distant senders disturb",
        )
        self._report(
            under_another_controller(self.controllers, self.actuators),
            "the actuator shares a position with another controller, which spoils every slot it sends in, on",
        )

    def _report(self, affected: Bools, finding: str) -> None:
        links = np.flatnonzero(affected)
        if len(links):
            named = ", ".join("{!r} -> {!r}".format(*self.labels[link]) for link in links[:_MOST_LINKS_NAMED])
            more = f" and {len(links) - _MOST_LINKS_NAMED:,} more" if len(links) > _MOST_LINKS_NAMED else ""
            warnings.warn(f"{finding} link{'s' * (len(links) > 1)} {named}{more}", InputNotice, stacklevel=4)


def with_positions(deployment: Deployment, positions: dict[str, Floats]) -> Deployment:
    """A copy with new "controllers" or "actuators" of the same shape. Unlike `replace`, it keeps `unpaired`."""
    moved = copy.copy(deployment)
    moved.__setstate__(vars(deployment) | {name: _positions(name, new) for name, new in positions.items()})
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


def _listed(name: str, items: Any, count: int, meaning: str) -> list[Any]:
    if isinstance(items, str | bytes) or not np.iterable(items):
        raise InputError(f"{name} must be a sequence, {meaning}, not {checks.shown(items)}")
    listed = list(items)
    if len(listed) != count:
        raise InputError(f"{name} must have length {count:,}, {meaning}, not {len(listed):,}")
    return listed


def _link_labels(labels: Iterable[Iterable[object]], links: int) -> Labels:
    listed = _listed("labels", labels, links, "one (controller, actuator) pair for each link")
    pairs = (_listed(f"labels[{link}]", pair, 2, "(controller, actuator)") for link, pair in enumerate(listed))
    return tuple((str(controller), str(actuator)) for controller, actuator in pairs)


def _frozen(positions: Floats) -> Floats:
    frozen = np.array(positions, order="C")
    frozen.flags.writeable = False
    return frozen
