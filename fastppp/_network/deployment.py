"""Links at known positions."""

import copy
import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.digest import digest
from fastppp._core.digits import amount, counted
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.types import Bools, Floats
from fastppp._ext.gains import Gains
from fastppp._network.base import BlockSampler, Draws
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.network import FixedNetwork, Labels
from fastppp._network.fixed.power_law import PowerLawCoupling
from fastppp._network.fixed.sampler import samplers
from fastppp._network.pairing import pair_rows, under_another_controller
from fastppp._network.radio import Radio, noise_exponent

_LARGEST_COORDINATE = 1e150
_LARGEST_RTOL = 0.1
_MOST_LINKS_NAMED = 5
_SLOW_WITHOUT_RTOL = 50_000
_ASSUMED_RADIUS = 10  # in link distances


def _numbered_labels(deployment: "Deployment") -> Labels:
    return tuple((f"C{link}", f"A{link}") for link in range(len(deployment)))


_LAZY_LABELS: Any = cached_property(_numbered_labels)  # most drawn networks are never asked for theirs


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Deployment(FixedNetwork):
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
        tolerance = f", rtol={self.rtol:g}" if self.rtol else ""
        return f"<Deployment of {counted(len(self), 'link')} in {self.dimension}-D, {self.radio!r}{tolerance}>"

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

    def _coupling(self) -> Coupling:
        return PowerLawCoupling(self._link_ends(), self.link_distances, self.radio, self.rtol)

    def _gains(self) -> Gains:
        radio, noise = self.radio, noise_exponent(self.radio, self.link_distances)
        return Gains(self.controllers, self.actuators, radio.path_loss_exponent, radio.threshold, noise)

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return samplers(self._gains(), len(self), draws, q)

    def _description(self) -> str:
        shortest, longest = amount(self.link_distances.min()), amount(self.link_distances.max())
        lengths = shortest if shortest == longest else f"{shortest} to {longest}"
        return f"{counted(len(self), 'link')} of {lengths} m, in {self.dimension}-D"

    def _poisson_model(self, link: int | None) -> dict[str, Any]:
        distance = max(float(np.median(self.link_distances) if link is None else self.link_distances[link]), 1e-9)
        radius = math.inf if self.radio.path_loss_exponent > self.dimension else _ASSUMED_RADIUS * distance
        return {"radio": self.radio, "link_distance": distance, "radius": radius, "dimension": self.dimension}

    def _link_columns(self) -> dict[str, Any]:
        return super()._link_columns() | {"length": self.link_distances}

    def _link_ends(self) -> Floats:
        return np.stack([self.controllers, self.actuators])

    def _speed_advice(self) -> str | None:
        if self.rtol or len(self) <= _SLOW_WITHOUT_RTOL:
            return None
        return f"summing over every pair of {len(self):,} links is slow; rtol = 1e-6 under [network] avoids it"

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        keys = {name: getattr(self, name) for name in ("controllers", "actuators", "labels", "rtol")}
        return {"radio": asdict(self.radio), "network": keys}

    def _identity(self) -> dict[str, Any]:
        micrometres = np.rint(1e6 * self._link_ends()) + 0.0
        return asdict(self.radio) | {"layout": digest(micrometres.astype("<f8").tobytes()), "rtol": self.rtol}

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
