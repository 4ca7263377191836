"""Reads a site survey, which has either a row for each reading, or a row and a column for each node."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Bools, FilePath, Floats, Ints
from fastppp._files.cells import is_number, parse_number, to_ascii, to_number, words
from fastppp._files.survey_data import (
    Readings,
    Survey,
    mean_paths,
    node_name,
    numbered,
    reverse_is_heard,
    with_reverses,
)
from fastppp._files.table import GAPS, Levels, Table, from_label
from fastppp._files.table_formats import read_table


def read_survey(
    path: FilePath,
    *,
    columns: Columns | None = None,
    rows: str | None = None,
    unit: str | None = None,
    unheard: float | None = None,
    reciprocal: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Survey:
    """Read how well each node hears each other one: a K7 file, a table of readings, or a square matrix.

    A table has a sender, a receiver and an RSSI in each row, and optionally a channel, a delivery ratio and the number
    of packets sent. Repeats are averaged as powers, 10·log10(Σ w·10^(RSSI/10) / Σ w), with w the packets sent, or 1.
    A pair with no level on a channel is unheard there. Whatever is assumed or left out is reported in an `InputNotice`.

    Parameters
    ----------
    path : str or path
        Delimited text, JSON, .xlsx or .npy, gzipped or not.
    columns : mapping, optional
        Where the headings do not tell, the heading or the number from 1 of "sender", "receiver", "rssi", "channel",
        "delivery" (from 0 to 1) or "percent", "sent" and "received" (packets). ``""`` ignores such a column.
    rows : {"senders", "receivers"}, optional
        What the rows of a matrix are. By default its corner cell says, as in ``rx/tx``, or else they are senders.
    unit : {"dBm", "mW", "W"}, optional
        Of the levels. By default the heading says, or else dBm, and levels that look linear are refused.
    unheard : float, optional
        The level that stands for "not heard". By default, values like 0 or -128 that lie far from all others.
    reciprocal : bool
        Whether a path heard in one direction only has the same level in the other.
    decimal, encoding, sheet : str, optional
        As in `read_layout`.

    Returns
    -------
    Survey

    Examples
    --------
    >>> import fastppp
    >>> with open("survey.csv", "w") as file:
    ...     print("src,dst,rssi", "a,b,-60", "a,b,-62", "b,a,-61", "c,b,-80", sep="\\n", file=file)
    >>> fastppp.read_survey("survey.csv")
    <Survey of 3 nodes on 1 channel: 4 readings, 3 of 6 paths heard, from -80.0 to -60.9 dBm>
    """
    wanted = _checked_columns(columns)
    rows = None if rows is None else checks.choice("rows", rows, ROWS)
    unit = None if unit is None else checks.choice("unit", unit, UNITS)
    unheard = None if unheard is None else checks.real("unheard", unheard, or_infinity=-math.inf)
    checks.instance("reciprocal", reciprocal, bool)
    chosen = {heading.strip().casefold() for heading in wanted.values() if isinstance(heading, str) and heading}

    def score(headings: Sequence[str]) -> int:
        known = _count_known(headings) + sum(heading.strip().casefold() in chosen for heading in headings)
        if not wanted and _is_matrix_header(headings):
            return max(known, 2)
        return known

    table = read_table(path, score, decimal=decimal, encoding=encoding, sheet=sheet)
    roles = _assigned_roles(table, wanted)
    if all(role in roles for role in _REQUIRED):
        readings = _read_rows(table, roles, unit, unheard)
    else:
        found = None if wanted else _read_matrix(table, rows, unit, unheard)
        if found is None:
            raise _not_found(table, roles)
        readings = found
    paths = mean_paths(readings, table.name)
    if reciprocal:
        paths = with_reverses(paths)
    elif np.isin(paths.senders, paths.receivers).any() and not reverse_is_heard(paths).any():
        notice(
            f"{table.name}: no pair is heard in both directions, and the missing ones are taken as unheard; "
            "if only one was measured, set " + keyword("reciprocal", True)
        )
    return Survey(table.name, readings, paths)


# The role of each column.

Columns: TypeAlias = Mapping[str, str | int]

_REQUIRED = ("sender", "receiver", "rssi")
_SENDER_WORDS = {"src", "source", "sender", "senders", "tx", "transmitter", "transmitters", "from", "origin"}
_RECEIVER_WORDS = {"dst", "dest", "destination", "receiver", "receivers", "rx", "to", "target"}
_NAME_WORDS = {"id", "node", "nodes", "mote", "device", "mac", "addr", "address", "eui", "name", "label", "index"}

_MIXED_CASE_UNIT = re.compile("dBm|dB|mW|[MG]Hz")
_MEAN = {"mean", "avg", "average"}
_LEVEL_WORDS = {*_MEAN, "median", "value", "level", "strength", "signal", "power", "db", "dbm", "w", "mw"}
_RATIO = {*_MEAN, "packet", "ratio", "rate", "percent", "pct"}
_COUNT = {"count", "packets", "frames", "num", "n"}
_RECEIVED = {"rx", "received", "recv"}
# A heading has a word from each set of one form, and no word outside them and the extra ones.
_FORMS: dict[str, tuple[list[list[set[str]]], set[str]]] = {
    "sender": ([[_SENDER_WORDS]], _NAME_WORDS),
    "receiver": ([[_RECEIVER_WORDS]], _NAME_WORDS),
    "rssi": (
        [[{"rssi", "rss", "rsrp", "signal", "level"}], [_RECEIVED, {"power", "dbm", "mw"}]],
        _LEVEL_WORDS | _RECEIVED,
    ),
    "channel": ([[{"channel", "channels", "chan", "ch", "frequency", "freq"}]], {"id", "number", "hz", "mhz", "ghz"}),
    "delivery": ([[{"pdr", "prr", "delivery"}], [{"success", "reception"}, {"rate", "ratio"}]], _RATIO),
    "percent": ([], set()),  # the delivery ratio, where the user says that it is in percent
    "sent": ([[{"sent", "transmitted"}], [{"tx"}, _COUNT]], _COUNT),
    "received": ([[{"received"}], [_RECEIVED, _COUNT]], _COUNT),
    "power": ([[{"txpower"}], [{"tx", "transmit"}, {"power", "pwr", "dbm"}]], _LEVEL_WORDS),
}
_CELLS_JUDGED = 100
ROLES = tuple(_FORMS)
_VOCABULARY = {word for forms, extra in _FORMS.values() for form in forms for word in extra.union(*form)}


def _heading_words(heading: str) -> set[str]:
    """The words of a heading, with a unit like dBm kept whole and not split at its capital."""
    return set(words(_MIXED_CASE_UNIT.sub(lambda unit: f" {unit[0].lower()} ", heading)))


@lru_cache(maxsize=4096)  # each cell of the first rows is tried as a heading, several times
def _role(heading: str) -> str | None:
    found = _heading_words(heading)
    if found and found <= _VOCABULARY:
        for role, (forms, extra) in _FORMS.items():
            if any(all(found & part for part in form) and found <= extra.union(*form) for form in forms):
                return role
    return None


def _count_known(headings: Sequence[str]) -> int:
    return sum(_role(heading) is not None for heading in headings)


def _checked_columns(columns: Columns | None) -> Columns:
    if columns is not None and not isinstance(columns, Mapping):
        example = {"sender": "A", "rssi": 3}
        raise InputError(argument("columns") + f" must be a mapping like {example}, not {checks.shown(columns)}")
    return {checks.choice("each key of columns", role, ROLES): wanted for role, wanted in (columns or {}).items()}


def _assigned_roles(table: Table, columns: Columns) -> dict[str, int]:
    """The column of each role that has one: the user's choice, or else the only one with such a heading."""
    chosen = {role: table.find(f"columns[{role!r}]", wanted) for role, wanted in columns.items() if wanted != ""}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(argument("columns") + f" gives one column two meanings, in {dict(columns)}")
    header = table.header or []
    roles = [None if column in chosen.values() else _role(heading) for column, heading in enumerate(header)]
    for role in ROLES:
        if role in columns or (role == "delivery" and "percent" in columns):
            continue
        found = [column for column, each in enumerate(roles) if each == role]
        found = [column for column in found if _heading_words(header[column]) & _MEAN] or found  # not the min or max
        if len(found) > 1:
            raise InputError(
                f"{table.name}: both {table.title(found[0])} and {table.title(found[1])} may hold the {role}; "
                "choose one by setting " + keyword("columns", {role: header[found[0]]}) + ", say"
            )
        if found:
            chosen[role] = found[0]
    return chosen


