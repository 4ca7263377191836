"""Reads each format of layout as a table: GeoJSON, and the files of the simulators Cooja, ns-2 and OMNeT++.

Nothing in a simulator's file is ever run.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple
from xml.etree import ElementTree

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.types import FilePath
from fastppp._files.cells import DECIMAL_MARKS
from fastppp._files.table import Table, as_cell
from fastppp._files.table_formats import flattened, is_json, parse_json_or_lines, read_content, table_in
from fastppp._files.text import path_name

_NUMBER = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_ADVICE = "write each node's position as plain numbers, or export the positions as a table of label, x and y"
_HAS_GEOMETRY = re.compile(r'"geometry"\s*:\s*\{')

_NS2_SETS_AXIS = re.compile(r"set[ \t]++([XYZ])_[ \t]++[^\s\]]")
_NS2_PLACEMENT = re.compile(rf'\$(\w+(?:\(\w+\))?)\s+set\s+([XYZ])_\s+"?({_NUMBER})"?')
_NS2_ON_THE_GROUND = re.compile(r"\$.*\sset\s+Z_\s+0\.?0*")
_NS2_SCHEDULED = re.compile(r"\$\w+\s+at\s")
_NS2_MOVES = re.compile(r"\bsetdest\b|\brandom-motion\s+1")
_NS2_NODE_COUNT = re.compile(r"set\s+(\w+\(nn\))\s+(\d{1,9})")

_INI_AXIS = r"initial([XYZ])|\.(?:\w*[mM]obility)\.([xyz])|\.([xyz])Coor"  # of INET, Veins and Castalia
_INI_SETS_AXIS = re.compile(rf"(?:{_INI_AXIS})[ \t]*=")
_INI_POSITION_KEY = re.compile(rf"(?P<module>.*?[.*]??)(?:{_INI_AXIS})")
_INI_LENGTH = re.compile(rf"{_NUMBER}\s*(?:[mck]?m)?")
_INI_SECTION = re.compile(r"\[\s*(?:Config\s+)?([^][]*?)\s*\]")
_INI_SEPARATOR = re.compile(r"\.(?![^][{}]*[]}])")  # a dot, but not one of a range's
_INI_RANGE = re.compile(r"[\[{](\d{1,9})\.\.(\d{1,9})[]}]")
_INI_NODE_COUNT = re.compile(r"[\w*]+\.(num\w*(?:Node|Host|Gateway|Ue)s?)")
_INI_MOBILITY_TYPE = re.compile(r"mobility(?:\.typename|Type)$")
_GENERAL = "General"


def layout_table(
    path: FilePath, score: Callable[[Sequence[str]], int], decimal: str | None, encoding: str | None, sheet: str | None
) -> Table:
    """The contents decide the format. `score` counts the known headings in a row of a plain table."""
    name = path_name(path)
    content = read_content(path, encoding)
    if isinstance(content, str):
        if "=" in content and _INI_SETS_AXIS.search(content) and not _is_cooja(content):
            return _read_omnet(content, name, section=sheet)
        table = _read_other_format(content, name) if sheet is None else None
        if table is not None:
            if decimal is not None:
                table.decimal = checks.choice("decimal", decimal, DECIMAL_MARKS)
            return table
    return table_in(content, name, score, decimal=decimal, sheet=sheet)


def _read_other_format(text: str, name: str) -> Table | None:
    if _is_cooja(text):
        return _read_cooja(text, name)
    if "X_" in text and "$" in text and _NS2_SETS_AXIS.search(text):
        return _read_ns2(text, name)
    if text[:1000].lstrip().startswith("<?xml"):
        raise InputError(
            f"{name} is XML, but no Cooja simulation. A layout is read from a table (delimited text, JSON, .xlsx or "
            ".npy), from GeoJSON, or from the files of Cooja, ns-2 and OMNeT++"
        )
    if is_json(text, name) and _HAS_GEOMETRY.search(text):
        return _read_geojson(text, name)
    return None


# Points and two-point lines in GeoJSON, or points in Esri's JSON.


@dataclass
class FeatureTable(Table):
    """The first `geometry_width` columns come from the geometry, and the rest are properties."""

    geometry_width: int = 0
    crs: str | None = None  # the coordinate reference system, if the file names one


def _read_geojson(text: str, name: str) -> FeatureTable | None:
    """None if the file is some other JSON."""
    collection = _feature_collection(parse_json_or_lines(text, name))
    features = collection.get("features")
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        return None
    geometries = [_member(feature, "geometry") for feature in features]
    is_esri = "spatialReference" in collection and any("x" in geometry for geometry in geometries)
    if not is_esri and not any("coordinates" in geometry for geometry in geometries):
        return None

    # Beside points, lines are walls or cables. A feature with no geometry is kept, to be refused with its place.
    vertices = [_vertices(geometry) for geometry in geometries]
    ends = ("",) if any(len(points) == 1 for points in vertices) else ("tx ", "rx ")
    kept = [row for row, points in enumerate(vertices) if len(points) == len(ends) or not geometries[row]]
    if not any(vertices[row] for row in kept):
        raise InputError(f"{name} must have a Point for each node, or a LineString of two points for each link")
    if len(kept) < len(features):
        used = "points" if len(ends) == 1 else "lines of two points"
        notice(f"{name}: only the {used} are used, which leaves out {len(features) - len(kept):,} of its features")

    axes = ["longitude", "latitude"]
    if any(len(point) > 2 for row in kept for point in vertices[row]):
        axes.append("altitude")
    own_headings = [end + axis for end in ends for axis in axes]
    rows = []
    for row in kept:
        values = _properties(features[row], own_headings)
        for end, point in zip(ends, vertices[row], strict=False):
            values |= {end + axis: value for axis, value in zip(axes, point, strict=False)}
        rows.append(values)
    header = list(dict.fromkeys([*own_headings, *(key for values in rows for key in values)]))
    limits.TABLE_SIZE.check(name, len(header) * len(rows))
    cells = [as_cell(values.get(key)) for values in rows for key in header]
    places = [row + 1 for row in kept]
    crs = _crs([collection, *features, *geometries], name)
    return FeatureTable(name, header, cells, len(header), places, "record", geometry_width=len(own_headings), crs=crs)


def _member(owner: dict[str, Any], key: str) -> dict[str, Any]:
    return owner[key] if isinstance(owner.get(key), dict) else {}


def _feature_collection(document: Any) -> dict[str, Any]:
    """The object that lists the features, which may be wrapped in another."""
    if isinstance(document, list):
        return {"features": document}
    if not isinstance(document, dict) or "geometry" in document:
        return {"features": [document]}
    inner = [value for value in document.values() if isinstance(value, dict) and "features" in value]
    return inner[0] if len(inner) == 1 and "features" not in document else document


def _vertices(geometry: dict[str, Any]) -> list[list[Any]]:
    """Of a point or a line. Any other shape has none."""
    if "x" in geometry:
        return [[geometry[axis] for axis in "xyz" if axis in geometry]]
    kind = str(geometry.get("type", "Point")).lower()
    points = geometry.get("coordinates")
    if kind.startswith("multi") and isinstance(points, list) and len(points) == 1:
        kind = kind.removeprefix("multi")
        points = points[0]
    if kind == "point":
        points = [points]
    elif kind != "linestring":
        return []
    return points if isinstance(points, list) and all(isinstance(point, list) for point in points) else []


def _properties(feature: dict[str, Any], taken: list[str]) -> dict[str, Any]:
    given = {"id": feature["id"]} if "id" in feature else {}
    given |= _member(feature, "attributes") | _member(feature, "properties")
    return {key: value for key, value in flattened(given) if key not in taken}


def _crs(owners: list[dict[str, Any]], name: str) -> str | None:
    stated = {_crs_name(owner[key]) for owner in owners for key in ("crs", "spatialReference") if owner.get(key)}
    if len(stated) > 1:
        raise InputError(f"{name} mixes the crs {checks.shown(sorted(stated))}: export it again in one")
    return stated.pop() if stated else None


def _crs_name(crs: Any) -> str:
    if not isinstance(crs, dict):
        return str(crs)
    details = _member(crs, "properties") or crs
    code = details.get("code") or details.get("latestWkid") or details.get("wkid")
    if code:
        authority = "ESRI" if len(str(code)) > 5 else "EPSG"
        return f"{authority}:{code}"
    return str(details.get("name") or details.get("wkt") or details.get("href"))


# What the simulators share.


@dataclass
class _Node:
    label: str
    place: int  # in the file
    position: dict[str, str] = field(default_factory=dict)  # by axis, in metres or followed by a unit
    kind: str = ""


def _node_table(name: str, nodes: list[_Node], place_word: str = "line") -> Table:
    """The table that a user would have typed. A height that only some nodes have is 0 for the others."""
    if not nodes:
        raise InputError(f"{name} places no nodes; {_ADVICE}")
    axes = "xyz" if any("z" in node.position for node in nodes) else "xy"
    cells = []
    for node in nodes:
        for axis in "xy":
            if axis not in node.position:
                raise InputError(f"{name}, {place_word} {node.place}: {node.label} has no {axis}; {_ADVICE}")
        cells += [node.label, *(node.position.get(axis, "0") for axis in axes), node.kind]
    header = ["label", *(f"{axis} (m)" for axis in axes), "type"]
    return Table(name, header, cells, len(header), [node.place for node in nodes], place_word, decimal=".")


def _report_movement(where: str) -> None:
    notice(f"{where}: nodes are moved from their first positions, and only those are used")


def _report_unplaced(name: str, counts: Mapping[str, int], placed: int) -> None:
    """`counts` holds the settings that say how many nodes there are."""
    if sum(counts.values()) > placed:
        stated = " and ".join(f"{setting} is {count:,}" for setting, count in counts.items())
        notice(f"{name}: {stated}, but only {placed:,} nodes have positions in this file; the others are left out")


# A simulation of Cooja, Contiki's simulator (.csc).


def _is_cooja(text: str) -> bool:
    return bool(re.match(r"\s*<", text)) and "<simconf" in text


def _read_cooja(text: str, name: str) -> Table:
    if "<!DOCTYPE" in text:  # its entities could expand without limit
        raise InputError(f"{name} has a DOCTYPE, which Cooja does not write: remove it")
    limits.TABLE_SIZE.check(name, 4 * text.count("<"))
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML ({error})") from None
    if any("mobility" in (plugin.text or "").lower() for plugin in root.findall("plugin")):
        _report_movement(f"{name}, Mobility plugin")
    # A mote lies inside its type, or in older files names it. Plugins have <mote> elements too, which are no nodes.
    motes = []
    descriptions = {}
    for mote_type in root.findall("simulation/motetype"):
        description = mote_type.findtext("description", "")
        descriptions[mote_type.findtext("identifier")] = description
        motes += [(mote, description) for mote in mote_type.findall("mote")]
    for mote in root.findall("simulation/mote"):
        motes.append((mote, descriptions.get(mote.findtext("motetype_identifier"), "")))
    return _node_table(name, [_cooja_node(mote, number, kind) for number, (mote, kind) in enumerate(motes, 1)], "mote")


def _cooja_node(mote: ElementTree.Element, number: int, kind: str) -> _Node:
    node = _Node(mote.findtext("interface_config/id", str(number)).strip(), number, kind=kind)
    attributes = mote.find("interface_config/pos")  # older files have an element for each axis
    for axis in "xyz":
        value = mote.findtext(f"interface_config/{axis}") if attributes is None else attributes.get(axis)
        if value is not None:
            node.position[axis] = value
    return node


# An ns-2 script or movement file, in Tcl.


def _read_ns2(text: str, name: str) -> Table:
    nodes: dict[str, _Node] = {}
    counts = {}
    moving_lines = []
    for line, command, is_nested in _tcl_commands(text):
        placement = None if is_nested else _NS2_PLACEMENT.fullmatch(command)
        sets_axis = _NS2_SETS_AXIS.search(command)
        if placement:
            label, axis, value = placement.groups()
            position = nodes.setdefault(label, _Node(label, line)).position
            if float(position.setdefault(axis.lower(), value)) != float(value):
                raise InputError(f"{name}, line {line}: {label} is given a second {axis}_; keep one")
        elif sets_axis and not _NS2_SCHEDULED.match(command):
            if not _NS2_ON_THE_GROUND.fullmatch(command):  # a loop that sets every height to 0 changes nothing
                raise InputError(
                    f"{name}, line {line}: only running the script would show what {checks.shown(command)} does, "
                    f"and it is never run; {_ADVICE}"
                )
        elif sets_axis or _NS2_MOVES.search(command):
            moving_lines.append(line)
        elif count := _NS2_NODE_COUNT.fullmatch(command):
            counts[count[1]] = int(count[2])
    table = _node_table(name, list(nodes.values()))
    if moving_lines:
        _report_movement(f"{name}, line {moving_lines[0]}")
    _report_unplaced(name, counts, len(nodes))
    return table


def _tcl_commands(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each command, with its line and whether it is in the body of a loop, a condition or a procedure."""
    depth = 0
    continued = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.endswith("\\"):
            continued += f"{line[:-1]} "
            continue
        for command in map(str.strip, (continued + line).split(";")):
            if command.startswith("#"):
                break
            yield number, command, depth > 0
            depth += command.count("{") - command.count("}")
        continued = ""


