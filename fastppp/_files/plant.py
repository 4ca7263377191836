"""Plants from JSON, .npz, MATLAB and Octave files."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, checked_matrix, sampled_as_stated, without_mass_matrix
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, message_of, notice
from fastppp._core.types import FilePath, Floats
from fastppp._files import matlab
from fastppp._files.cells import is_number, to_number
from fastppp._files.matlab import (
    CONTINUOUS,
    UNKNOWN_PERIOD,
    assigns_a_matrix,
    names_period,
    plain_field,
    script_variables,
)
from fastppp._files.table_formats import NPY_SIGNATURE, read_array
from fastppp._files.text import decode, parse_json, path_name, read_bytes

_MASS_NAMES = ("e", "m", "mass")
_MOST_LISTED = 20


def read_plant(
    path: FilePath,
    dt: float | None = None,
    *,
    variables: Sequence[str] | None = None,
    continuous: bool | None = None,
    encoding: str | None = None,
    C: ArrayLike | str | None = None,
    delay: float | str | None = None,
    delay_seconds: float | str | None = None,
) -> Plant:
    """The plant in a JSON, .npz, MATLAB or Octave file, or in a .m script, with slots of `dt` seconds.

    The file holds A, of shape (n, n), and B, of shape (n, m). An E of A's shape beside them is a mass matrix:
    ``E·dx/dt = A·x + B·u``, or ``E·x[t+1] = A·x[t] + B·u[t]``. A script is never run, so its matrices must be literals
    that no later line could change.

    Whether the matrices are in continuous time, and so have to be sampled, is settled by the first of these:

    1. `continuous`;
    2. their names: ``Ac`` is continuous and ``Ad`` discrete; or a true or false ``continuous`` beside them;
    3. a ``dt`` or ``Ts`` beside them: null or 0 is continuous, and a period is discrete (`dt` must then agree);
    4. `dt`: continuous if it is given, discrete if not.

    An `InputNotice` is raised if the last two rules give an answer that A makes unlikely. Another says if the file has
    a C, a D or a delay that is not used: they are read only where `C`, `delay` or `delay_seconds` names them.

    Parameters
    ----------
    path : path
        The file. Its contents decide the format. MATLAB's -v7.3 needs the ``hdf5`` extra.
    dt : float, optional
        The length of a slot, in seconds.
    variables : sequence of str, optional
        The names of the matrices where they are not A and B: ``("Ad", "Bd")``, or ``("sys.A", "sys.B")`` for
        fields. A third name is the mass matrix's, or ``""`` if there is none.
    continuous : bool, optional
        Whether the matrices are in continuous time.
    encoding : str, optional
        For text in a code page other than Windows-1252.
    C : array_like or str, optional
        What the sensor reads, as in `Plant`, or the name of that matrix in the file.
    delay, delay_seconds : float or str, optional
        The delay of the inputs, in steps or else in seconds, or the name of that number in the file.

    Returns
    -------
    Plant

    Examples
    --------
    >>> import fastppp
    >>> from pathlib import Path
    >>> _ = Path("cart.m").write_text("A = [0 1; 0 0];  B = [0; 1];")
    >>> fastppp.read_plant("cart.m", dt=0.5).B.round(6).tolist()
    [[0.125], [0.5]]
    """
    name = path_name(path)
    contents = _variables_in(read_bytes(path), name, encoding)
    try:
        labels = _choose(contents, variables)
        A, B = (_numbers(label, contents[label]) for label in labels[:2])
        matrices = _explicit(Plant(A, _column_if_row(B, A)), contents, labels, name)
        if continuous is None:
            continuous = _stated_time(contents, labels[0])
        stated = None if continuous and dt is not None else _stated_period(contents, labels[0], continuous)
        plant = _build(*matrices, stated, dt, continuous, name)
        outputs = _matrix(C, _variable(contents, "C", C)) if isinstance(C, str) else C
        if isinstance(delay, str):
            delay = _one_delay(delay, _variable(contents, "delay", delay))
        if isinstance(delay_seconds, str):
            delay_seconds = _one_delay(delay_seconds, _variable(contents, "delay_seconds", delay_seconds))
        has_feedthrough = isinstance(C, str) and bool(_unused_matrices(contents, labels, "D"))
        plant = _completed(plant, outputs, delay, delay_seconds, has_feedthrough=has_feedthrough)
    except InputError as error:
        raise InputError(f"{name}: " + message_of(error)) from None
    if C is None:
        _notice_outputs(contents, labels, len(plant.A), name)
    elif not has_feedthrough and _unused_matrices(contents, labels, "D"):
        notice(f"{name}: its D is ignored, so results assume that a reading does not depend directly on the input")
    if delay is None and delay_seconds is None:
        _notice_delays(contents, labels, name, is_continuous=plant._continuous is not None)
    return plant


def inline_plant(
    A: object,
    B: object,
    dt: float | None = None,
    *,
    E: object = None,
    continuous: bool | None = None,
    C: object = None,
    delay: float | None = None,
    delay_seconds: float | None = None,
) -> Plant:
    """The plant for matrices typed into a scenario, under the rules for a file that states no period."""
    given = Plant(_numbers("A", A), _numbers("B", B))
    matrices = (given.A, given.B) if E is None else without_mass_matrix(_matrix("E", E), given.A, given.B)
    outputs = None if C is None else _numbers("C", C)
    return _completed(_build(*matrices, None, dt, continuous, "[plant]"), outputs, delay, delay_seconds)


def transfer_function_plant(
    numerator: object,
    denominator: object,
    dt: float | None = None,
    *,
    continuous: bool | None = None,
    delay: float | None = None,
    delay_seconds: float | None = None,
) -> Plant:
    """The same for a transfer function. Its first state is its output."""
    A, B, C, D = realisation(numerator, denominator)
    if not len(A):
        raise InputError("denominator must have at least two coefficients, since a plant has a state")
    plant = _build(A, B, None, dt, continuous, "[plant]")
    return _completed(plant, C, delay, delay_seconds, has_feedthrough=bool(D.any()))


def realisation(numerator: object, denominator: object) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D in the observable canonical form, from coefficients with the highest power first."""
    top = _polynomial("numerator", numerator)
    bottom = _polynomial("denominator", denominator)
    if len(top) > len(bottom):
        raise InputError(
            "numerator has a higher degree than denominator, so the output would run ahead of the input: add a lag, "
            "such as the filter on a derivative"
        )
    # SciPy's tf2ss would drop leading coefficients that are merely small.
    top = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0]
    poles = bottom[1:] / bottom[0]
    A = np.eye(len(poles), k=1)
    A[:, :1] = -poles[:, None]
    return A, (top[1:] - top[0] * poles)[:, None], np.eye(1, len(poles)), top[None, :1]


