"""The names of links."""

from collections.abc import Iterable, Sized
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Bools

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
    return [*map(str, listed("labels", range(nodes) if labels is None else labels, nodes, "one for each node"))]


def checked_labels(labels: Iterable[Iterable[object]], links: int, name: str = "labels") -> Labels:
    given = listed(name, labels, links, "one (controller, actuator) pair for each link")
    pairs = (listed(f"{name}[{link}]", pair, 2, "(controller, actuator)") for link, pair in enumerate(given))
    return tuple((str(controller), str(actuator)) for controller, actuator in pairs)


def named_links(labels: Labels, chosen: Bools) -> str:
    """Such as "links 'a' -> 'b', 'c' -> 'd'"."""
    links = np.flatnonzero(chosen)
    named = ", ".join("{!r} -> {!r}".format(*labels[link]) for link in links[:_MOST_LINKS_NAMED])
    more = f" and {len(links) - _MOST_LINKS_NAMED:,} more" if len(links) > _MOST_LINKS_NAMED else ""
    return f"link{'s' * (len(links) > 1)} {named}{more}"