def _first_numbers(table: Table, column: int) -> Floats:
    """Those of a column's first distinct cells that are numbers, with a percentage as a ratio."""
    numbers = []
    for cell in table.levels(column).distinct[:_CELLS_JUDGED]:
        bare = cell.lower().removesuffix("%").removesuffix("dbm").replace(",", ".")
        number = parse_number(bare)
        if number is not None:
            numbers.append(number / 100 if cell.endswith("%") else number)
    return np.array(numbers)


def _may_be_levels(values: Floats) -> bool:
    """Whether some are negative, as in dBm, or all are as small as received milliwatts."""
    is_linear = values.any() and values.max() < 1 and not _look_like_ratios(values)
    return bool(is_linear or (values < 0).any())


def _not_found(table: Table, roles: Mapping[str, int]) -> InputError:
    missing = [role for role in _REQUIRED if role not in roles]
    free = [column + 1 for column in range(table.width) if column not in roles.values()]
    known = f"its columns are {table.headings()}" if table.header else "it has no header"
    if "rssi" in missing:
        # Advice to read some other column as the level would only make things worse.
        numbers = {column: _first_numbers(table, column - 1) for column in free}
        ratios = [column - 1 for column in free if _look_like_ratios(numbers[column])]
        ratios = [roles[role] for role in ("delivery", "percent", "received") if role in roles] or ratios[-1:]
        likely = [column for column in free if _may_be_levels(numbers[column])]
        if ratios and not likely:
            finding = f"the values in {table.title(ratios[0])} look like delivery ratios"
            return _only_ratios(f"{table.name} has no levels ({known}): {finding}")
        if likely:
            free = [column for column in free if column != likely[0]]
            free.insert(missing.index("rssi"), likely[0])
    advice = "a survey has columns like src, dst and rssi"
    if len(free) >= len(missing):
        example = dict(zip(missing, free, strict=False))
        advice = "give each one's heading or number, as in " + keyword("columns", example)
    return InputError(
        f"{table.name} is no square matrix, and no column is known to hold the {' or the '.join(missing)} "
        f"({known}); " + advice
    )