def _polynomial(label: str, value: object) -> Floats:
    coefficients = np.atleast_1d(_matrix(label, value))
    if coefficients.ndim != 1 or not coefficients.any():
        raise InputError(
            f"{label} must be one list of coefficients, the highest power first, and not all 0; for several inputs or "
            "outputs give matrices"
        )
    return np.trim_zeros(coefficients, "f")


# Outputs and delays.


def _completed(
    plant: Plant, C: ArrayLike | None, delay: float | None, seconds: float | None, *, has_feedthrough: bool = False
) -> Plant:
    """With its outputs, and its delay in steps or in `seconds`."""
    if seconds is not None:
        if delay is not None:
            raise InputError(argument("delay") + " does not go with " + argument("delay_seconds") + ": keep one")
        if plant.dt is None:
            raise InputError(argument("delay_seconds") + " needs " + argument("dt") + ", the length of a step")
        delay = checks.real("delay_seconds", seconds, at_least=0) / plant.dt
    if C is None and delay is None:
        return plant
    if plant._continuous is None or plant.dt is None:
        plant = Plant(plant.A, plant.B, dt=plant.dt, C=C, delay=delay or 0)
    else:
        plant = Plant.from_continuous(*plant._continuous, plant.dt, C=C, delay=delay or 0)
    if has_feedthrough:
        plant._store(_has_feedthrough=True)
    return plant


def _variable(contents: Mapping[str, object], key: str, label: str) -> object:
    if label not in contents:
        raise InputError(argument(key) + f" names no variable of the file: {checks.shown(label)}; {_held(contents)}")
    return contents[label]


