"""Which column of a survey holds what, and how its numbers become levels in dBm."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Bools, Floats
from fastppp._files.cells import is_number, parse_number, to_ascii, words
from fastppp._files.tables import Table

# The role of each column.

Columns: TypeAlias = Mapping[str, str | int]

REQUIRED = ("sender", "receiver", "rssi")
SENDER_WORDS = {"src", "source", "sender", "senders", "tx", "transmitter", "transmitters", "from", "origin"}
RECEIVER_WORDS = {"dst", "dest", "destination", "receiver", "receivers", "rx", "to", "target"}
NAME_WORDS = {"id", "node", "nodes", "mote", "device", "mac", "addr", "address", "eui", "name", "label", "index"}

_MIXED_CASE_UNIT = re.compile("dBm|dB|mW|[MG]Hz")
_MEAN = {"mean", "avg", "average"}
_LEVEL = {*_MEAN, "median", "value", "level", "strength", "signal", "power", "db", "dbm", "w", "mw"}
_RATIO = {*_MEAN, "packet", "ratio", "rate", "percent", "pct"}
_COUNT = {"count", "packets", "frames", "num", "n"}
_RECEIVED = {"rx", "received", "recv"}
# A heading has a word from each set of one form, and no word outside them and the extra ones.
_FORMS: dict[str, tuple[list[list[set[str]]], set[str]]] = {
    "sender": ([[SENDER_WORDS]], NAME_WORDS),
    "receiver": ([[RECEIVER_WORDS]], NAME_WORDS),
    "rssi": ([[{"rssi", "rss", "rsrp", "signal", "level"}], [_RECEIVED, {"power", "dbm", "mw"}]], _LEVEL | _RECEIVED),
    "channel": ([[{"channel", "channels", "chan", "ch", "frequency", "freq"}]], {"id", "number", "hz", "mhz", "ghz"}),
    "delivery": ([[{"pdr", "prr", "delivery"}], [{"success", "reception"}, {"rate", "ratio"}]], _RATIO),
    "percent": ([], set()),  # the delivery ratio, where the user says that it is in percent
    "sent": ([[{"sent", "transmitted"}], [{"tx"}, _COUNT]], _COUNT),
    "received": ([[{"received"}], [_RECEIVED, _COUNT]], _COUNT),
    "power": ([[{"txpower"}], [{"tx", "transmit"}, {"power", "pwr", "dbm"}]], _LEVEL),
}
_CELLS_JUDGED = 100
ROLES = tuple(_FORMS)
_VOCABULARY = {word for forms, extra in _FORMS.values() for form in forms for word in extra.union(*form)}


def heading_words(heading: str) -> set[str]:
    """The words of a heading, with a unit like dBm kept whole and not split at its capital."""
    return set(words(_MIXED_CASE_UNIT.sub(lambda unit: f" {unit[0].lower()} ", heading)))


def _role(heading: str) -> str | None:
    found = heading_words(heading)
    if found and found <= _VOCABULARY:
        for role, (forms, extra) in _FORMS.items():
            if any(all(found & part for part in form) and found <= extra.union(*form) for form in forms):
                return role
    return None


def count_known(headings: Sequence[str]) -> int:
    return sum(_role(heading) is not None for heading in headings)


def checked_columns(columns: Columns | None) -> Columns:
    if columns is not None and not isinstance(columns, Mapping):
        example = {"sender": "A", "rssi": 3}
        raise InputError(argument("columns") + f" must be a mapping like {example}, not {checks.shown(columns)}")
    return {checks.choice("each key of columns", role, ROLES): wanted for role, wanted in (columns or {}).items()}


def assigned_roles(table: Table, columns: Columns) -> dict[str, int]:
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
        found = [column for column in found if heading_words(header[column]) & _MEAN] or found  # not the min or max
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
    is_linear = values.any() and values.max() < 1 and not look_like_ratios(values)
    return bool(is_linear or (values < 0).any())


def not_found(table: Table, roles: Mapping[str, int]) -> InputError:
    missing = [role for role in REQUIRED if role not in roles]
    free = [column + 1 for column in range(table.width) if column not in roles.values()]
    known = f"its columns are {table.headings()}" if table.header else "it has no header"
    if "rssi" in missing:
        # Advice to read some other column as the level would only make things worse.
        numbers = {column: _first_numbers(table, column - 1) for column in free}
        ratios = [column - 1 for column in free if look_like_ratios(numbers[column])]
        ratios = [roles[role] for role in ("delivery", "percent", "received") if role in roles] or ratios[-1:]
        likely = [column for column in free if _may_be_levels(numbers[column])]
        if ratios and not likely:
            finding = f"the values in {table.title(ratios[0])} look like delivery ratios"
            return only_ratios(f"{table.name} has no levels ({known}): {finding}")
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

DBM_OF_UNIT = {"mW": 0.0, "W": 30.0}
UNITS = ("dBm", *DBM_OF_UNIT)

_WEAKEST_DBM = -400
_STRONGEST_DBM = 30
_USUAL_PLACEHOLDERS = (0, 100, 127, 255, -1, -127, -128, -200, -255, -999, -1000, -9999, -32768)
_PLACEHOLDER_GAP_DB = 10
_MOST_POSITIVE = 0.1
_STRONGEST_USUAL_MW = 0.01  # -20 dBm
MOST_DELIVERY = 2  # duplicates take a ratio a little past 1


def parse_with_unit(cell: str, _: int, number: Callable[[str], float | None]) -> float | None:
    return number(to_ascii(cell).strip().lower().removesuffix("dbm"))


def to_dbm(
    values: Floats, lost: Bools, unit: str | None, unheard: float | None, subject: str, where: Callable[[int], str]
) -> Floats:
    """`lost` marks the rows known to have delivered nothing. `subject` and `where(index)` are for messages."""
    levels = np.where((values == unheard) | (values == -np.inf), np.nan, values)
    if unit in DBM_OF_UNIT:
        problem = f"a power in {unit} cannot be negative; if it is in dBm, set " + keyword("unit", "dBm")
        _require(~(levels < 0), levels, where, problem)
        if look_like_ratios(levels):
            notice(f"{subject} is read in {unit}, as asked, but its values look like delivery ratios and not levels")
        levels = 10 * np.log10(np.where(levels == 0, np.nan, levels)) + DBM_OF_UNIT[unit]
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


def are_too_strong(values: Floats, unit: str | None, unheard: float | None) -> Bools:
    """Which values are above 0 dBm, and no placeholder."""
    if unit in DBM_OF_UNIT:
        return np.zeros(len(values), bool)
    return (values > 0) & (values != unheard) & ~np.isin(values, _USUAL_PLACEHOLDERS)


def look_like_ratios(values: Floats) -> bool:
    """Whether they lie from 0 to about 1, and are mostly too large to be received milliwatts."""
    positive = values[values > 0]
    if (values < 0).any() or not len(positive):
        return False
    return bool(np.median(positive) >= _STRONGEST_USUAL_MW and positive.max() <= MOST_DELIVERY)


def only_ratios(finding: str) -> InputError:
    return InputError(
        f"{finding}. A survey needs the received level of each path, which tells how much senders disturb each other "
        "and cannot be worked out from delivery; record the RSSI too. With delivery alone, "
        "SharedChannel(links, delivery=...) takes any two packets to collide, which errs on the safe side"
    )


def level_numbers(table: Table, columns: Sequence[int], subject: str) -> Floats:
    """The numbers in columns of levels, as (rows, columns). `subject` is for messages."""
    try:
        return table.numbers(columns, parse_with_unit)
    except InputError:
        cells = (cell for column in columns for cell in table.levels(column).distinct)
        percentage = next((cell for cell in cells if cell.endswith("%") and is_number(cell[:-1])), None)
        if percentage is None:
            raise
    raise only_ratios(f"{subject} has cells like {percentage!r}, which look like delivery ratios and not levels")


def _refuse_other_quantities(levels: Floats, subject: str) -> None:
    """Received levels in dBm are negative. A unit is advised only where it would give likely levels."""
    heard = levels[np.isfinite(levels)]
    if (heard >= 0).sum() <= _MOST_POSITIVE * len(heard):
        return
    found = f"{subject} runs from {heard.min():g} to {heard.max():g}"
    if look_like_ratios(heard):
        raise only_ratios(f"{found}, so its values look like delivery ratios and not levels")
    if heard.min() < 0:
        raise InputError(
            f"{found}, and received levels in dBm are negative. Raw RSSI readings must be converted to dBm first; "
            "if they are right, set " + keyword("unit", "dBm")
        )
    if heard.max() <= MOST_DELIVERY:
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