# Levels in dBm, with NaN where nothing was heard.

_DBM_OF_UNIT = {"mW": 0.0, "W": 30.0}
UNITS = ("dBm", *_DBM_OF_UNIT)

_WEAKEST_DBM = -400
_STRONGEST_DBM = 30
_USUAL_PLACEHOLDERS = (0, 100, 127, 255, -1, -127, -128, -200, -255, -999, -1000, -9999, -32768)
_PLACEHOLDER_GAP_DB = 10
_MOST_POSITIVE = 0.1
_STRONGEST_USUAL_MW = 0.01  # -20 dBm
_MOST_DELIVERY = 2  # duplicates take a ratio a little past 1


def _parse_with_unit(cell: str, _: int, number: Callable[[str], float | None]) -> float | None:
    return number(to_ascii(cell).strip().lower().removesuffix("dbm"))


def _to_dbm(
    values: Floats, lost: Bools, unit: str | None, unheard: float | None, subject: str, where: Callable[[int], str]
) -> Floats:
    """`lost` marks the rows known to have delivered nothing. `subject` and `where(index)` are for messages."""
    levels = np.where((values == unheard) | (values == -np.inf), np.nan, values)
    if unit in _DBM_OF_UNIT:
        problem = f"a power in {unit} cannot be negative; if it is in dBm, set " + keyword("unit", "dBm")
        _require(~(levels < 0), levels, where, problem)
        if _look_like_ratios(levels):
            notice(f"{subject} is read in {unit}, as asked, but its values look like delivery ratios and not levels")
        levels = 10 * np.log10(np.where(levels == 0, np.nan, levels)) + _DBM_OF_UNIT[unit]
    else:
        if unheard is None:
            levels = _without_placeholders(levels, lost, subject)
        if unit is None:
            _refuse_other_quantities(levels, subject)
    problem = "that is no level in dBm; if it stands for 'not heard', set " + keyword("unheard") + " to it"
    _require(~((levels < _WEAKEST_DBM) | (levels > _STRONGEST_DBM)), values, where, problem)
    if np.isnan(levels).all():
        raise InputError(f"{subject} holds no level: no node was heard")
    gaps = np.flatnonzero(np.isnan(values) & ~lost)
    if len(gaps):
        others = f" and {len(gaps) - 1:,} more" if len(gaps) > 1 else ""
        notice(f"{where(gaps[0])}{others}: left out, as the level is empty or NaN; a pair with none is unheard")
    return levels


