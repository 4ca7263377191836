"""What the readers of network simulators' files share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fastppp._core.errors import InputError
from fastppp._files.tables import Table
from fastppp._files.text import notice

NUMBER = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
ADVICE = "write each node's position as plain numbers, or export the positions as a table of label, x and y"


@dataclass
class Node:
    label: str
    place: int  # in the file
    position: dict[str, str] = field(default_factory=dict)  # by axis, in metres or followed by a unit
    kind: str = ""


def node_table(name: str, nodes: list[Node], place_word: str = "line") -> Table:
    """The table that a user would have typed. A height that only some nodes have is 0 for the others."""
    if not nodes:
        raise InputError(f"{name} places no nodes; {ADVICE}")
    for node in nodes:
        if missing := {"x", "y"} - set(node.position):
            raise InputError(f"{name}, {place_word} {node.place}: {node.label} has no {min(missing)}; {ADVICE}")
    axes = "xyz" if any("z" in node.position for node in nodes) else "xy"
    header = ["label", *(f"{axis} (m)" for axis in axes), "type"]
    cells = [cell for node in nodes for cell in (node.label, *(node.position.get(a, "0") for a in axes), node.kind)]
    return Table(name, header, cells, len(header), [node.place for node in nodes], place_word, decimal=".")


def notice_movement(where: str) -> None:
    notice(f"{where}: nodes are moved from their first positions, and only those are used")


def notice_unplaced(name: str, counts: Mapping[str, int], placed: int) -> None:
    """`counts` holds the settings that say how many nodes there are."""
    if sum(counts.values()) > placed:
        stated = " and ".join(f"{setting} is {count:,}" for setting, count in counts.items())
        notice(f"{name}: {stated}, but only {placed:,} nodes have positions in this file; the others are left out")