def _one_delay(label: str, value: object) -> float:
    if isinstance(value, InputError):
        raise InputError(f"{label} {value}, and cannot be read: give the delay as a number")
    delays = np.unique(_matrix(label, value))
    if len(delays) != 1:
        raise InputError(f"{label} must be one delay for all the inputs, not {checks.shown(delays.tolist())}")
    return float(delays[0])


def _notice_outputs(contents: Mapping[str, object], labels: list[str], states: int, name: str) -> None:
    """A C that is the identity, or a D of 0, is no loss."""
    outputs = [label for label in _unused_matrices(contents, labels, "C") if not _is_identity(contents[label], states)]
    dropped = outputs + _unused_matrices(contents, labels, "D")
    if not dropped:
        return
    letters = " and ".join(sorted({label.removeprefix(f"{labels[0]}.") for label in dropped}))
    message = f"{name}: the output equation ({letters}) is ignored, so results assume that the whole state is sensed"
    if outputs:
        message += "; to use it, set " + keyword("C", outputs[0])
    notice(message)


def _notice_delays(contents: Mapping[str, object], labels: list[str], name: str, *, is_continuous: bool) -> None:
    # A script may set a delay on a model of any name. In a saved workspace, other structs are other models.
    owner = _owner(labels[0])
    delays = [label for label in contents if _names_delay(label) and _is_unused(contents, labels, label)]
    delays = [label for label in delays if not owner or _owner(label) in (owner, "")]
    if not delays:
        return
    listed = ", ".join(label.removeprefix(f"{labels[0]}.") for label in delays)
    value = delays[0] if len(delays) == 1 and not isinstance(contents[delays[0]], InputError) else None
    ways = [keyword("delay", value) + " if it is in steps", keyword("delay_seconds", value) + " if it is in seconds"]
    likelier, other = ways[::-1] if is_continuous else ways
    notice(
        f"{name}: the delay ({listed}) is ignored, so results assume none. A delay can make a loop unstable: to use "
        "it, set " + likelier + ", or " + other
    )


def _unused_matrices(contents: Mapping[str, object], labels: list[str], letter: str) -> list[str]:
    """The names of the chosen model's C or D, unless it is 0. A script's ss() gives "A.C"."""
    spellings = dict.fromkeys([*_companions(contents, labels[0], letter), f"{labels[0]}.{letter}"])
    return [label for label in spellings if _is_unused(contents, labels, label)]


def _is_unused(contents: Mapping[str, object], labels: list[str], label: str) -> bool:
    return label in contents and label not in labels and not _is_zero(contents[label])


# Which variables make the plant.


def _held(contents: Mapping[str, object]) -> str:
    listed = ", ".join(map(checks.shown, list(contents)[:_MOST_LISTED])) or "none"
    return f"its variables are {listed}, ..." if len(contents) > _MOST_LISTED else f"its variables are {listed}"


def _choose(contents: Mapping[str, object], variables: Sequence[str] | None) -> list[str]:
    held = _held(contents)
    if variables is not None:
        if not isinstance(variables, list | tuple) or list(map(type, variables)) not in ([str] * 2, [str] * 3):
            raise InputError(
                argument("variables") + " must be two names, like ('Ad', 'Bd'), or three with a mass matrix's, "
                f"not {checks.shown(variables)}"
            )
        for label in (*variables[:2], *filter(None, variables[2:])):
            if label not in contents:
                raise InputError(f"there is no variable {checks.shown(label)}; {held}")
        return list(variables)
    if "A" in contents and "B" in contents:
        return ["A", "B"]
    # One struct with the fields A and B is taken too. Other pairs, like Ad and Bd, are only suggested.
    partners = {label: _partner(label, "B") for label in contents}
    pairs = [(label, partner) for label, partner in partners.items() if partner in contents and partner != label]
    plain = [pair for pair in pairs if pair[0].rpartition(".")[2] in ("A", "a")]
    if len(plain) == 1:
        return list(plain[0])
    example = pairs[0] if pairs else ("name of A", "name of B")
    objects = [f". {label} {value}" for label, value in contents.items() if isinstance(value, InputError)]
    raise InputError(
        f"found no single A and B; {held}. Choose two with "
        + keyword("variables", list(example))
        + "".join(objects[:1])
    )


