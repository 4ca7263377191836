"""The kinds of loop that a scenario file names as [loops.NAME]: the keys of each, and which links run it."""

from collections import defaultdict
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import message_of, notice
from fastppp._core.types import Ints
from fastppp._network import FixedNetwork, Network
from fastppp._network.links import named_links
from fastppp._studies.scenario.tables import (
    ASSIGNING_KEYS,
    OTHER_UNIT,
    TABLES,
    Tables,
    changed_loop_table,
    layout_cells_of,
    refuse_keys,
)

_NONE = -1
_MODEL_FORMS = ({"file", "variables", "encoding"}, {"A", "B", "E"}, {"numerator", "denominator"})


def kind_tables(tables: Tables) -> dict[str, Tables]:
    """The [loop] and any [plant] of each kind, by its name. A scenario that names none has one, called ""."""
    if "loops" not in tables:
        return {"": {name: dict(tables[name]) for name in ("loop", "plant") if name in tables}}
    return {name: _with_shared_keys(own, tables) for name, own in tables["loops"].items()}


def _with_shared_keys(own: dict[str, Any], tables: Tables) -> Tables:
    """What [loop] and [plant] say holds for every kind that does not say otherwise."""
    loop = {key: value for key, value in own.items() if key in TABLES["loop"]}
    implied: dict[str, Any] = {key: loop[key] for key in ("system", "gain") if key in loop}
    if "controller" in loop:
        implied.setdefault("system", "output_feedback")
    kind = {"loop": changed_loop_table(tables.get("loop", {}), implied) | loop}

    plant = {key: value for key, value in own.items() if key in TABLES["plant"]}
    replaced = {OTHER_UNIT[key] for key in plant if key in OTHER_UNIT}
    for form in _MODEL_FORMS:
        if plant.keys() & form:
            replaced.update(*(other for other in _MODEL_FORMS if other != form))
    if plant or "plant" in tables:
        kind["plant"] = {key: value for key, value in tables.get("plant", {}).items() if key not in replaced} | plant
    return kind


def with_kinds(tables: Tables, kinds: dict[str, Tables]) -> Tables:
    """The tables from which `kind_tables` would give these."""
    others = {name: table for name, table in tables.items() if name not in ("loop", "plant")}
    if "loops" not in tables:
        return others | kinds[""]
    loops = {}
    for name, kind in kinds.items():
        assigning = {key: value for key, value in tables["loops"][name].items() if key in ASSIGNING_KEYS}
        loops[name] = assigning | kind["loop"] | kind.get("plant", {})
    return others | {"loops": loops}


def kind_of_each_link(network: Network, kinds: dict[str, dict[str, Any]]) -> Ints:
    """Their places in `kinds`. A kind's `links` come first, then the layout's column, then each `count`."""
    if not isinstance(network, FixedNetwork):
        raise InputError(
            "[loops] gives each link of a layout, a survey or a shared channel its own loop, and this network has only "
            "one link: use [plant] and [loop]"
        )
    names = list(kinds)
    found = np.full(len(network), _NONE)
    counts = {}
    for number, (name, table) in enumerate(kinds.items()):
        try:
            if "count" in table:
                refuse_keys(table, ("links",), beside="count")
                counts[number] = checks.integer("count", table["count"], at_least=0)
            chosen = np.isin(np.arange(len(network)), _links_named(network, table.get("links", [])))
            if (taken := chosen & (found != _NONE)).any():
                other = names[found[taken][0]]
                shared = named_links(network.labels, taken & (found == found[taken][0]))
                raise InputError(f"links: [loops.{other}] already has the {shared}, and a link runs one loop")
        except InputError as error:
            raise InputError(f"[loops.{name}] " + message_of(error)) from None
        found[chosen] = number

    in_column = _kinds_in_column(network, names, found == _NONE)
    found = np.where(found == _NONE, in_column, found)
    for number, count in counts.items():
        free = np.flatnonzero(found == _NONE)
        if count > len(free):
            left = counted(len(free), "link")
            raise InputError(f"[loops.{names[number]}] count is {count:,}, but the other kinds leave {left}")
        found[free[:count]] = number

    if (found == _NONE).any():
        takers = [name for name, table in kinds.items() if not table.keys() & ASSIGNING_KEYS]
        takers = [name for name in takers if names.index(name) not in in_column]
        if len(takers) != 1:
            raise InputError(
                f"no kind of loop has the {named_links(network.labels, found == _NONE)}: name them in the `links` of "
                "one, or leave exactly one kind with no `links` and no `count`, which then takes the rest"
            )
        found[found == _NONE] = names.index(takers[0])
    for number, name in enumerate(names):
        if number not in found and number not in counts:
            notice(f"[loops.{name}] is not used, since no link is of that kind")
    return found


def _links_named(network: FixedNetwork, entries: object) -> list[int]:
    """An entry is an actuator, or else a controller, or a [controller, actuator] pair, or {link = number}."""
    controllers = defaultdict[str, list[int]](list)
    actuators = defaultdict[str, list[int]](list)
    for link, (controller, actuator) in enumerate(network.labels):
        controllers[controller].append(link)
        actuators[actuator].append(link)

    def matching(nodes: dict[str, list[int]], name: object) -> list[int]:
        if isinstance(name, bool) or not isinstance(name, str | int):
            raise InputError(
                'links must hold names like "pump" or "pump*", or pairs like ["gateway", "pump"], not '
                + checks.shown(name)
            )
        if str(name) in nodes:
            return nodes[str(name)]
        return [link for node, links in nodes.items() if fnmatchcase(node, str(name)) for link in links]

    found: list[int] = []
    for entry in entries if isinstance(entries, list) else [entries]:
        if isinstance(entry, dict) and entry.keys() == {"link"}:
            links = [checks.integer("link", entry["link"], at_least=0, at_most=len(network) - 1)]
        elif isinstance(entry, list) and len(entry) == 2:
            links = list({*matching(controllers, entry[0])} & {*matching(actuators, entry[1])})
        else:
            links = matching(actuators, entry) or matching(controllers, entry)
        if not links:
            hint = checks.suggestion(entry, [*actuators, *controllers]) if isinstance(entry, str) else ""
            there = named_links(network.labels, np.ones(len(network), bool))
            raise InputError(f"links: no link is called {checks.shown(entry)}{hint}; the network has the {there}")
        found += links
    return found


def _kinds_in_column(network: FixedNetwork, names: list[str], is_open: np.ndarray) -> Ints:
    """A link is of the kind in its actuator's row or, if that names none, in its controller's."""
    found = np.full(len(network), _NONE)
    numbers = {name.casefold(): number for number, name in enumerate(names)}
    for link, (at_controller, at_actuator) in enumerate(layout_cells_of(network) or ()):
        found[link] = numbers.get(at_actuator.casefold(), numbers.get(at_controller.casefold(), _NONE))
        if found[link] == _NONE and at_actuator and is_open[link]:
            raise InputError(
                f"[network] loop_column says {checks.shown(at_actuator)} for {network.labels[link][1]!r}, and there is "
                f"no such kind{checks.suggestion(at_actuator, names)}; the kinds are {', '.join(names)}"
            )
    return found
