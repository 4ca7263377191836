"""The names of links, and which links share a node."""

from collections.abc import Iterable, Sized
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints

Labels: TypeAlias = tuple[tuple[str, str], ...]

_MOST_LINKS_NAMED = 5


def numbered_labels() -> Any:
    """A class's default for `labels`. It is lazy because most drawn networks are never asked for theirs."""

    def labels(network: Sized) -> Labels:
        return tuple((f"C{link}", f"A{link}") for link in range(len(network)))

    return cached_property(labels)


def listed(name: str, items: Any, count: int, meaning: str) -> list[Any]:
    if isinstance(items, str | bytes) or not np.iterable(items):
        raise InputError(f"{name} must be a sequence, {meaning}, not {checks.shown(items)}")
    found = list(items)
    if len(found) != count:
        raise InputError(f"{name} must have length {count:,}, {meaning}, not {len(found):,}")
    return found


def node_names(labels: Any, nodes: int) -> list[str]:
    """By default, the row numbers."""
    names = range(nodes) if labels is None else listed("labels", labels, nodes, "one for each node")
    return list(map(str, names))


def checked_labels(labels: Iterable[Iterable[object]], links: int, name: str = "labels") -> Labels:
    given = listed(name, labels, links, "one (controller, actuator) pair for each link")
    pairs = (listed(f"{name}[{link}]", pair, 2, "(controller, actuator)") for link, pair in enumerate(given))
    return tuple((str(controller), str(actuator)) for controller, actuator in pairs)


def named_links(labels: Labels, chosen: Bools) -> str:
    """Such as "links 'a' -> 'b', 'c' -> 'd'"."""
    links = np.flatnonzero(chosen)
    named = ", ".join("{!r} -> {!r}".format(*labels[link]) for link in links[:_MOST_LINKS_NAMED])
    more = f" and {len(links) - _MOST_LINKS_NAMED:,} more" if len(links) > _MOST_LINKS_NAMED else ""
    return f"links {named}{more}" if len(links) > 1 else f"link {named}"


class Nodes(NamedTuple):
    """A number below 2 · links for each link's sender and for its receiver. Equal numbers are one node."""

    senders: Ints
    receivers: Ints

    @classmethod
    def named(cls, names: Labels) -> Self:
        numbers: dict[str, int] = {}
        ends = np.array([[numbers.setdefault(name, len(numbers)) for name in pair] for pair in names])
        return cls(ends[:, 0].copy(), ends[:, 1].copy())

    @classmethod
    def at(cls, controllers: Floats, actuators: Floats) -> Self:
        """What stands at one position is one node, but for the two ends of a link of length zero."""
        positions = np.concatenate([controllers, actuators])
        order = np.lexsort(positions.T)
        ordered = positions[order]
        numbers = np.zeros(len(positions), np.int64)
        numbers[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
        senders, receivers = np.split(numbers, 2)
        together = np.flatnonzero(senders == receivers)
        receivers[together] = numbers.max() + 1 + np.arange(len(together))
        return cls(senders, receivers)

    @classmethod
    def apart(cls, links: int) -> Self:
        """Where no two links share a node."""
        return cls(np.arange(links), links + np.arange(links))

    def only(self, links: Ints) -> "Nodes":
        """Numbered afresh."""
        _, numbers = np.unique(np.concatenate([self.senders[links], self.receivers[links]]), return_inverse=True)
        return Nodes(*np.split(numbers.astype(np.int64), 2))

    def receiver_sends(self) -> Bools:
        """Whether each link's receiver is the sender of another."""
        return self.sum_at_receivers(np.ones(len(self.senders))) > 0

    def sender_receives(self) -> Bools:
        """Whether each link's sender is the receiver of another."""
        return np.isin(self.senders, self.receivers)

    def if_half_duplex(self) -> "Nodes | None":
        """None unless some node both sends and receives."""
        return self if self.receiver_sends().any() else None

    def deafened_by(self, links: slice | Ints) -> Bools:
        """For some links, whether each link's sender is their receiver."""
        return self.receivers[links, None] == self.senders

    def sum_at_receivers(self, values: Floats) -> Floats:
        """For each link, the sum of `values` over the links on which its receiver sends."""
        return np.bincount(self.senders, values, minlength=2 * len(self.senders))[self.receivers].astype(float)

    @np.errstate(divide="ignore")
    def log_listening(self, sending: Floats) -> Floats:
        """The log of the chance that each link's receiver is silent, where each link sends with its own chance."""
        return self.sum_at_receivers(np.log1p(-sending))
