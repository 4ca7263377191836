"""Reads and writes the settings that devices load.

access.csv has a row for each link, schedule.csv has one for each cell, and gains.json has each link's controller.
The heading of a column of channels says what its numbers mean, so that no file can be read in two ways.
"""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, FilePath, Floats, Ints, Report
from fastppp._core.value import digest
from fastppp._files.cells import words
from fastppp._files.table import Table, as_label
from fastppp._files.table_formats import read_table
from fastppp._files.text import path_name, read_json
from fastppp._network import Access, FixedNetwork, Schedule, checked_access
from fastppp._network.access import FRAME_LENGTH, radio_clash
from fastppp._network.links import named_links

# access.csv and schedule.csv.

_ENDS = ("controller", "actuator")
_FINGERPRINT = "fingerprint"
_LINK = "link"  # its number, where names do not tell links apart
_FRAME = "frame_slots"
_PLACE = "channel"  # its place among the network's channels, from 0
_RADIO_CHANNEL = "radio_channel"  # the radio's own number
_OFFSET = "channel_offset"  # a place, to which each slot adds its hop
_MOST_CELLS_JUDGED = 100
_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\ufeff]")  # which the readers drop or refuse


class _Format(NamedTuple):
    """A file that has unknown columns must have the `usual` ones too, since one of those may have been misspelt."""

    command: str  # that writes it
    needed: tuple[str, ...]
    usual: tuple[str, ...]
    further: tuple[str, ...]

    @property
    def advice(self) -> str:
        return f"If it was made for another layout, run `fastppp {self.command}` on this one"


_ACCESS = _Format("tune", (*_ENDS, "q"), ("power_db", _PLACE), (_RADIO_CHANNEL, "period", _FINGERPRINT))
_SCHEDULE = _Format(
    "schedule", (*_ENDS, "slot", _PLACE, _FRAME), ("power_db", "period"), (_RADIO_CHANNEL, _OFFSET, _LINK, _FINGERPRINT)
)


def access_columns(network: FixedNetwork, access: Access) -> dict[str, Any]:
    """Channels count from 0, and a link that hops has none. Periods are left out if all are 1."""
    links = len(network)
    channel: int | Ints | None = access.channel
    if channel is None and network._channels == 1:
        channel = 0
    controllers, actuators = zip(*network.labels, strict=True)
    columns = {
        "controller": controllers,
        "actuator": actuators,
        "q": np.full(links, access.q),
        "power_db": np.full(links, access.power_db),
        _PLACE: [None] * links if channel is None else np.full(links, channel),
    }
    if (access.period > 1).any():
        columns["period"] = np.full(links, access.period)
    return columns


def access_table(network: FixedNetwork, access: Access) -> dict[str, Any]:
    """The columns of access.csv."""
    return _for_a_file(access_columns(network, access), network) | {_FINGERPRINT: _fingerprints(network)}


def schedule_table(network: FixedNetwork, schedule: Schedule) -> dict[str, Any]:
    """The columns of schedule.csv, in the order of time. A link with no cell has a last row, with no slot."""
    checked_access(network, schedule)
    cells = schedule.cells[np.lexsort(schedule.cells.T[[0, 2, 1]])]
    silent = np.setdiff1d(np.arange(len(network)), cells[:, 0])
    links = np.concatenate([cells[:, 0], silent])
    gaps = [None] * len(silent)
    columns: dict[str, Any] = {
        "controller": [network.labels[link][0] for link in links],
        "actuator": [network.labels[link][1] for link in links],
        "slot": cells[:, 1].tolist() + gaps,
        _OFFSET if schedule.hopping else _PLACE: cells[:, 2].tolist() + gaps,
        "power_db": np.full(len(network), schedule.power_db)[links],
        "period": np.full(len(network), schedule.period)[links],
        _FRAME: np.full(len(links), schedule.slots),
    }
    if len(_links_by_name(network)) < len(network):
        columns[_LINK] = links
    return _for_a_file(columns, network) | {_FINGERPRINT: np.take(_fingerprints(network), links)}


def _for_a_file(columns: dict[str, Any], network: FixedNetwork) -> dict[str, Any]:
    """With names that can be read back, and with the radio's own channel numbers if those are known."""
    numbers = [int(number) if number == int(number) else number for number in network._channel_names]
    written: dict[str, Any] = {}
    for name, values in columns.items():
        if name in _ENDS:
            written[name] = [as_label(_on_one_line(label)) for label in values]
        elif name == _PLACE and numbers:
            written[_RADIO_CHANNEL] = [None if place is None else numbers[place] for place in values]
        else:
            written[name] = values
    return written