def _require(valid: Bools, values: Floats, where: Callable[[int], str], problem: str) -> None:
    if not valid.all():
        index = int(np.argmin(valid))
        raise InputError(f"{where(index)} has {values[index]:g}, and " + problem)


def _without_placeholders(levels: Floats, lost: Bools, subject: str) -> Floats:
    """Loggers write "not heard" as a value far from all real ones, or as one value on just the rows that were lost."""
    distinct = np.unique(levels[~np.isnan(levels)])
    usual = np.isin(distinct, _USUAL_PLACEHOLDERS)
    real = distinct[~usual]
    if not (real < 0).any():
        return levels
    found = [value for value in distinct[usual] if np.abs(real - value).min() >= _PLACEHOLDER_GAP_DB]
    of_lost = levels[lost & ~np.isnan(levels)]
    if len(of_lost) > 1 and (of_lost == of_lost[0]).all() and (levels == of_lost[0]).sum() == len(of_lost):
        found.append(of_lost[0])
    marked = np.isin(levels, found)
    if marked.any():
        listed = " and ".join(f"{value:g}" for value in np.unique(found))
        notice(
            f"{subject}: {listed} is taken to mean 'not heard', {marked.sum():,} times; "
            "if it is a real level, set " + keyword("unheard", -999)
        )
    return np.where(marked, np.nan, levels)


def _are_too_strong(values: Floats, unit: str | None, unheard: float | None) -> Bools:
    """Which values are above 0 dBm, and no placeholder."""
    if unit in _DBM_OF_UNIT:
        return np.zeros(len(values), bool)
    return (values > 0) & (values != unheard) & ~np.isin(values, _USUAL_PLACEHOLDERS)


def _look_like_ratios(values: Floats) -> bool:
    """Whether they lie from 0 to about 1, and are mostly too large to be received milliwatts."""
    positive = values[values > 0]
    if (values < 0).any() or not len(positive):
        return False
    return bool(np.median(positive) >= _STRONGEST_USUAL_MW and positive.max() <= _MOST_DELIVERY)


def _only_ratios(finding: str) -> InputError:
    return InputError(
        f"{finding}. A survey needs the received level of each path, which tells how much senders disturb each other "
        "and cannot be worked out from delivery; record the RSSI too. With delivery alone, "
        "SharedChannel(links, delivery=...) takes any two packets to collide, which errs on the safe side"
    )


def _level_numbers(table: Table, columns: Sequence[int], subject: str) -> Floats:
    """The numbers in columns of levels, as (rows, columns). `subject` is for messages."""
    try:
        return table.numbers(columns, _parse_with_unit)
    except InputError:
        cells = (cell for column in columns for cell in table.levels(column).distinct)
        percentage = next((cell for cell in cells if cell.endswith("%") and is_number(cell[:-1])), None)
        if percentage is None:
            raise
    raise _only_ratios(f"{subject} has cells like {percentage!r}, which look like delivery ratios and not levels")


def _refuse_other_quantities(levels: Floats, subject: str) -> None:
    """Received levels in dBm are negative. A unit is advised only where it would give likely levels."""
    heard = levels[np.isfinite(levels)]
    if (heard >= 0).sum() <= _MOST_POSITIVE * len(heard):
        return
    found = f"{subject} runs from {heard.min():g} to {heard.max():g}"
    if _look_like_ratios(heard):
        raise _only_ratios(f"{found}, so its values look like delivery ratios and not levels")
    if heard.min() < 0:
        raise InputError(
            f"{found}, and received levels in dBm are negative. Raw RSSI readings must be converted to dBm first; "
            "if they are right, set " + keyword("unit", "dBm")
        )
    if heard.max() <= _MOST_DELIVERY:
        raise InputError(
            f"{found}, which looks linear and not like dBm, where received levels are negative; set "
            + keyword("unit", "mW")
            + " or "
            + keyword("unit", "W")
        )
    raise InputError(
        f"{found}, and received levels in dBm are negative. Path losses and raw RSSI readings must be converted to dBm "
        "first. If they are delivery ratios in percent, or counts of packets, they cannot stand for levels"
    )