def _partner(label: str, letter: str) -> str:
    """The name that the matrix called `letter` would have, if `label` named A."""
    owner, dot, field = label.rpartition(".")
    if field.startswith("A"):
        return owner + dot + letter + field[1:]
    if field.startswith("a"):
        return owner + dot + letter.lower() + field[1:]
    return label


def _companions(contents: Mapping[str, object], label: str, letter: str) -> list[str]:
    """The names that a further matrix of `label`'s model may have: Ec goes with Ac, as does an E with no plain A."""
    plain_a = _owner(label) + "A"
    if plain_a in contents and label != plain_a:
        return [_partner(label, letter)]
    return [_partner(label, letter), _owner(label) + letter]


def _explicit(given: Plant, contents: Mapping[str, object], labels: list[str], name: str) -> tuple[Floats, Floats]:
    """A and B, once any mass matrix is divided out. The letter E also names disturbance inputs and eigenvalues."""
    A, B = given.A, given.B
    guessed = len(labels) == 2
    label = _mass_label(contents, labels) if guessed else labels[2]
    other_reading = "if it is no mass matrix, say so with " + keyword("variables", [*labels[:2], ""])
    if not label:
        if guessed:
            _notice_other_masses(A, contents, labels, name)
        return A, B
    shape = _shape(contents[label])
    # A shape like that of a disturbance input, or of a single number, shows that it is something else.
    if guessed and shape and math.prod(shape) != A.size and (len(A) in shape or math.prod(shape) == 1):
        notice(f"{name}: {label} is not used, as it does not have the shape of {labels[0]}; " + other_reading)
        return A, B
    try:
        solved = without_mass_matrix(_matrix(label, contents[label]), A, B)
    except InputError as error:
        raise InputError(message_of(error) + "; " + other_reading) from None
    if guessed and not all(map(np.array_equal, solved, (A, B))):
        notice(f"{name}: {label} is taken to multiply the left side of the state equation; " + other_reading)
    return solved


def _mass_label(contents: Mapping[str, object], labels: list[str]) -> str:
    """The name of the mass matrix, or nothing. MATLAB writes [] for the identity."""
    owner = _owner(labels[0])
    spelt_out = [label for label in contents if label.lower().replace("_", "") == f"{owner.lower()}massmatrix"]
    for label in (f"{labels[0]}.E", *spelt_out, *_companions(contents, labels[0], "E")):
        if label not in labels and contents.get(label) is not None:
            value = contents[label]
            is_text = isinstance(value, str) and not is_number(value)
            return "" if is_text or 0 in (_shape(value) or ()) else label
    return ""


def _notice_other_masses(A: Floats, contents: Mapping[str, object], labels: list[str], name: str) -> None:
    for label, value in contents.items():
        owner, _, field = label.rpartition(".")
        beside = owner in (labels[0].rpartition(".")[0], "") and label not in labels
        if beside and field.lower() in _MASS_NAMES and _shape(value) == A.shape:
            notice(
                f"{name}: {label} is not used; if it is a mass matrix, set " + keyword("variables", [*labels, label])
            )


def _owner(label: str) -> str:
    """The "sys." of "sys.A", or nothing."""
    return "".join(label.rpartition(".")[:2])


def _is_zero(value: object) -> bool:
    """Whether a variable is empty or all zeros. One that cannot be read may be anything."""
    if value is None or value is False or (isinstance(value, str) and not value.strip()):
        return True
    try:
        return not _dense(value).any()
    except (InputError, ValueError):
        return False


def _is_identity(value: object, states: int) -> bool:
    try:
        matrix = np.atleast_2d(_dense(value))
    except (InputError, ValueError):
        return False
    return np.array_equal(matrix, np.eye(states))


def _dense(value: object) -> Floats:
    numbers = _numbers("", value)
    return np.asarray(numbers.toarray() if hasattr(numbers, "toarray") else numbers, float)


# Variables as matrices.


def _shape(value: Any) -> tuple[int, ...] | None:
    """None for a variable that could not be read, or that has ragged rows."""
    with suppress(ValueError):
        return None if isinstance(value, InputError) else np.shape(value) or (1, 1)
    return None


def _matrix(label: str, value: object) -> Floats:
    return checked_matrix(label, _numbers(label, value))


