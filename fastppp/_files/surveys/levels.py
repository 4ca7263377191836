"""Turns the numbers of a survey into levels in dBm, with NaN where nothing was heard."""

from collections.abc import Callable

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats
from fastppp._files.numbers import to_ascii
from fastppp._files.text import notice

DBM_OF_UNIT = {"mW": 0.0, "W": 30.0}
UNITS = ("dBm", *DBM_OF_UNIT)

_WEAKEST_DBM, _STRONGEST_DBM = -400, 30
_USUAL_PLACEHOLDERS = (0, 100, 127, 255, -1, -127, -128, -200, -255, -999, -1000, -9999, -32768)
_PLACEHOLDER_GAP_DB = 10
_MOST_POSITIVE = 0.1


def parse_with_unit(cell: str, _: int, number: Callable[[str], float | None]) -> float | None:
    return number(to_ascii(cell).strip().lower().removesuffix("dbm"))


def to_dbm(
    values: Floats, lost: Bools, unit: str | None, unheard: float | None, subject: str, where: Callable[[int], str]
) -> Floats:
    """`lost` marks the rows known to have delivered nothing. `subject` and `where(index)` are for messages."""
    levels = np.where((values == unheard) | (values == -np.inf), np.nan, values)
    if unit in DBM_OF_UNIT:
        _require(~(levels < 0), levels, where, f"a power in {unit} cannot be negative; if it is in dBm, set unit='dBm'")
        levels = 10 * np.log10(np.where(levels == 0, np.nan, levels)) + DBM_OF_UNIT[unit]
    else:
        if unheard is None:
            levels = _without_placeholders(levels, lost, subject)
        if unit is None:
            _refuse_linear(levels, subject)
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


def _refuse_linear(levels: Floats, subject: str) -> None:
    heard = levels[np.isfinite(levels)]
    if (heard >= 0).sum() > _MOST_POSITIVE * len(heard):
        raise InputError(
            f"{subject} runs from {heard.min():g} to {heard.max():g}, which looks linear and not like dBm, where "
            "received levels are negative; set unit='mW' or unit='W', or unit='dBm' if they are right. "
            "Path losses and raw RSSI readings must be converted to dBm first"
        )