def read_access(path: FilePath, network: FixedNetwork, *, varied: bool = False) -> Access:
    """Rows are matched to links by their two names, in any order. A network `varied` on purpose may have moved."""
    table, columns = _read(path, network, _ACCESS)
    rows = _row_of_each_link(table, columns, network)
    if not varied:
        _require_same_layout(table, columns, np.argsort(rows), network, _ACCESS)
    values = _numbers(table, columns)
    table.require(columns["q"], (values["q"] >= 0) & (values["q"] <= 1), "a probability from 0 to 1")
    setting = {"q": values["q"]}
    if "power_db" in values:
        table.require(columns["power_db"], np.isfinite(values["power_db"]), "a number of dB")
        setting["power_db"] = values["power_db"]
    if "period" in values:
        table.require(columns["period"], _is_whole(values["period"], 1, FRAME_LENGTH.most), "a whole number of slots")
        setting["period"] = values["period"]
    if _PLACE in values or _RADIO_CHANNEL in values:
        setting["channel"] = _channels(table, columns, values, network, np.ones(len(table), bool))
    return Access(**{name: column[rows] for name, column in setting.items()})


def read_schedule(path: FilePath, network: FixedNetwork, *, varied: bool = False) -> Schedule:
    """As `read_access`. What holds for the frame, or for a whole link, need be given in only one of its rows."""
    table, columns = _read(path, network, _SCHEDULE)
    values = _numbers(table, columns)
    links = _link_of_each_row(table, columns, values, network)
    if not varied:
        _require_same_layout(table, columns, links, network, _SCHEDULE)

    def checked(name: str, is_valid: Callable[[Floats], Bools], allowed: str) -> Floats:
        table.require(columns[name], np.isnan(values[name]) | is_valid(values[name]), allowed)
        return values[name]

    def shared(name: str, groups: Ints, is_valid: Callable[[Floats], Bools], allowed: str) -> Floats:
        found = _one_for_each_group(table, columns[name], checked(name, is_valid, allowed), groups, allowed)
        return found[0] if (found == found[0]).all() else found

    most = FRAME_LENGTH.most
    frame = shared(
        _FRAME, np.zeros_like(links), lambda slots: _is_whole(slots, 1, most), f"a whole number from 1 to {most:,}"
    )
    slots = int(frame)
    options: dict[str, Any] = {"hopping": _OFFSET in columns}
    if "power_db" in values:
        options["power_db"] = shared("power_db", links, np.isfinite, "a number of dB")
    if "period" in values:
        divisors = [period for period in range(1, slots + 1) if slots % period == 0]
        allowed = f"a whole number of slots that divides the frame's {slots:,}"
        options["period"] = shared("period", links, lambda period: np.isin(period, divisors), allowed)

    allowed = f"a whole number from 0 to {slots - 1}, as the frame has {counted(slots, 'slot')}"
    slot = checked("slot", lambda slot: _is_whole(slot, 0, slots - 1), allowed)
    is_cell = ~np.isnan(slot)
    has_channel = np.any([~np.isnan(values[name]) for name in _channel_columns(values)], axis=0)
    table.require(columns["slot"], is_cell | ~has_channel, allowed)
    rows = np.flatnonzero(is_cell)
    channels = _channels(table, columns, values, network, is_cell)
    cells = np.column_stack([links, slot, channels])[rows].astype(np.int64)

    clash = radio_clash(network.labels, network._nodes, cells[:, 0], cells[:, 1])
    if clash is not None:
        raise InputError(
            f"{table.where(rows[clash.second])}: node {clash.node!r} is already in slot {cells[clash.second, 1]}, at "
            f"{table.place_word} {table.places[rows[clash.first]]}, and a node has one radio: move one of the two "
            "cells to another slot"
        )
    return Schedule(slots, cells, **options)


def _read(path: FilePath, network: FixedNetwork, form: _Format) -> tuple[Table, dict[str, int]]:
    links = _links_by_name(network).keys()

    def names_a_link(cells: list[str]) -> bool:
        return not links.isdisjoint(permutations(map(_name, cells[:_MOST_CELLS_JUDGED]), 2))

    def known_headings(headings: Sequence[str]) -> int:
        return len({*map(_meaning, headings)} & {*map(_meaning, form.needed + form.usual)})

    table = read_table(path, known_headings, is_data=names_a_link)  # a node may be called "Total"
    columns = _columns(table, form)
    table.require_aligned(list(columns.values()))
    return table, columns


def _numbers(table: Table, columns: dict[str, int]) -> dict[str, Floats]:
    """An empty column is as good as none, unless the file cannot do without it."""
    names = [name for name in columns if name not in (*_ENDS, _FINGERPRINT)]
    values = zip(names, table.numbers([columns[name] for name in names]).T, strict=True)
    kept = ["q", "slot", _FRAME, *(_channel_columns(columns) if "slot" in columns else ())]
    return {name: column for name, column in values if name in kept or not np.isnan(column).all()}