def _numbers(label: str, value: Any, depth: int = 0) -> Any:
    """A matrix with any strings in it turned to numbers. `Plant` checks the rest."""
    if isinstance(value, InputError):
        raise InputError(f"{label} {value}")
    if isinstance(value, np.ndarray) and value.dtype.kind in "SU":
        limits.PLANT_ORDER.check(label, max(value.shape, default=1))
        value = np.strings.decode(value, "latin-1").tolist() if value.dtype.kind == "S" else value.tolist()
    if hasattr(value, "shape"):
        if value.dtype.kind == "c":
            raise InputError(f"{label} is complex, and a plant's matrices are real")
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


# Continuous or discrete time.


def _build(A: Floats, B: Floats, stated: float | None, dt: float | None, continuous: bool | None, source: str) -> Plant:
    """`stated` is the period in the file, and `dt` and `continuous` are the caller's."""
    if continuous is not None:
        sample = checks.instance("continuous", continuous, bool)
    elif stated is not None:
        sample = stated == CONTINUOUS
    else:
        sample = dt is not None
    period = stated if stated is not None and stated > 0 else None
    if sample:
        plant = sampled_as_stated(Plant, A, B, CONTINUOUS, period if dt is None else dt)
    else:
        plant = sampled_as_stated(Plant, A, B, period or UNKNOWN_PERIOD, dt)
    if continuous is None and stated != CONTINUOUS:
        _notice_if_unlikely(A, sample, source)
    return plant


def _notice_if_unlikely(A: np.ndarray, sampled: bool, source: str) -> None:
    """Eigenvalues mostly lie left of the imaginary axis in continuous time, and right of it once sampled."""
    if A.any() and (np.trace(A) > 0) == sampled:
        taken, likely = ("continuous", "discrete") if sampled else ("discrete", "continuous")
        notice(
            f"{source}: the matrices were taken to be in {taken} time, but A looks {likely} (its trace is "
            f"{np.trace(A):.3g}); if it is, set " + keyword("continuous", not sampled)
        )


_DELAY_NAME = re.compile(r"\w*delay\w*|deadtime|totzeit")
_TIME_IN_NAME = re.compile(r"a_?(?:(?P<continuous>c|cont|continuous)|d|disc|discrete)(?![a-z])", re.IGNORECASE)


def _names_delay(label: str) -> bool:
    return bool(_DELAY_NAME.fullmatch(plain_field(label)))


def _stated_time(contents: Mapping[str, object], matrix: str) -> bool | None:
    """Whether the name of `matrix`, or a flag beside it, says that it is in continuous time."""
    owner, dot, field = matrix.rpartition(".")
    named = _TIME_IN_NAME.match(field)
    if named:
        return bool(named["continuous"])
    flag = contents.get(f"{owner}{dot}continuous")
    if isinstance(flag, np.ndarray) and flag.size == 1:
        flag = flag.item()
    if isinstance(flag, str):
        flag = {"true": True, "false": False}.get(flag.strip().lower(), flag)
    if flag is not None and not (isinstance(flag, int | float) and flag in (0, 1)):
        raise InputError(f"continuous must be true or false, not {checks.shown(flag)}")
    return None if flag is None else bool(flag)


def _stated_period(contents: Mapping[str, object], matrix: str, continuous: bool | None) -> float | None:
    """The period that a script gives `matrix`, or the one stored beside it, or else the one at the top, if any."""
    for owner in (matrix, matrix.rpartition(".")[0], ""):
        labels = [label for label in contents if label.rpartition(".")[0] == owner and names_period(label)]
        if continuous is not None:  # then a period that cannot be read is not needed
            labels = [label for label in labels if not isinstance(contents[label], InputError)]
        periods = {label: _period(label, contents[label]) for label in labels}
        if len(set(periods.values())) > 1:
            raise InputError(f"{' and '.join(periods)} give different sampling periods: keep one")
        if periods:
            return periods.popitem()[1]
    return None