# An OMNeT++ configuration (omnetpp.ini).


class _Entry(NamedTuple):
    line: int
    key: str
    value: str


def _read_omnet(text: str, name: str, section: str | None) -> Table:
    sections = _ini_sections(text, name)
    if section is None:
        section = _section_with_nodes(sections, name)
    else:
        section = checks.choice("sheet", section, list(sections))
    entries = [entry for title in _search_order(section, sections, name) for entry in sections[title]]
    table = _node_table(name, _omnet_nodes(entries, name))
    for entry in entries:
        if _INI_MOBILITY_TYPE.search(entry.key) and entry.value.strip('"') not in ("StationaryMobility", ""):
            _report_movement(f"{name}, line {entry.line}")
            break
    counts = {}
    for entry in reversed(entries):  # so that the first entry for a key wins
        key = _INI_NODE_COUNT.fullmatch(entry.key)
        if key and entry.value.isdecimal():
            counts[key[1]] = int(entry.value)
    _report_unplaced(name, counts, len(table))
    return table


def _ini_sections(text: str, name: str) -> dict[str, list[_Entry]]:
    sections: dict[str, list[_Entry]] = {_GENERAL: []}
    entries = sections[_GENERAL]
    for number, commented in enumerate(text.split("\n"), 1):
        line = commented.partition("#")[0].strip()
        if title := _INI_SECTION.fullmatch(line):
            entries = sections.setdefault(title[1], [])
        elif "=" in line:
            key, _, value = line.partition("=")
            entries.append(_Entry(number, key.strip(), value.strip()))
        elif line.startswith("include "):
            notice(f"{name}, line {number}: the included file is not read, so any nodes that it places are left out")
    return sections


