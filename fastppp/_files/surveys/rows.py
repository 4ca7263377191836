"""A survey with a row for each reading: sender, receiver, level, and perhaps channel and delivery ratio."""

import math
import re
from collections.abc import Callable

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.numbers import is_number, to_ascii, to_number
from fastppp._files.surveys import levels
from fastppp._files.surveys.columns import heading_words
from fastppp._files.surveys.readings import Readings, node_name, numbered
from fastppp._files.tables import Table
from fastppp._files.tables.grid import from_label
from fastppp._files.tables.table import GAPS
from fastppp._files.text import notice

_DIGITS = re.compile(r"(\d{1,18})")
_LIST_SEPARATOR = re.compile(r"[;,\s]+")
_MEASUREMENT = re.compile(r"-\d+|-?\d*[.,]\d+")  # no name is likely to be negative or a fraction
_LEVEL = re.compile(r"-(?:[2-9]\d|1\d\d)(?:[.,]\d*)?(?: ?dBm)?")
_MOST_KINDS_OF_ROW = 20
_LEAST_TOP_PERCENT = 90


def read(table: Table, roles: dict[str, int], unit: str | None, unheard: float | None) -> Readings:
    table.require_aligned(list(roles.values()))
    if "power" in roles:
        _refuse_mixed_powers(table, roles["power"])
    column = roles["rssi"]
    unit = unit or _unit_in_heading(table, column)
    levels.refuse_percentages(table, [column], f"{table.name}: {table.title(column)}")
    values = table.numbers([column], levels.parse_with_unit)[:, 0]
    _refuse_other_kinds_of_row(table, roles, levels.are_too_strong(values, unit, unheard))
    nodes, senders, receivers = _ends(table, roles["sender"], roles["receiver"])
    sent = _counts(table, roles["sent"]) if "sent" in roles else np.full(len(table), np.nan)
    kept = _are_paths(table, senders, receivers) & (sent != 0)
    rows = np.flatnonzero(kept)
    delivery = _delivery(table, roles, sent)[rows]
    rssi = levels.to_dbm(
        values[rows],
        delivery == 0,
        unit,
        unheard,
        f"{table.name}: {table.title(column)}",
        lambda index: table.where(rows[index]),
    )
    counted = kept & ~np.isnan(sent)
    weights = np.where(counted, sent, sent[counted].mean() if counted.any() else 1.0)
    channels, sets, set_of_row = _channels(table, roles.get("channel"))
    on_unknown_channel = kept & ~sets.any(axis=1)[set_of_row]
    if on_unknown_channel.any():
        _report(
            table,
            on_unknown_channel,
            "the channel is unknown, so the reading counts on none, and a pair with no other is unheard; to take all "
            "readings as of one channel, set " + keyword("columns", {"channel": ""}),
        )
    ends = senders[rows], receivers[rows]
    return Readings(nodes, *ends, rssi, delivery, weights[rows], channels, sets, set_of_row[rows], sent[rows])


def _refuse_other_kinds_of_row(table: Table, roles: dict[str, int], is_too_strong: Bools) -> None:
    """A log may mix its readings with rows of noise levels or positions, whose cells would pass for nodes and levels.

    They show as measurements in place of names, or as levels above 0 dBm, in most rows that have some word in common.
    """
    is_odd = is_too_strong.copy()
    for end in ("sender", "receiver"):
        cells, codes = table.levels(roles[end])
        is_odd |= np.array([bool(_MEASUREMENT.fullmatch(node_name(to_ascii(cell)))) for cell in cells])[codes]
        # Levels among the names need no word to give them away.
        is_level = np.array([bool(_LEVEL.fullmatch(to_ascii(cell))) for cell in cells])
        if is_level.sum() > 1 and not is_level.all():
            row = int(is_level[codes].argmax())
            raise InputError(
                f"{table.where(row)}: the {end} {cells[codes[row]]!r} looks like a level and not a node, so the file "
                "seems to mix readings with rows of another kind; keep only the readings"
            )
    if not is_odd.any():
        return
    for column in sorted(set(range(table.width)) - set(roles.values())):
        kinds, codes = table.levels(column)
        if len(kinds) > _MOST_KINDS_OF_ROW or any(map(is_number, kinds)):
            continue
        odd_rows = np.bincount(codes, is_odd)
        odd_share = odd_rows / np.bincount(codes)
        odd_kinds = np.flatnonzero((odd_share > 0.5) & (odd_rows > 1))
        if len(odd_kinds) and odd_share.min() < 0.1:
            row = int(np.argmax(is_odd & (codes == odd_kinds[0])))
            raise InputError(
                f"{table.where(row)}: the rows with {kinds[odd_kinds[0]]!r} in {table.title(column)} do not look like "
                f"a sender, a receiver and a level, as those with {kinds[odd_share.argmin()]!r} do; keep only the "
                "readings or, if all rows are readings, delete that column"
            )