def _period(label: str, value: object) -> float:
    if isinstance(value, InputError):
        if_continuous = keyword("continuous", True) + " and " + keyword("dt")
        raise InputError(
            f"{label} {value}. Or say what the matrices are: " + keyword("continuous", False) + ", or " + if_continuous
        )
    if isinstance(value, np.ndarray) and value.size <= 1:
        value = value.item() if value.size else None
    if value is None or value is False or (isinstance(value, list) and not value):  # MATLAB writes null as []
        return CONTINUOUS
    period = UNKNOWN_PERIOD if value is True else to_number(label, value)
    return period if period == UNKNOWN_PERIOD else checks.real(label, period, at_least=0)


# The formats.

_FORMATS = (
    'a plant is read from JSON like {"A": [[0, 1], [0, 0]], "B": [0, 1]}, from .npz, from MATLAB\'s .mat (-v4 to '
    "-v7.3), from Octave's text format, or from a .m script with literal matrices like A = [0 1; 0 0]"
)
_JSON_START = re.compile(r'\s*(?://|\{|\[\s*[{"])')
_FORTRAN_EXPONENT = re.compile(r'("(?:\\.|[^"\\\n])*+"?)|(?<=\d)[dD](?=[+-]?\d)')  # outside strings
_DEEPEST_FIELD = 8


def _variables_in(data: bytes, name: str, encoding: str | None) -> dict[str, object]:
    """A file's variables, with fields under names like "sys.A".

    One that cannot be read is an `InputError`, to raise only if it is wanted. The file's contents decide the format,
    and its name only where they cannot.
    """
    return dict(_flattened(_load(data, name, encoding)))


def _load(data: bytes, name: str, encoding: str | None) -> Mapping[str, object]:
    suffix = name.lower().rpartition(".")[2]
    if data.startswith(NPY_SIGNATURE):
        raise InputError(f"{name} holds one array, and a plant needs two: save them with numpy.savez(path, A=A, B=B)")
    if data.startswith(b"Octave-1-"):
        raise InputError(f"{name} is in Octave's binary format: save it again with -text or -v7")
    if data.startswith(b"PK") or suffix == "npz":
        return _npz_variables(data, name)
    if data.startswith(matlab.HDF5_SIGNATURES):
        return matlab.hdf5_variables(data, name)
    may_be_level_4 = not data or data[:20].count(0) > 10  # it has no signature, and starts with five small integers
    if data.startswith(b"MATLAB") or (suffix == "mat" and may_be_level_4):
        return matlab.matlab_variables(data, name)
    try:
        text = decode(data, name, encoding)
    except InputError as error:
        raise InputError(message_of(error) + f"; {_FORMATS}") from None
    if matlab.is_octave_text(text):
        return matlab.octave_variables(text, name)
    if suffix != "m" and _JSON_START.match(text):
        return _json_variables(text, name)
    if suffix == "m" or assigns_a_matrix(text):
        return script_variables(text, name)
    if suffix == "json":
        return _json_variables(text, name)
    raise InputError(f"{name} is in no format that names its matrices; {_FORMATS}")


def _json_variables(text: str, name: str) -> dict[str, object]:
    document = parse_json(_FORTRAN_EXPONENT.sub(lambda match: match[1] or "e", text), name)
    if isinstance(document, list) and len(document) == 1:
        (document,) = document
    if not isinstance(document, dict):
        raise InputError(f'{name} must hold one JSON object, with the matrices under "A" and "B"')
    return document


def _flattened(fields: Mapping[str, object], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, object]]:
    for key, value in fields.items():
        if isinstance(value, dict) and depth < _DEEPEST_FIELD:
            yield from _flattened(value, f"{prefix}{key.strip()}.", depth + 1)
        else:
            yield prefix + key.strip(), value


def _npz_variables(data: bytes, name: str) -> dict[str, object]:
    """Each array by name. Nothing is unpickled, and no size is believed before it is checked."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            limits.FILE_SIZE.check(f"{name}, unpacked", sum(m.file_size for m in members), "save only A and B")
            return {member.filename.removesuffix(".npy"): _array(archive, member) for member in members}
    except InputError:
        raise
    except Exception:  # zipfile and its decompressors each have errors of their own
        raise InputError(f"{name} is damaged, cut short or not an .npz file") from None


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> object:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # only these unpack in bounded steps
        raise ValueError
    with archive.open(member) as file:
        content = file.read(member.file_size)
    try:
        return read_array(content, f"({member.filename})")
    except InputError as error:
        return error
