"""Positions in an ns-2 script or movement file. The Tcl is never run."""

import re
from collections.abc import Iterator

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._files.layouts.simulators import ADVICE, NUMBER, Node, node_table, notice_movement, notice_unplaced
from fastppp._files.tables import Table

_SETS_AXIS = re.compile(r"set[ \t]++([XYZ])_[ \t]++[^\s\]]")
_PLACEMENT = re.compile(rf'\$(\w+(?:\(\w+\))?)\s+set\s+([XYZ])_\s+"?({NUMBER})"?')
_ON_THE_GROUND = re.compile(r"\$.*\sset\s+Z_\s+0\.?0*")
_SCHEDULED = re.compile(r"\$\w+\s+at\s")
_MOVES = re.compile(r"\bsetdest\b|\brandom-motion\s+1")
_NODE_COUNT = re.compile(r"set\s+(\w+\(nn\))\s+(\d{1,9})")


def is_script(text: str) -> bool:
    return "X_" in text and "$" in text and bool(_SETS_AXIS.search(text))


def read(text: str, name: str) -> Table:
    nodes: dict[str, Node] = {}
    counts, moves = {}, []
    for line, command, in_braces in _commands(text):
        if not in_braces and (placement := _PLACEMENT.fullmatch(command)):
            label, axis, value = placement.groups()
            position = nodes.setdefault(label, Node(label, line)).position
            if float(position.setdefault(axis.lower(), value)) != float(value):
                raise InputError(f"{name}, line {line}: {label} is given a second {axis}_; keep one")
        elif _SETS_AXIS.search(command) and not _SCHEDULED.match(command):
            if not _ON_THE_GROUND.fullmatch(command):
                raise InputError(
                    f"{name}, line {line}: only running the script would show what {checks.shown(command)} does, "
                    f"and it is never run; {ADVICE}"
                )
        elif _SETS_AXIS.search(command) or _MOVES.search(command):
            moves.append(line)
        elif count := _NODE_COUNT.fullmatch(command):
            counts[count[1]] = int(count[2])
    table = node_table(name, list(nodes.values()))
    if moves:
        notice_movement(f"{name}, line {moves[0]}")
    notice_unplaced(name, counts, len(nodes))
    return table


def _commands(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each command, with its line and whether it is in the body of a loop, a condition or a procedure."""
    depth, begun = 0, ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.endswith("\\"):
            begun += f"{line[:-1]} "
            continue
        commands, begun = map(str.strip, (begun + line).split(";")), ""
        for command in commands:
            if command.startswith("#"):
                break
            yield number, command, depth > 0
            depth += command.count("{") - command.count("}")