# A row for each reading: sender, receiver, level, and perhaps channel and delivery ratio.

_DIGITS = re.compile(r"(\d{1,18})")
_LIST_SEPARATOR = re.compile(r"[;,\s]+")
_MEASUREMENT = re.compile(r"-\d+|-?\d*[.,]\d+")  # no name is likely to be negative or a fraction
_LEVEL = re.compile(r"-(?:[2-9]\d|1\d\d)(?:[.,]\d*)?(?: ?dBm)?")
_MOST_KINDS_OF_ROW = 20
_LEAST_TOP_PERCENT = 90


def _read_rows(table: Table, roles: dict[str, int], unit: str | None, unheard: float | None) -> Readings:
    table.require_aligned(list(roles.values()))
    if "power" in roles:
        _refuse_mixed_powers(table, roles["power"])
    column = roles["rssi"]
    unit = unit or _unit_in_heading(table, column)
    subject = f"{table.name}: {table.title(column)}"
    values = _level_numbers(table, [column], subject)[:, 0]
    names = {end: table.levels(roles[end]) for end in ("sender", "receiver")}
    _refuse_other_kinds_of_row(table, roles, names, _are_too_strong(values, unit, unheard))
    nodes, senders, receivers = _ends(table, *names.values())
    sent = _counts(table, roles["sent"]) if "sent" in roles else np.full(len(table), np.nan)
    kept = _are_paths(table, senders, receivers) & (sent != 0)
    rows = np.flatnonzero(kept)
    delivery = _delivery(table, roles, sent)[rows]
    rssi = _to_dbm(
        values[rows],
        delivery == 0,
        unit,
        unheard,
        subject,
        lambda index: table.where(rows[index]),
    )
    # A reading that gives no count weighs as much as the mean of those that do.
    counted = kept & ~np.isnan(sent)
    weights = np.where(counted, sent, sent[counted].mean() if counted.any() else 1.0)
    channels, sets, set_of_row = _channels(table, roles.get("channel"))
    on_unknown_channel = kept & (sets.sum(axis=1) == 0)[set_of_row]
    if on_unknown_channel.any():
        _report(
            table,
            on_unknown_channel,
            "the channel is unknown, so the reading counts on none, and a pair with no other is unheard; to take all "
            "readings as of one channel, set " + keyword("columns", {"channel": ""}),
        )
    ends = senders[rows], receivers[rows]
    return Readings(nodes, *ends, rssi, delivery, weights[rows], channels, sets, set_of_row[rows], sent[rows])


def _refuse_other_kinds_of_row(
    table: Table, roles: dict[str, int], names: dict[str, Levels], is_too_strong: Bools
) -> None:
    """A log may mix its readings with rows of noise levels or positions, whose cells would pass for nodes and levels.

    They show as measurements in place of names, or as levels above 0 dBm, in most rows that have some word in common.
    """
    is_odd = is_too_strong.copy()
    for end, (cells, codes) in names.items():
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


def _ends(table: Table, *columns: Levels) -> tuple[tuple[str, ...], Ints, Ints]:
    """The nodes, with n2 before n10, and each row's sender and receiver among them, or -1."""

    def natural(name: str) -> tuple[list[str | int], str]:
        return [int(part) if place % 2 else part for place, part in enumerate(_DIGITS.split(name))], name

    def name_in(cell: str) -> str:
        name = node_name(cell)
        return "" if name.lower() in GAPS else from_label(name)

    ends = [(list(map(name_in, cells)), codes) for cells, codes in columns]
    nodes = tuple(sorted({name for names, _ in ends for name in names if name}, key=natural))
    spellings: dict[str, str] = {}
    for name in nodes:
        twin = spellings.setdefault(name.casefold().strip(".,;:"), name)
        if twin != name:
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
    others = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
    notice(f"{table.where(int(rows.argmax()))}{others}: " + finding)


