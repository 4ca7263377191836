"""Positions in an OMNeT++ configuration (omnetpp.ini), as INET, Veins and Castalia set them."""

import re
from fnmatch import fnmatchcase
from typing import NamedTuple

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._files.layouts.simulators import ADVICE, NUMBER, Node, node_table, notice_movement, notice_unplaced
from fastppp._files.tables import Table
from fastppp._files.text import notice

_PARAMETER = r"initial([XYZ])|\.(?:\w*[mM]obility)\.([xyz])|\.([xyz])Coor"
_SETS_AXIS = re.compile(rf"(?:{_PARAMETER})[ \t]*=")
_POSITION_KEY = re.compile(rf"(?P<module>.*?[.*]??)(?:{_PARAMETER})")
_LENGTH = re.compile(rf"{NUMBER}\s*(?:[mck]?m)?")
_SECTION = re.compile(r"\[\s*(?:Config\s+)?([^][]*?)\s*\]")
_SEPARATOR = re.compile(r"\.(?![^][{}]*[]}])")  # a dot, but not one of a range's
_RANGE = re.compile(r"[\[{](\d{1,9})\.\.(\d{1,9})[]}]")
_NODE_COUNT = re.compile(r"[\w*]+\.(num\w*(?:Node|Host|Gateway|Ue)s?)")
_MOBILITY_TYPE = re.compile(r"mobility(?:\.typename|Type)$")
_GENERAL = "General"


class _Entry(NamedTuple):
    line: int
    key: str
    value: str


def is_configuration(text: str) -> bool:
    return "=" in text and bool(_SETS_AXIS.search(text))


def read(text: str, name: str, section: str | None) -> Table:
    sections = _sections(text, name)
    placing = [title for title, entries in sections.items() if any(_POSITION_KEY.fullmatch(e.key) for e in entries)]
    if section is None and len(placing) > 1:
        raise InputError(f"{name}: the sections {placing} each place nodes; choose one, as in sheet={placing[-1]!r}")
    section = (placing or [_GENERAL])[0] if section is None else checks.choice("sheet", section, list(sections))
    entries = [entry for title in _lineage(section, sections, name) for entry in sections[title]]
    table = node_table(name, _nodes(entries, name))
    for entry in entries:
        if _MOBILITY_TYPE.search(entry.key) and entry.value.strip('"') not in ("StationaryMobility", ""):
            notice_movement(f"{name}, line {entry.line}")
            break
    counts = [(_NODE_COUNT.fullmatch(entry.key), entry.value) for entry in reversed(entries)]
    notice_unplaced(name, {key[1]: int(value) for key, value in counts if key and value.isdecimal()}, len(table))
    return table


def _sections(text: str, name: str) -> dict[str, list[_Entry]]:
    sections: dict[str, list[_Entry]] = {_GENERAL: []}
    entries = sections[_GENERAL]
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].strip()
        if title := _SECTION.fullmatch(line):
            entries = sections.setdefault(title[1], [])
        elif "=" in line:
            key, _, value = line.partition("=")
            entries.append(_Entry(number, key.strip(), value.strip()))
        elif line.startswith("include "):
            notice(f"{name}, line {number}: the included file is not read, so any nodes that it places are left out")
    return sections


def _lineage(section: str, sections: dict[str, list[_Entry]], name: str) -> list[str]:
    """A section and those that it extends, in the order in which they are searched: each before its own bases."""
    order, waiting = [], [section]
    while waiting:
        order.append(title := waiting.pop())
        if title not in sections or len(order) > len(sections) ** 2:
            raise InputError(f"{name}: the section {title!r} is extended, but is missing or extends itself")
        extends = next((entry.value for entry in sections[title] if entry.key == "extends"), "")
        waiting += reversed(extends.replace(",", " ").split())
    return list(dict.fromkeys(reversed([*order, _GENERAL])))[::-1]


def _nodes(entries: list[_Entry], name: str) -> list[Node]:
    """The first entry that matches a node gives its value, so a wildcard above a node's own line wins."""
    network = next((entry.value.rpartition(".")[2] for entry in entries if entry.key == "network"), "")
    settings = [
        (entry, _modules(key["module"], network, name), "".join(filter(None, key.groups()[1:])).lower())
        for entry in entries
        if (key := _POSITION_KEY.fullmatch(entry.key))
    ]
    nodes: dict[str, Node] = {}
    for entry, modules, _ in settings:
        for module in modules:
            if not _is_pattern(module):
                nodes.setdefault(module, Node(module, entry.line))
    for entry, modules, axis in settings:
        where = f"{name}, line {entry.line}"
        if not _LENGTH.fullmatch(entry.value):
            raise InputError(f"{where}: {checks.shown(entry.value)} is worked out by OMNeT++ as it runs; {ADVICE}")
        for module in modules:
            glob = module.replace("[", "[[]")
            matched = [label for label in nodes if fnmatchcase(label, glob)] if _is_pattern(module) else [module]
            if not matched and axis != "z":
                raise InputError(f"{where}: {entry.key} does not say which nodes there are; {ADVICE}")
            for label in matched:
                nodes[label].position.setdefault(axis, entry.value)
    return list(nodes.values())


def _is_pattern(module: str) -> bool:
    return any(sign in module for sign in ("*", "?", "..", "{"))


def _modules(path: str, network: str, name: str) -> list[str]:
    """The nodes that the start of a key names: "node[1]" for "**.node[1].mobility.", and one each for a range."""
    parts = [part for part in _SEPARATOR.split(path) if part.strip("*") and "mobility" not in part.lower()]
    if parts and not path.startswith("*") and (len(parts) > 1 or parts[0] == network):
        del parts[0]  # the network's name
    module = ".".join(parts).removeprefix("**").removesuffix("**") or "*"
    if not (span := _RANGE.search(module)):
        return [module]
    limits.LINKS.check(name, (int(span[2]) - int(span[1])) // 2)
    index = "[{}]" if span[0].startswith("[") else "{}"
    return [module.replace(span[0], index.format(number), 1) for number in range(int(span[1]), int(span[2]) + 1)]
