"""A survey with a row for each reading: sender, receiver, level, and perhaps channel and delivery ratio."""

import math
import re
from collections.abc import Callable

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.numbers import is_number, to_number
from fastppp._files.surveys import levels
from fastppp._files.surveys.columns import heading_words
from fastppp._files.surveys.readings import Readings, node_name, numbered
from fastppp._files.tables import Table
from fastppp._files.tables.table import GAPS
from fastppp._files.text import notice

_DIGITS = re.compile(r"(\d{1,18})")
_LIST_SEPARATOR = re.compile(r"[;,\s]+")
_MOST_DELIVERY = 2  # duplicates take a ratio a little past 1
_LEAST_TOP_PERCENT = 90


def read(table: Table, roles: dict[str, int], unit: str | None, unheard: float | None) -> Readings:
    table.require_aligned(list(roles.values()))
    if "power" in roles:
        _refuse_mixed_powers(table, roles["power"])
    nodes, senders, receivers = _ends(table, roles["sender"], roles["receiver"])
    sent = _counts(table, roles["sent"]) if "sent" in roles else np.full(len(table), np.nan)
    kept = _are_paths(table, senders, receivers) & (sent != 0)
    rows = np.flatnonzero(kept)
    delivery = _delivery(table, roles, sent)[rows]
    column = roles["rssi"]
    rssi = levels.to_dbm(
        table.numbers([column], levels.parse_with_unit)[rows, 0],
        delivery == 0,
        unit or _unit_in_heading(table, column),
        unheard,
        f"{table.name}: {table.title(column)}",
        lambda index: table.where(rows[index]),
    )
    counted = kept & ~np.isnan(sent)
    weights = np.where(counted, sent, sent[counted].mean() if counted.any() else 1.0)
    channels, sets, set_of_row = _channels(table, roles.get("channel"))
    return Readings(
        nodes, senders[rows], receivers[rows], rssi, delivery, weights[rows], channels, sets, set_of_row[rows]
    )


def _ends(table: Table, *columns: int) -> tuple[tuple[str, ...], Ints, Ints]:
    """The nodes, with n2 before n10, and each row's sender and receiver among them, or -1."""

    def natural(name: str) -> tuple[list[str | int], str]:
        return [int(part) if place % 2 else part for place, part in enumerate(_DIGITS.split(name))], name

    ends = [(list(map(node_name, cells)), codes) for cells, codes in map(table.levels, columns)]
    nodes = tuple(sorted({name for names, _ in ends for name in names if name.lower() not in GAPS}, key=natural))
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
    notice(f"{table.where(int(rows.argmax()))}{others}: {finding}")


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
    table.require(column, ~((ratios < 0) | (ratios > _MOST_DELIVERY)), "from none of the packets sent to all of them")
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
    if np.median(positive) <= _MOST_DELIVERY and not signed:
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
    """The channels, the sets of them that occur, and each row's set. An empty cell covers every channel."""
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
    channels = tuple(int(each) if each.is_integer() else each for each in sorted(set().union(*sets))) or (0,)
    limits.TABLE_SIZE.check(f"{table.name}: {table.title(column)}", len(sets) * len(channels))
    return channels, np.array([np.isin(channels, list(each or channels)) for each in sets]), codes
