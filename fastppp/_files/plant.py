"""Plants from JSON, .npz and MATLAB files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastppp._control.plant import Plant, sampled_as_stated
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.matlab import matlab_variables
from fastppp._files.npz import npz_variables
from fastppp._files.numbers import to_number
from fastppp._files.text import decode, notice, parse_json, path_name, read_bytes

_PERIOD_NAMES = ("dt", "ts", "sampletime", "samplingtime", "samplingperiod")
_TIME_IN_NAME = re.compile(r"a_?(?:(?P<continuous>c|cont|continuous)|d|disc|discrete)(?![a-z])", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(r'("(?:\\.|[^"\\\n])*+"?)|(?<=\d)[dD](?=[+-]?\d)')  # outside strings
_DEEPEST_FIELD = 8
_MOST_LISTED = 20
_CONTINUOUS, _UNKNOWN_PERIOD = 0.0, -1.0  # periods, as MATLAB writes them


def read_plant(
    path: FilePath,
    dt: float | None = None,
    *,
    variables: Sequence[str] | None = None,
    continuous: bool | None = None,
    encoding: str | None = None,
) -> Plant:
    """The plant in a JSON, .npz or MATLAB file, with slots of `dt` seconds.

    `variables` names the two matrices where they are not A and B: ``("Ad", "Bd")``, or ``("sys.A", "sys.B")`` for
    fields. Whether they are in continuous time, and so have to be sampled, is settled by the first of these:

    1. `continuous`;
    2. their names: ``Ac`` is continuous and ``Ad`` discrete; or a true or false ``continuous`` beside them;
    3. a ``dt`` or ``Ts`` beside them: null or 0 is continuous, and a period is discrete (`dt` must then agree);
    4. `dt`: continuous if it is given, discrete if not.

    An `InputNotice` is raised if the last two rules give an answer that A makes unlikely. `encoding` is for JSON
    in a code page other than Windows-1252.
    """
    name = path_name(path)
    contents = dict(_flattened(_load(read_bytes(path), name, encoding)))
    try:
        labels = _choose(contents, variables)
        A, B = (_numbers(label, contents[label]) for label in labels)
        if continuous is None:
            continuous = _stated_time(contents, labels[0])
        stated = None if continuous and dt is not None else _stated_period(contents, labels[0], continuous)
        return _build(A, _column_if_row(B, A), stated, dt, continuous, name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def inline_plant(A: object, B: object, dt: float | None = None, *, continuous: bool | None = None) -> Plant:
    """The plant for matrices typed into a scenario, under the rules for a file that states no period."""
    return _build(_numbers("A", A), _numbers("B", B), None, dt, continuous, "[plant]")


def _load(data: bytes, name: str, encoding: str | None) -> Mapping[str, object]:
    """The file's variables. Its contents decide the format, and its name only where they cannot."""
    suffix = name.lower().rpartition(".")[2]
    if data.startswith(b"\x93NUMPY"):
        raise InputError(f"{name} holds one array, and a plant needs two: save them with numpy.savez(path, A=A, B=B)")
    if data.startswith(b"PK") or suffix == "npz":
        return npz_variables(data, name)
    if data.startswith(b"MATLAB") or suffix == "mat":
        return matlab_variables(data, name)
    document = parse_json(_FORTRAN_EXPONENT.sub(_as_json, decode(data, name, encoding)), name)
    if isinstance(document, list) and len(document) == 1:
        (document,) = document
    if not isinstance(document, dict):
        raise InputError(f'{name} must hold one JSON object, with the matrices under "A" and "B"')
    return document


def _as_json(match: re.Match[str]) -> str:
    return match[1] or "e"


def _flattened(fields: Mapping[str, object], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, object]]:
    for key, value in fields.items():
        if isinstance(value, dict) and depth < _DEEPEST_FIELD:
            yield from _flattened(value, f"{prefix}{key.strip()}.", depth + 1)
        else:
            yield prefix + key.strip(), value


def _choose(contents: Mapping[str, object], variables: Sequence[str] | None) -> tuple[str, str]:
    listed = ", ".join(map(checks.shown, list(contents)[:_MOST_LISTED])) or "none"
    held = f"its variables are {listed}{', ...' if len(contents) > _MOST_LISTED else ''}"
    if variables is not None:
        if not isinstance(variables, list | tuple) or [type(label) for label in variables] != [str, str]:
            raise InputError(f"variables must be two names, like ('Ad', 'Bd'), not {checks.shown(variables)}")
        for label in variables:
            if label not in contents:
                raise InputError(f"there is no variable {checks.shown(label)}; {held}")
        return variables[0], variables[1]
    if "A" in contents and "B" in contents:
        return "A", "B"
    pairs = [(label, partner) for label in contents if (partner := _partner(label)) in contents and partner != label]
    plain = [pair for pair in pairs if pair[0].rpartition(".")[2] in ("A", "a")]
    if len(plain) == 1:
        return plain[0]
    example = pairs[0] if pairs else ("name of A", "name of B")
    objects = [f". {label} {value}" for label, value in contents.items() if isinstance(value, InputError)]
    raise InputError(
        f"found no single A and B; {held}. Choose two with variables={list(example)}{''.join(objects[:1])}"
    )


