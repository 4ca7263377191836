"""Reads and writes gains.json, which holds the controller that each link is to run."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath, Report
from fastppp._files.text import path_name, read_json
from fastppp._network import FixedNetwork
from fastppp._network.links import named_links

VERSION = 1
_ADVICE = "If it was made for another scenario, run `fastppp schedule` or `fastppp tune` on this one"


def gains_text(network: FixedNetwork, entries: Sequence[Report]) -> str:
    """`entries` has one for each link. Links with equal entries share one in the file."""
    shared: dict[str, Report] = {}
    for link, (entry, (controller, actuator)) in enumerate(zip(entries, network.labels, strict=True)):
        links = shared.setdefault(json.dumps(entry), {"links": []} | entry)["links"]
        links.append({"link": link, "controller": controller, "actuator": actuator})
    # A line for each key, so that a matrix does not take a line for each number.
    loops = [
        ",\n".join(f"    {json.dumps(key)}: {json.dumps(value)}" for key, value in entry.items())
        for entry in shared.values()
    ]
    listed = ",\n".join(f"  {{\n{loop}\n  }}" for loop in loops)
    return f'{{"version": {VERSION}, "loops": [\n{listed}\n]}}\n'


def read_gains(path: FilePath, network: FixedNetwork) -> list[tuple[Report, list[int]]]:
    """Each entry, with its links. Those are matched by their two names, and by their number where names repeat."""
    name = path_name(path)
    document = read_json(path)
    if not isinstance(document, dict) or not isinstance(document.get("loops"), list):
        raise InputError(f'{name} has no list of "loops", as the gains.json of `fastppp schedule --out` does')
    version = document.get("version", VERSION)
    if version != VERSION:
        raise InputError(f"{name} has version {checks.shown(version)} and this fastppp reads {VERSION}: upgrade it")

    by_name: dict[tuple[str, str], list[int]] = {}
    for link, ends in enumerate(network.labels):
        by_name.setdefault(ends, []).append(link)

    def number_of(link: Any) -> int:
        if not isinstance(link, dict):
            raise InputError(f'{name}: a link needs a "controller" and an "actuator", and one is {checks.shown(link)}')
        ends = str(link.get("controller")), str(link.get("actuator"))
        links = by_name.get(ends, [])
        if len(links) > 1:
            links = [each for each in links if each == link.get("link")]
        if not links:
            raise InputError(f"{name}: the network has no link {ends[0]!r} -> {ends[1]!r}. {_ADVICE}")
        return links[0]

    found = []
    for place, entry in enumerate(document["loops"], 1):
        has_links = isinstance(entry, dict) and isinstance(entry.get("links"), list)
        if not has_links or not isinstance(entry.get("loop", ""), dict | None):
            raise InputError(f'{name}: entry {place} of "loops" needs a list of "links", and a "loop" with its keys')
        found.append((entry, [number_of(link) for link in entry["links"]]))
    times = np.bincount([link for _, links in found for link in links], minlength=len(network))
    if (times > 1).any():
        raise InputError(f"{name} has more than one loop for the {named_links(network.labels, times > 1)}: keep one")
    if (times == 0).any():
        raise InputError(f"{name} has no loop for the {named_links(network.labels, times == 0)}. {_ADVICE}")
    return found
