"""Which column of a survey holds what."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._files.headings import words
from fastppp._files.numbers import parse_number
from fastppp._files.surveys import levels
from fastppp._files.tables import Table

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


def checked(columns: Columns | None) -> Columns:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must be a mapping like {{'sender': 'A', 'rssi': 3}}, not {checks.shown(columns)}")
    return {checks.choice("each key of columns", role, ROLES): wanted for role, wanted in (columns or {}).items()}


def assign(table: Table, columns: Columns) -> dict[str, int]:
    """The column of each role that has one: the user's choice, or else the only one with such a heading."""
    chosen = {role: table.find(f"columns[{role!r}]", wanted) for role, wanted in columns.items() if wanted != ""}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"columns gives one column two meanings, in {dict(columns)}")
    header = table.header or []
    roles = [None if column in chosen.values() else _role(heading) for column, heading in enumerate(header)]
    for role in ROLES:
        if role in columns or (role == "delivery" and "percent" in columns):
            continue
        found = [column for column, each in enumerate(roles) if each == role]
        found = [column for column in found if heading_words(header[column]) & _MEAN] or found
        if len(found) > 1:
            raise InputError(
                f"{table.name}: both {table.title(found[0])} and {table.title(found[1])} may hold the {role}; "
                f"choose one by setting columns={{{role!r}: {header[found[0]]!r}}}, say"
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
    is_linear = values.any() and values.max() < 1 and not levels.look_like_ratios(values)
    return bool(is_linear or (values < 0).any())


def not_found(table: Table, roles: Mapping[str, int]) -> InputError:
    missing = [role for role in REQUIRED if role not in roles]
    free = [column + 1 for column in range(table.width) if column not in roles.values()]
    known = f"its columns are {table.headings()}" if table.header else "it has no header"
    if "rssi" in missing:
        # Advice to read some other column as the level would only make things worse.
        numbers = {column: _first_numbers(table, column - 1) for column in free}
        ratios = [column - 1 for column in free if levels.look_like_ratios(numbers[column])]
        ratios = [roles[role] for role in ("delivery", "percent", "received") if role in roles] or ratios[-1:]
        likely = [column for column in free if _may_be_levels(numbers[column])]
        if ratios and not likely:
            finding = f"the values in {table.title(ratios[0])} look like delivery ratios"
            return levels.only_ratios(f"{table.name} has no levels ({known}): {finding}")
        if likely:
            free = [column for column in free if column != likely[0]]
            free.insert(missing.index("rssi"), likely[0])
    advice = "a survey has columns like src, dst and rssi"
    if len(free) >= len(missing):
        advice = f"give each one's heading or number, as in columns={dict(zip(missing, free, strict=False))}"
    return InputError(
        f"{table.name} is no square matrix, and no column is known to hold the {' or the '.join(missing)} "
        f"({known}); {advice}"
    )
