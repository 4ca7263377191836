"""Positions in a simulation of Cooja, Contiki's simulator (.csc)."""

import re
from xml.etree import ElementTree

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.layouts.simulators import Node, node_table, notice_movement
from fastppp._files.tables import Table


def is_simulation(text: str) -> bool:
    return bool(re.match(r"\s*<", text)) and "<simconf" in text


def read(text: str, name: str) -> Table:
    if "<!DOCTYPE" in text:  # its entities could expand without limit
        raise InputError(f"{name} has a DOCTYPE, which Cooja does not write: remove it")
    limits.TABLE_SIZE.check(name, 4 * text.count("<"))
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML ({error})") from None
    if any("mobility" in (plugin.text or "").lower() for plugin in root.findall("plugin")):
        notice_movement(f"{name}, Mobility plugin")
    # A mote lies inside its type, or in older files names it. Plugins have <mote> elements too, which are no nodes.
    types = root.findall("simulation/motetype")
    described = {kind.findtext("identifier"): kind.findtext("description", "") for kind in types}
    motes = [(mote, kind.findtext("description", "")) for kind in types for mote in kind.findall("mote")]
    motes += [
        (mote, described.get(mote.findtext("motetype_identifier"), "")) for mote in root.findall("simulation/mote")
    ]
    return node_table(name, [_node(mote, number, kind) for number, (mote, kind) in enumerate(motes, 1)], "mote")


def _node(mote: ElementTree.Element, number: int, kind: str) -> Node:
    node = Node(mote.findtext("interface_config/id", str(number)).strip(), number, kind=kind)
    attributes = mote.find("interface_config/pos")
    for axis in "xyz":
        value = mote.findtext(f"interface_config/{axis}") if attributes is None else attributes.get(axis)
        if value is not None:
            node.position[axis] = value
    return node