def _partner(label: str) -> str:
    """The name that B would have, if `label` named A."""
    owner, dot, field = label.rpartition(".")
    return owner + dot + {"A": "B", "a": "b"}.get(field[:1], field[:1]) + field[1:]


def _numbers(label: str, value: Any, depth: int = 0) -> Any:
    """A matrix with any strings in it turned to numbers. `Plant` checks the rest."""
    if isinstance(value, InputError):
        raise InputError(f"{label} {value}")
    if isinstance(value, np.ndarray) and value.dtype.kind in "SU":
        limits.PLANT_ORDER.check(label, max(value.shape, default=1))
        value = np.strings.decode(value, "latin-1").tolist() if value.dtype.kind == "S" else value.tolist()
    if hasattr(value, "shape"):
        return value
    if not isinstance(value, list) or depth == 2:
        return to_number(label, value)
    limits.PLANT_ORDER.check(label, len(value))
    rows = [_numbers(f"{label}[{index}]", row, depth + 1) for index, row in enumerate(value)]
    lengths = [len(row) if isinstance(row, list) else 1 for row in rows]
    for index, length in enumerate(lengths):
        if length != lengths[0]:
            raise InputError(f"{label}[{index}] has {length} numbers, but {label}[0] has {lengths[0]}")
    return rows


def _column_if_row(B: Any, A: Any) -> Any:
    """MATLAB files have no 1-D arrays, so one input saved from Python comes back as a row."""
    is_row = isinstance(B, np.ndarray) and B.shape[:-1] == (1,)
    return B.T if is_row and getattr(A, "shape", None) == (B.size, B.size) else B


def _stated_time(contents: Mapping[str, object], matrix: str) -> bool | None:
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


def _stated_period(contents: Mapping[str, object], matrix: str, continuous: bool | None) -> float | None:
    """The period stored beside `matrix`, or else at the top, if there is one."""
    for owner in (matrix.rpartition(".")[0], ""):
        periods = {
            label: _period(label, value)
            for label, value in contents.items()
            if label.rpartition(".")[0] == owner
            and re.sub(r"[_ -]", "", label.rpartition(".")[2].lower()) in _PERIOD_NAMES
            and not (continuous is not None and isinstance(value, InputError))
        }
        if len(set(periods.values())) > 1:
            raise InputError(f"{' and '.join(periods)} give different sampling periods: keep one")
        if periods:
            return periods.popitem()[1]
    return None


def _period(label: str, value: object) -> float:
    if isinstance(value, InputError):
        raise InputError(f"{label} {value}, or say what the matrices are with continuous=True or continuous=False")
    if isinstance(value, np.ndarray) and value.size <= 1:
        value = value.item() if value.size else None
    if value is None or value is False or (isinstance(value, list) and not value):  # MATLAB writes null as []
        return _CONTINUOUS
    period = _UNKNOWN_PERIOD if value is True else to_number(label, value)
    return period if period == _UNKNOWN_PERIOD else checks.real(label, period, at_least=0)


def _build(A: Any, B: Any, stated: float | None, dt: float | None, continuous: bool | None, source: str) -> Plant:
    sample = (stated == _CONTINUOUS or (stated is None and dt is not None)) if continuous is None else continuous
    period = stated if stated is not None and stated > 0 else None
    if checks.instance("continuous", sample, bool):
        plant = sampled_as_stated(Plant, A, B, _CONTINUOUS, period if dt is None else dt)
    else:
        plant = sampled_as_stated(Plant, A, B, period or _UNKNOWN_PERIOD, dt)
    if continuous is None and stated != _CONTINUOUS:
        _notice_if_unlikely(Plant(A, B).A, sample, source)
    return plant


def _notice_if_unlikely(A: np.ndarray, sampled: bool, source: str) -> None:
    """Eigenvalues mostly lie left of the imaginary axis in continuous time, and right of it once sampled."""
    if A.any() and (np.trace(A) > 0) == sampled:
        taken, likely = ("continuous", "discrete") if sampled else ("discrete", "continuous")
        notice(
            f"{source}: the matrices were taken to be in {taken} time, but A looks {likely} (its trace is "
            f"{np.trace(A):.3g}); set continuous to true or false to say which they are"
        )