def _refuse_mixed_powers(table: Table, column: int) -> None:
    powers = table.numbers([column], _parse_with_unit)
    powers = np.unique(powers[~np.isnan(powers)])
    if len(powers) > 1:
        raise InputError(
            f"{table.name}: {table.title(column)} runs from {powers[0]:g} to {powers[-1]:g}, and levels at different "
            "transmit powers must not be averaged; keep the rows of one power, or, if each node keeps its own, "
            "set " + keyword("columns", {"power": ""})
        )


def _unit_in_heading(table: Table, column: int) -> str | None:
    found = _heading_words(table.header[column]) if table.header else set()
    return next((unit for unit in _DBM_OF_UNIT if unit.lower() in found), None)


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
    """A column of delivery ratios, from 0 to 1 even if it is in percent."""
    signed = []  # the distinct cells that end in %

    def without_sign(cell: str, _: int, number: Callable[[str], float | None]) -> float | None:
        signed.append(cell)
        return number(cell.strip().removesuffix("%"))

    values = table.numbers([column], without_sign)[:, 0]
    positive = values[values > 0]
    if in_percent or not len(positive):
        return values / 100
    if signed and np.isin(table.texts(column), signed)[values > 0].all():
        return values / 100
    if np.median(positive) <= _MOST_DELIVERY and not signed:
        return values
    heading = table.header[column] if table.header else ""
    if not ("%" in heading or _heading_words(heading) & {"percent", "pct"}):
        found = f"{table.name}: {table.title(column)} reaches {positive.max():g}"
        if signed or positive.max() < _LEAST_TOP_PERCENT:
            raise InputError(
                f"{found}, and a delivery ratio runs from 0 to 1; set "
                + keyword("columns", {"percent": column + 1})
                + " if all of it is in percent, or "
                + keyword("columns", {"delivery": ""})
                + " to leave it out"
            )
        notice(f"{found}, so it is read as percent")
    return values / 100


def _one_channel(readings: int) -> tuple[tuple[float, ...], Bools, Ints]:
    return (0,), np.ones((1, 1), bool), np.zeros(readings, np.int64)


def _channels(table: Table, column: int | None) -> tuple[tuple[float, ...], Bools, Ints]:
    """The channels, the sets of them that occur, and each row's set. An empty cell is an unknown channel."""
    if column is None:
        return _one_channel(len(table))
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
        return _one_channel(len(table))
    limits.TABLE_SIZE.check(f"{table.name}: {table.title(column)}", len(sets) * len(channels))
    return channels, np.array([np.isin(channels, list(each)) for each in sets]), codes


# A matrix of levels.

ROWS = ("senders", "receivers")

_END_NAMED = dict.fromkeys(_SENDER_WORDS, ROWS[0]) | dict.fromkeys(_RECEIVER_WORDS, ROWS[1])
_NO_LEVEL = {"", "-", "x", "na", "n/a"}


def _are_names(cells: Sequence[str]) -> bool:
    """Whether the cells are all different, and each a whole number or a word, as no levels would be."""
    names = list(map(node_name, cells))
    valid = all(name.isdecimal() or not (name.lower() in _NO_LEVEL or is_number(name.split()[0])) for name in names)
    return valid and len(set(names)) == len(names) > 1


def _is_matrix_header(cells: Sequence[str]) -> bool:
    """Whether a row is a corner, empty or like "tx/rx", and then the names of nodes."""
    is_corner = set(words(cells[0])) <= {*_END_NAMED, *_NAME_WORDS} and not is_number(cells[0])
    return is_corner and _are_names(cells[1:] if cells[-1] else cells[1:-1])