def _is_whole(values: Floats, least: int, most: int) -> Bools:
    return (values >= least) & (values <= most) & (values == np.rint(values))


def _one_for_each_group(table: Table, column: int, values: Floats, groups: Ints, allowed: str) -> Floats:
    """The value that the rows of each group give, where they give any."""
    given = np.flatnonzero(~np.isnan(values))
    source = np.full(groups.max() + 1, -1)
    found, first = np.unique(groups[given], return_index=True)
    source[found] = given[first]
    table.require(column, source[groups] >= 0, allowed)
    differs = given[values[given] != values[source[groups[given]]]]
    if len(differs):
        earlier = source[groups[differs[0]]]
        same = f"{values[earlier]:g}, as at {table.place_word} {table.places[earlier]}"
        raise table.bad_cell(int(differs[0]), column, same)
    return values[source]


def _channel_columns(names: Collection[str]) -> list[str]:
    return [name for name in (_RADIO_CHANNEL, _PLACE, _OFFSET) if name in names]


def _channels(
    table: Table, columns: dict[str, int], values: dict[str, Floats], network: FixedNetwork, rows: Bools
) -> Floats:
    """Counted from 0, in these `rows`. If the file says it in two ways, they must agree."""
    count = network._channels
    names = _channel_columns(values)
    if _OFFSET in names and len(names) > 1:
        raise InputError(
            f"{table.name} has the column {_OFFSET!r}, which means that the channels hop, and {names[0]!r}, which "
            "means that they do not: keep one"
        )
    places = None
    if _RADIO_CHANNEL in names:
        numbers = network._channel_names
        if not numbers:
            raise InputError(
                f"{table.name} has the radio's own channel numbers, and the scenario does not say which it has: list "
                "them under [radio], as in channels = [15, 20, 25]"
            )
        matches = values[_RADIO_CHANNEL][:, None] == numbers
        allowed = f"one of the scenario's channels, {', '.join(f'{number:g}' for number in numbers)}"
        table.require(columns[_RADIO_CHANNEL], matches.any(axis=1) | ~rows, allowed)
        places = matches.argmax(axis=1).astype(float)
    if names[-1] == _RADIO_CHANNEL:
        assert places is not None
        return places
    name = names[-1]
    allowed = f"a whole number from 0 to {count - 1}, as the scenario has channels = {count}"
    if network._channel_names and name == _PLACE:
        allowed += f" (for the radio's own numbers, call the column {_RADIO_CHANNEL!r})"
    table.require(columns[name], _is_whole(values[name], 0, count - 1) | ~rows, allowed)
    if places is not None:
        allowed = f"the place of the row's {_RADIO_CHANNEL} among the scenario's channels, from 0, or be left out"
        table.require(columns[name], (values[name] == places) | ~rows, allowed)
    return values[name]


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


def _require_same_layout(
    table: Table, columns: dict[str, int], links: Ints, network: FixedNetwork, form: _Format
) -> None:
    """`links` has the link of each row."""
    if _FINGERPRINT not in columns:
        return
    saved = np.array(table.texts(columns[_FINGERPRINT]))
    differs = (saved != "") & (saved != np.take(_fingerprints(network), links))
    if differs.any():
        changed = np.isin(np.arange(len(network)), links[differs])
        raise InputError(
            f"{table.name} was made for another layout: the positions or gains differ for "
            f"{named_links(network.labels, changed)}. Run `fastppp {form.command}` on this one, or to try the old "
            f"setting anyway, delete the file's column {_FINGERPRINT!r}"
        )


def _meaning(heading: str) -> str:
    return "".join(words(heading))


def _columns(table: Table, form: _Format) -> dict[str, int]:
    """Other columns are skipped, unless one might be a misspelling of one that is left out."""
    found = list(map(_meaning, table.header or []))
    known = form.needed + form.usual + form.further
    columns = {name: found.index(_meaning(name)) for name in known if _meaning(name) in found}
    for name, column in columns.items():
        if found.count(found[column]) > 1:
            raise InputError(f"{table.name} has more than one column {name!r}: keep one")
    has_unknown_columns = sum(map(bool, found)) > len(columns)
    wanted = form.needed + form.usual if has_unknown_columns else form.needed
    present = {*columns, _PLACE} if _channel_columns(columns) else {*columns}
    missing = [name for name in wanted if name not in present]
    if missing:
        has = f"has {table.headings()}" if table.header else "has no header"
        raise InputError(
            f"{table.name} lacks the column {missing[0]!r}: it {has}, and `fastppp {form.command} --out` writes "
            f"{', '.join(form.needed + form.usual)}"
        )
    return columns


