"""Turns the numbers of a survey into levels in dBm, with NaN where nothing was heard."""

from collections.abc import Callable, Iterable

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.types import Bools, Floats
from fastppp._files.numbers import is_number, to_ascii
from fastppp._files.tables import Table
from fastppp._files.text import notice

DBM_OF_UNIT = {"mW": 0.0, "W": 30.0}
UNITS = ("dBm", *DBM_OF_UNIT)

_WEAKEST_DBM, _STRONGEST_DBM = -400, 30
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
        _require(~(levels < 0), levels, where, f"a power in {unit} cannot be negative; if it is in dBm, set unit='dBm'")
        if look_like_ratios(levels):
            notice(f"{subject} is read in {unit}, as asked, but its values look like delivery ratios and not levels")
        levels = 10 * np.log10(np.where(levels == 0, np.nan, levels)) + DBM_OF_UNIT[unit]
    else:
        if unheard is None:
            levels = _without_placeholders(levels, lost, subject)
        if unit is None:
            _refuse_other_quantities(levels, subject)
    advice = "no level in dBm; if it stands for 'not heard', set unheard= to it"
    _require(~((levels < _WEAKEST_DBM) | (levels > _STRONGEST_DBM)), values, where, f"that is {advice}")
    if np.isnan(levels).all():
        raise InputError(f"{subject} holds no level: no node was heard")
    gaps = np.flatnonzero(np.isnan(values) & ~lost)
    if len(gaps):
        others = f" and {len(gaps) - 1:,} more" * (len(gaps) > 1)
        notice(f"{where(gaps[0])}{others}: left out, as the level is empty or NaN; a pair with none is unheard")
    return levels


def _require(valid: Bools, values: Floats, where: Callable[[int], str], problem: str) -> None:
    if not valid.all():
        index = int(np.argmin(valid))
        raise InputError(f"{where(index)} has {values[index]:g}, and {problem}")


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
            "if it is a real level, set unheard=-999"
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
        "and cannot be worked out from delivery; record the RSSI too"
    )


def refuse_percentages(table: Table, columns: Iterable[int], subject: str) -> None:
    for column in columns:
        for cell in table.levels(column).distinct:
            if cell.endswith("%") and is_number(cell[:-1]):
                raise only_ratios(f"{subject} has cells like {cell!r}, which look like delivery ratios and not levels")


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