def _section_with_nodes(sections: dict[str, list[_Entry]], name: str) -> str:
    placing = [title for title in sections if any(_INI_POSITION_KEY.fullmatch(entry.key) for entry in sections[title])]
    if len(placing) > 1:
        found = f"{name}: the sections {placing} each place nodes"
        raise InputError(f"{found}; choose one, as in " + keyword("sheet", placing[-1]))
    return placing[0] if placing else _GENERAL


def _search_order(section: str, sections: dict[str, list[_Entry]], name: str) -> list[str]:
    """A section and those that it extends, each before its own bases."""
    visited = []
    waiting = [section]
    while waiting:
        title = waiting.pop()
        visited.append(title)
        if title not in sections or len(visited) > len(sections) ** 2:
            raise InputError(f"{name}: the section {title!r} is extended, but is missing or extends itself")
        bases = next((entry.value for entry in sections[title] if entry.key == "extends"), "")
        waiting += reversed(bases.replace(",", " ").split())
    # A base that is reached twice goes in its last place, after all that extend it.
    return list(dict.fromkeys(reversed([*visited, _GENERAL])))[::-1]


def _omnet_nodes(entries: list[_Entry], name: str) -> list[_Node]:
    """The first entry that matches a node gives its value, so a wildcard above a node's own line wins."""
    network = next((entry.value.rpartition(".")[2] for entry in entries if entry.key == "network"), "")
    settings = []
    for entry in entries:
        if key := _INI_POSITION_KEY.fullmatch(entry.key):
            axis = next(filter(None, key.groups()[1:])).lower()
            settings.append((entry, _modules(key["module"], network, name), axis))
    # Only the keys without wildcards show which nodes there are.
    nodes: dict[str, _Node] = {}
    for entry, modules, _ in settings:
        for module in modules:
            if not _has_wildcard(module):
                nodes.setdefault(module, _Node(module, entry.line))
    for entry, modules, axis in settings:
        where = f"{name}, line {entry.line}"
        if not _INI_LENGTH.fullmatch(entry.value):
            raise InputError(f"{where}: {checks.shown(entry.value)} is worked out by OMNeT++ as it runs; {_ADVICE}")
        for module in modules:
            glob = module.replace("[", "[[]")
            matched = [label for label in nodes if fnmatchcase(label, glob)] if _has_wildcard(module) else [module]
            if not matched and axis != "z":
                raise InputError(f"{where}: {entry.key} does not say which nodes there are; {_ADVICE}")
            for label in matched:
                nodes[label].position.setdefault(axis, entry.value)
    return list(nodes.values())


def _has_wildcard(module: str) -> bool:
    return any(sign in module for sign in ("*", "?", "..", "{"))


def _modules(path: str, network: str, name: str) -> list[str]:
    """The nodes that the start of a key names: "node[1]" for "**.node[1].mobility.", and one each for a range."""
    parts = [part for part in _INI_SEPARATOR.split(path) if part.strip("*") and "mobility" not in part.lower()]
    if parts and not path.startswith("*") and (len(parts) > 1 or parts[0] == network):
        del parts[0]  # the network's name
    module = ".".join(parts).removeprefix("**").removesuffix("**") or "*"
    span = _INI_RANGE.search(module)
    if span is None:
        return [module]
    first, last = int(span[1]), int(span[2])
    limits.LINKS.check(name, (last - first) // 2)
    index = "[{}]" if span[0].startswith("[") else "{}"
    return [module.replace(span[0], index.format(number), 1) for number in range(first, last + 1)]