def _read_matrix(table: Table, rows: str | None, unit: str | None, unheard: float | None) -> Readings | None:
    """None if the table is no such matrix."""
    ends_in_delimiter = table.width > len(table) and not any(table.levels(table.width - 1).distinct)
    has_last_heading = table.header and table.header[-1]
    width = table.width - 1 if ends_in_delimiter and not has_last_heading else table.width
    layout = _matrix_names(table, width)
    if layout is None:
        return None
    row_names, column_names = layout
    # The names take up the first row or column, if they are there and not in the header.
    top = len(table) - len(row_names)
    left = width - len(column_names)
    columns = dict(zip(range(left, width), column_names, strict=True))
    remarks = [index for index, name in columns.items() if name not in row_names and _is_remark(table, index, top)]
    if len(remarks) == len(columns):
        remarks = []  # then they are levels that cannot be read, and the first is named below
    if remarks:
        notice(f"{table.name}: these columns hold no levels: {checks.shown([columns[index] for index in remarks])}")
        columns = {index: name for index, name in columns.items() if index not in remarks}
    column_names = list(columns.values())
    table.require_aligned([max(columns, default=0)])
    odd = sorted(set(row_names) ^ set(column_names))
    if odd:
        notice(f"{table.name}: these nodes have only a row or only a column: {checks.shown(odd)}")
    nodes = tuple(dict.fromkeys(row_names + column_names))
    of_row = numbered(row_names, nodes)
    of_column = numbered(column_names, nodes)
    subject = f"{table.name}: the matrix"
    values = _level_numbers(table, list(columns), subject)[top:]
    between_two = of_row[:, None] != of_column
    down, across = np.nonzero(between_two)
    count = len(down)
    rssi = _to_dbm(
        values[between_two],
        np.zeros(count, bool),
        unit,
        unheard,
        subject,
        lambda index: f"{table.where(top + down[index])}, {table.title(list(columns)[across[index]])}",
    )
    diagonal = values[~between_two]
    if len(np.unique(diagonal[np.isfinite(diagonal)])) > 1:
        notice(
            f"{table.name}: the diagonal is ignored, as a node does not hear itself; "
            "a matrix with a row and a column for each link is for GainNetwork"
        )
    senders = of_row[down]
    receivers = of_column[across]
    if rows is None and left and (table.header or top):
        corner = (table.header or table.texts(0, 1))[0]
        rows = next(iter(_ends_named(corner)), None)
    if rows == "receivers":
        senders, receivers = receivers, senders
    elif rows is None and not _is_symmetric(senders, receivers, rssi):
        notice(
            f"{table.name}: the matrix is not symmetric, and each row is taken as a sender and each column as a "
            "receiver; set " + keyword("rows", "senders") + " to confirm that, or " + keyword("rows", "receivers")
        )
    return Readings(nodes, senders, receivers, rssi, np.full(count, np.nan), np.ones(count), *_one_channel(count))


def _is_remark(table: Table, column: int, top: int) -> bool:
    """Whether it is empty or mostly text, as a column of notes or of rooms is."""
    cells = [cell.lower().removesuffix("dbm") for cell in table.texts(column)[top:] if cell.lower() not in _NO_LEVEL]
    return 2 * sum(map(is_number, cells)) <= len(cells)


def _is_symmetric(senders: Ints, receivers: Ints, rssi: Floats) -> bool:
    forward = np.stack([senders, receivers, rssi])
    backward = np.stack([receivers, senders, rssi])
    return np.array_equal(forward[:, np.lexsort(forward[:2])], backward[:, np.lexsort(backward[:2])], equal_nan=True)


def _ends_named(corner: str) -> list[str]:
    """What the corner says that the rows are, and then the columns."""
    return [_END_NAMED[word] for word in words(corner) if word in _END_NAMED]


def _matrix_names(table: Table, width: int) -> tuple[list[str], list[str]] | None:
    """The names of the rows of levels and of their columns. Either may be in the file, or both, or neither."""
    height = len(table)
    if width > 2 * height + 1 or height > 2 * width + 1:
        return None
    first_column = list(map(node_name, table.texts(0)))
    first_row = list(map(node_name, table.header or [table.texts(column, 1)[0] for column in range(width)]))[:width]
    below = first_column if table.header else first_column[1:]
    spellings = {name.casefold(): name for name in below}
    if len(spellings) == len(below):  # headings may be in capitals
        first_row = [spellings.get(name.casefold(), name) for name in first_row]
    # Names above and beside, which must be mostly the same ones unless the corner says what they are.
    if _are_names(first_row[1:]) and _are_names(below):
        overlap = 2 * len(set(below) & set(first_row[1:])) >= min(len(below), width - 1)
        if overlap or len(set(_ends_named(first_row[0]))) == 2:
            return below, first_row[1:]
    # Names above only.
    if len(below) == width and _are_names(first_row) and not _are_names(below):
        return first_row, first_row
    # Names beside only.
    if not table.header and height == width - 1 and _are_names(first_column):
        return first_column, first_column
    # No names.
    if not table.header and height == width > 1 and not _ends_named(first_row[0]):
        numbers = list(map(str, range(width)))
        return numbers, numbers
    return None