def _on_one_line(label: str) -> str:
    return " ".join(_UNPRINTABLE.sub("", label).split())


def _name(label: str) -> str:
    """Without what a file or a spreadsheet may change, such as the apostrophe that keeps it from being a formula."""
    name = unicodedata.normalize("NFC", _on_one_line(label)).lstrip("' ")
    return name.replace('" ', '"')  # the table reader may drop a space after a quote


def _links_by_name(network: FixedNetwork) -> dict[tuple[str, ...], list[int]]:
    links = defaultdict[tuple[str, ...], list[int]](list)
    for link, ends in enumerate(network.labels):
        links[*map(_name, ends)].append(link)
    return dict(links)


def _named_links(
    table: Table, columns: dict[str, int], network: FixedNetwork, advice: str
) -> Iterator[tuple[str, list[int]]]:
    """For each row, its two names in words and the links that have them. Rows with the same names share that list."""
    by_name = _links_by_name(network)
    for row, names in enumerate(zip(*(table.texts(columns[end]) for end in _ENDS), strict=True)):
        shown = " -> ".join(map(checks.shown, names))
        links = by_name.get(tuple(map(_name, names)))
        if links is None:
            raise InputError(f"{table.where(row)}: the network has no link {shown}. {advice}")
        yield shown, links


def _row_of_each_link(table: Table, columns: dict[str, int], network: FixedNetwork) -> Ints:
    """Links with the same names take their rows in order."""
    rows = np.full(len(network), -1)
    sizes = f"The file has {counted(len(table), 'row')} and the network {counted(len(network), 'link')}"
    advice = f"{sizes}. {_ACCESS.advice}"
    for row, (shown, waiting) in enumerate(_named_links(table, columns, network, advice)):
        if not waiting:
            raise InputError(f"{table.where(row)}: the link {shown} is there twice. {advice}")
        rows[waiting.pop(0)] = row
    if (rows < 0).any():
        raise InputError(f"{table.name} has no row for {named_links(network.labels, rows < 0)}. {advice}")
    return rows


def _link_of_each_row(table: Table, columns: dict[str, int], values: dict[str, Floats], network: FixedNetwork) -> Ints:
    found = np.empty(len(table), np.int64)
    numbers = values.get(_LINK, np.full(len(table), np.nan))
    for row, (shown, links) in enumerate(_named_links(table, columns, network, _SCHEDULE.advice)):
        if len(links) > 1 and numbers[row] not in links:
            raise InputError(
                f"{table.where(row)}: several links are called {shown}, so a column {_LINK!r} must give this one's "
                f"number, from {checks.shown(links)}"
            )
        found[row] = links[0] if len(links) == 1 else numbers[row]
    missing = ~np.isin(np.arange(len(network)), found)
    if missing.any():
        raise InputError(
            f"{table.name} has no row for {named_links(network.labels, missing)}. A link that is to have no cell needs "
            f"a row with no slot and no channel. {_SCHEDULE.advice}"
        )
    return found


# gains.json.

_GAINS_VERSION = 1
_GAINS_ADVICE = "If it was made for another scenario, run `fastppp schedule` or `fastppp tune` on this one"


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
    return f'{{"version": {_GAINS_VERSION}, "loops": [\n{listed}\n]}}\n'


def read_gains(path: FilePath, network: FixedNetwork) -> list[tuple[Report, list[int]]]:
    """Each entry, with its links. Those are matched by their two names, and by their number where names repeat."""
    name = path_name(path)
    document = read_json(path)
    if not isinstance(document, dict) or not isinstance(document.get("loops"), list):
        raise InputError(f'{name} has no list of "loops", as the gains.json of `fastppp schedule --out` does')
    version = document.get("version", _GAINS_VERSION)
    if version != _GAINS_VERSION:
        raise InputError(
            f"{name}: version must be the number {_GAINS_VERSION}, not {checks.shown(version)}; if a newer fastppp "
            "wrote the file, upgrade this one"
        )

    by_name = _links_by_name(network)

    def number_of(link: Any) -> int:
        if not isinstance(link, dict):
            raise InputError(f'{name}: a link needs a "controller" and an "actuator", and one is {checks.shown(link)}')
        ends = str(link.get("controller")), str(link.get("actuator"))
        links = by_name.get(tuple(map(_name, ends)), [])
        if len(links) > 1:
            links = [each for each in links if each == link.get("link")]
        if not links:
            raise InputError(f"{name}: the network has no link {ends[0]!r} -> {ends[1]!r}. {_GAINS_ADVICE}")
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
        raise InputError(f"{name} has no loop for the {named_links(network.labels, times == 0)}. {_GAINS_ADVICE}")
    return found
