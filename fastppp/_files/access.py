"""Reads and writes a setting for each link, as a table with a row for each."""

import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastppp._core import checks
from fastppp._core.digest import digest
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath, Floats, Ints
from fastppp._files.cells import words
from fastppp._files.tables import Table, read_table
from fastppp._files.tables.grid import as_label
from fastppp._network import Access, FixedNetwork
from fastppp._network.links import named_links

_ENDS = ("controller", "actuator")
_NEEDED = (*_ENDS, "q")
_OPTIONAL = ("power_db", "channel")
_MOST_CELLS_JUDGED = 100
_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\ufeff]")  # which the readers drop or refuse
_FINGERPRINT = "fingerprint"
_ADVICE = "If it was made for another layout, run `fastppp tune` on this one"


def access_columns(network: FixedNetwork, access: Access) -> dict[str, Any]:
    """A link that hops has no channel."""
    links = len(network)
    channel: int | Ints | None = access.channel
    if channel is None and network._channels == 1:
        channel = 0
    controllers, actuators = zip(*network.labels, strict=True)
    return {
        "controller": controllers,
        "actuator": actuators,
        "q": np.full(links, access.q),
        "power_db": np.full(links, access.power_db),
        "channel": [None] * links if channel is None else np.full(links, channel),
    }


def access_table(network: FixedNetwork, access: Access) -> dict[str, Any]:
    """The columns of access.csv."""
    columns = access_columns(network, access)
    for end in _ENDS:
        columns[end] = [as_label(_on_one_line(name)) for name in columns[end]]
    return columns | {_FINGERPRINT: _fingerprints(network)}


def read_access(path: FilePath, network: FixedNetwork, *, varied: bool = False) -> Access:
    """Rows are matched to links by their two names, in any order. A network `varied` on purpose may have moved."""
    links = {tuple(map(_name, ends)) for ends in network.labels}

    def names_a_link(cells: list[str]) -> bool:
        return not links.isdisjoint(permutations(map(_name, cells[:_MOST_CELLS_JUDGED]), 2))

    table = read_table(path, _known_headings, is_data=names_a_link)  # a node may be called "Total"
    columns = _columns(table)
    table.require_aligned(list(columns.values()))
    rows = _row_of_each_link(table, columns, network)
    if _FINGERPRINT in columns and not varied:
        _require_same_layout(table, np.take(table.texts(columns[_FINGERPRINT]), rows), network)
    numeric = [name for name in ("q", *_OPTIONAL) if name in columns]
    values: dict[str, Floats] = dict(zip(numeric, table.numbers([columns[name] for name in numeric]).T, strict=True))
    table.require(columns["q"], (values["q"] >= 0) & (values["q"] <= 1), "a probability from 0 to 1")
    for name in _OPTIONAL:  # an empty column is as good as none
        if name in values and np.isnan(values[name]).all():
            del values[name]
    if "power_db" in values:
        table.require(columns["power_db"], np.isfinite(values["power_db"]), "a number of dB")
    if "channel" in values:
        count = network._channels
        allowed = f"a whole number from 0 to {count - 1}, as the scenario has channels = {count}"
        table.require(columns["channel"], np.isin(values["channel"], range(count)), allowed)
    return Access(**{name: column[rows] for name, column in values.items()})


def _fingerprints(network: FixedNetwork) -> list[str]:
    """Of each link's position, or else of how strong its worst interferer is. Powers and thresholds do not count."""
    ends = network._link_ends()
    if ends is not None:
        marks = np.hstack([*ends])
    else:
        worst = [np.hstack([each.odds(rows).max(axis=1) for rows in each.row_blocks()]) for each in network._layers()]
        with np.errstate(divide="ignore"):
            marks = np.log(np.transpose(worst) / network._threshold)
    rounded = (np.rint(1e4 * marks) + 0.0).astype("<f8")  # adding zero turns -0.0 into 0.0
    return [f"x{digest(row.tobytes())[:8]}" for row in rounded]  # the letter keeps it text in a spreadsheet


def _require_same_layout(table: Table, saved: NDArray[np.str_], network: FixedNetwork) -> None:
    changed = (saved != "") & (saved != _fingerprints(network))
    if changed.any():
        raise InputError(
            f"{table.name} was made for another layout: the positions or gains differ for "
            f"{named_links(network.labels, changed)}. Run `fastppp tune` on this one, or to try the old setting "
            f"anyway, delete the file's column {_FINGERPRINT!r}"
        )


def _meaning(heading: str) -> str:
    return "".join(words(heading))


def _known_headings(headings: Sequence[str]) -> int:
    return len({*map(_meaning, headings)} & {*map(_meaning, _NEEDED + _OPTIONAL)})


def _columns(table: Table) -> dict[str, int]:
    """Other columns are skipped, unless one might be a misspelling of one that is left out."""
    found = list(map(_meaning, table.header or []))
    known = *_NEEDED, *_OPTIONAL, _FINGERPRINT
    columns = {name: found.index(_meaning(name)) for name in known if _meaning(name) in found}
    for name, column in columns.items():
        if found.count(found[column]) > 1:
            raise InputError(f"{table.name} has more than one column {name!r}: keep one")
    has_unknown_columns = sum(map(bool, found)) > len(columns)
    wanted = _NEEDED + _OPTIONAL if has_unknown_columns else _NEEDED
    missing = [name for name in wanted if name not in columns]
    if missing:
        has = f"has {table.headings()}" if table.header else "has no header"
        raise InputError(
            f"{table.name} lacks the column {missing[0]!r}: it {has}, and `fastppp tune --out` writes "
            f"{', '.join(_NEEDED + _OPTIONAL)}"
        )
    return columns


def _on_one_line(label: str) -> str:
    return " ".join(_UNPRINTABLE.sub("", label).split())


def _name(label: str) -> str:
    """Without what a file or a spreadsheet may change, such as the apostrophe that keeps it from being a formula."""
    name = unicodedata.normalize("NFC", _on_one_line(label)).lstrip("' ")
    return name.replace('" ', '"')  # the table reader may drop a space after a quote


def _row_of_each_link(table: Table, columns: dict[str, int], network: FixedNetwork) -> Ints:
    """Links with the same names take their rows in order."""
    waiting = defaultdict[tuple[str, ...], deque[int]](deque)
    for link, ends in enumerate(network.labels):
        waiting[*map(_name, ends)].append(link)
    rows = np.full(len(network), -1)
    sizes = f"The file has {counted(len(table), 'row')} and the network {counted(len(network), 'link')}"
    for row, names in enumerate(zip(*(table.texts(columns[end]) for end in _ENDS), strict=True)):
        links = waiting.get(tuple(map(_name, names)))
        if not links:
            shown = " -> ".join(map(checks.shown, names))
            fault = f"the network has no link {shown}" if links is None else f"the link {shown} is there twice"
            raise InputError(f"{table.where(row)}: {fault}. {sizes}. {_ADVICE}")
        rows[links.popleft()] = row
    if (rows < 0).any():
        raise InputError(f"{table.name} has no row for {named_links(network.labels, rows < 0)}. {sizes}. {_ADVICE}")
    return rows
