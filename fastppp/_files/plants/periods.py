"""Whether a file's matrices are in continuous time, and their sampling period if not."""

import re
from collections.abc import Mapping

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._files.numbers import to_number

CONTINUOUS, UNKNOWN_PERIOD = 0.0, -1.0  # periods, as MATLAB writes them

_PERIOD_NAMES = ("dt", "ts", "sampletime", "samplingtime", "samplingperiod")
_DELAY_NAME = re.compile(r"\w*delay\w*|deadtime|totzeit")
_TIME_IN_NAME = re.compile(r"a_?(?:(?P<continuous>c|cont|continuous)|d|disc|discrete)(?![a-z])", re.IGNORECASE)


def names_period(label: str) -> bool:
    return re.sub(r"[_ -]", "", label.rpartition(".")[2].lower()) in _PERIOD_NAMES


def names_delay(label: str) -> bool:
    return bool(_DELAY_NAME.fullmatch(re.sub(r"[_ -]", "", label.rpartition(".")[2].lower())))


def stated_time(contents: Mapping[str, object], matrix: str) -> bool | None:
    """Whether the name of `matrix`, or a flag beside it, says that it is in continuous time."""
    owner, dot, field = matrix.rpartition(".")
    if named := _TIME_IN_NAME.match(field):
        return bool(named["continuous"])
    flag = contents.get(f"{owner}{dot}continuous")
    if isinstance(flag, np.ndarray) and flag.size == 1:
        flag = flag.item()
    flag = {"true": True, "false": False}.get(flag.strip().lower(), flag) if isinstance(flag, str) else flag
    if flag is not None and not (isinstance(flag, int | float) and flag in (0, 1)):
        raise InputError(f"continuous must be true or false, not {checks.shown(flag)}")
    return None if flag is None else bool(flag)


def stated_period(contents: Mapping[str, object], matrix: str, continuous: bool | None) -> float | None:
    """The period that a script gives `matrix`, or the one stored beside it, or else the one at the top, if any."""
    for owner in (matrix, matrix.rpartition(".")[0], ""):
        periods = {
            label: _period(label, value)
            for label, value in contents.items()
            if label.rpartition(".")[0] == owner
            and names_period(label)
            and not (continuous is not None and isinstance(value, InputError))
        }
        if len(set(periods.values())) > 1:
            raise InputError(f"{' and '.join(periods)} give different sampling periods: keep one")
        if periods:
            return periods.popitem()[1]
    return None


def _period(label: str, value: object) -> float:
    if isinstance(value, InputError):
        raise InputError(f"{label} {value}. Or say what the matrices are: continuous=False, or continuous=True and dt=")
    if isinstance(value, np.ndarray) and value.size <= 1:
        value = value.item() if value.size else None
    if value is None or value is False or (isinstance(value, list) and not value):  # MATLAB writes null as []
        return CONTINUOUS
    period = UNKNOWN_PERIOD if value is True else to_number(label, value)
    return period if period == UNKNOWN_PERIOD else checks.real(label, period, at_least=0)