def _ends(table: Table, *columns: int) -> tuple[tuple[str, ...], Ints, Ints]:
    """The nodes, with n2 before n10, and each row's sender and receiver among them, or -1."""

    def natural(name: str) -> tuple[list[str | int], str]:
        return [int(part) if place % 2 else part for place, part in enumerate(_DIGITS.split(name))], name

    def name_in(cell: str) -> str:
        name = node_name(cell)
        return "" if name.lower() in GAPS else from_label(name)

    ends = [(list(map(name_in, cells)), codes) for cells, codes in map(table.levels, columns)]
    nodes = tuple(sorted({name for names, _ in ends for name in names if name}, key=natural))
    spellings: dict[str, str] = {}
    for name in nodes:
        if (twin := spellings.setdefault(name.casefold().strip(".,;:"), name)) != name:
            notice(f"{table.name}: {twin!r} and {name!r} differ only in case or punctuation, but count as two nodes")
            break
    senders, receivers = (numbered(names, nodes)[codes] for names, codes in ends)
    return nodes, senders, receivers


def _are_paths(table: Table, senders: Ints, receivers: Ints) -> Bools:
    nameless = (senders < 0) | (receivers < 0)
    faults = {"no sender or no receiver": nameless, "one node at both ends": (senders == receivers) & ~nameless}
    kept = ~nameless & (senders != receivers)
    if not kept.any():
        raise InputError(f"{table.name}: no row names both a sender and another node as its receiver")
    for fault, rows in faults.items():
        if rows.any():
            _report(table, rows, f"left out, for having {fault}")
    return kept


def _report(table: Table, rows: Bools, finding: str) -> None:
    others = f" and {rows.sum() - 1:,} more" * bool(rows.sum() > 1)
    notice(f"{table.where(int(rows.argmax()))}{others}: " + finding)


def _refuse_mixed_powers(table: Table, column: int) -> None:
    powers = table.numbers([column], levels.parse_with_unit)
    powers = np.unique(powers[~np.isnan(powers)])
    if len(powers) > 1:
        raise InputError(
            f"{table.name}: {table.title(column)} runs from {powers[0]:g} to {powers[-1]:g}, and levels at different "
            "transmit powers must not be averaged; keep the rows of one power, or, if each node keeps its own, "
            "set columns={'power': ''}"
        )


def _unit_in_heading(table: Table, column: int) -> str | None:
    found = heading_words(table.header[column]) if table.header else set()
    return next((unit for unit in levels.DBM_OF_UNIT if unit.lower() in found), None)


def _counts(table: Table, column: int) -> Floats:
    counts = table.numbers([column])[:, 0]
    table.require(column, ~((counts < 0) | (counts == np.inf)), "a number of packets")
    return counts


def _delivery(table: Table, roles: dict[str, int], sent: Floats) -> Floats:
    column = roles.get("percent", roles.get("delivery"))
    if column is not None:
        ratios = _ratios(table, column, in_percent="percent" in roles)
    elif "received" in roles and "sent" in roles:
        column = roles["received"]
        ratios = _counts(table, column) / np.where(sent > 0, sent, np.nan)
    else:
        return np.full(len(table), np.nan)
    table.require(
        column, ~((ratios < 0) | (ratios > levels.MOST_DELIVERY)), "from none of the packets sent to all of them"
    )
    if (ratios > 1).any():
        _report(table, ratios > 1, "more packets arrived than were sent, as duplicates may, so the ratio is taken as 1")
    return np.minimum(ratios, 1)


def _ratios(table: Table, column: int, in_percent: bool) -> Floats:
    signed = []

    def without_sign(cell: str, _: int, number: Callable[[str], float | None]) -> float | None:
        signed.append(cell)
        return number(cell.strip().removesuffix("%"))

    values = table.numbers([column], without_sign)[:, 0]
    positive = values[values > 0]
    if in_percent or len(signed) >= len(positive):
        return values / 100
    if np.median(positive) <= levels.MOST_DELIVERY and not signed:
        return values
    heading = table.header[column] if table.header else ""
    if not ("%" in heading or heading_words(heading) & {"percent", "pct"}):
        found = f"{table.name}: {table.title(column)} reaches {positive.max():g}"
        if signed or positive.max() < _LEAST_TOP_PERCENT:
            raise InputError(
                f"{found}, and a delivery ratio runs from 0 to 1; set columns={{'percent': {column + 1}}} if all "
                "of it is in percent, or columns={'delivery': ''} to leave it out"
            )
        notice(f"{found}, so it is read as percent")
    return values / 100


def _channels(table: Table, column: int | None) -> tuple[tuple[float, ...], Bools, Ints]:
    """The channels, the sets of them that occur, and each row's set. An empty cell is an unknown channel."""
    if column is None:
        return (0,), np.ones((1, 1), bool), np.zeros(len(table), np.int64)
    cells, codes = table.levels(column)
    sets = []
    for code, cell in enumerate(cells):
        listed = cell.startswith("[") or ";" in cell
        parts = _LIST_SEPARATOR.split(cell.strip("[]")) if listed else [cell]
        parts = [part for part in parts if part.lower() not in GAPS]
        numbers = {to_number(table.title(column), part) if is_number(part) else math.nan for part in parts}
        if not all(map(math.isfinite, numbers)):
            raise table.bad_cell(int(np.argmax(codes == code)), column, "a number, or a list like [11;12]")
        sets.append(numbers)
    channels = tuple(int(each) if each.is_integer() else each for each in sorted(set().union(*sets)))
    if not channels:
        return _channels(table, None)
    limits.TABLE_SIZE.check(f"{table.name}: {table.title(column)}", len(sets) * len(channels))
    return channels, np.array([np.isin(channels, list(each)) for each in sets]), codes
