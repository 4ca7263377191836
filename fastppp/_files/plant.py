"""Plants from JSON, .npz, MATLAB and Octave files."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fastppp._control.descriptor import without_mass_matrix
from fastppp._control.plant import Plant, checked_matrix, sampled_as_stated
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import message_of
from fastppp._core.types import FilePath, Floats
from fastppp._files.numbers import is_number, to_number
from fastppp._files.plants.formats import variables_in
from fastppp._files.plants.periods import CONTINUOUS, UNKNOWN_PERIOD, names_delay, stated_period, stated_time
from fastppp._files.text import notice, path_name, read_bytes

_MASS_NAMES = ("e", "m", "mass")
_MOST_LISTED = 20


def read_plant(
    path: FilePath,
    dt: float | None = None,
    *,
    variables: Sequence[str] | None = None,
    continuous: bool | None = None,
    encoding: str | None = None,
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
    a C, a D or a delay, since those are not read.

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
    contents = variables_in(read_bytes(path), name, encoding)
    try:
        labels = _choose(contents, variables)
        A, B = (_numbers(label, contents[label]) for label in labels[:2])
        matrices = _explicit(Plant(A, _column_if_row(B, A)), contents, labels, name)
        if continuous is None:
            continuous = stated_time(contents, labels[0])
        stated = None if continuous and dt is not None else stated_period(contents, labels[0], continuous)
        plant = _build(*matrices, stated, dt, continuous, name)
    except InputError as error:
        raise InputError(f"{name}: " + message_of(error)) from None
    _notice_outputs_and_delays(contents, labels, len(plant.A), name)
    return plant


def inline_plant(
    A: object, B: object, dt: float | None = None, *, E: object = None, continuous: bool | None = None
) -> Plant:
    """The plant for matrices typed into a scenario, under the rules for a file that states no period."""
    given = Plant(_numbers("A", A), _numbers("B", B))
    matrices = (given.A, given.B) if E is None else without_mass_matrix(_matrix("E", E), given.A, given.B)
    return _build(*matrices, None, dt, continuous, "[plant]")


def _choose(contents: Mapping[str, object], variables: Sequence[str] | None) -> list[str]:
    listed = ", ".join(map(checks.shown, list(contents)[:_MOST_LISTED])) or "none"
    held = f"its variables are {listed}{', ...' if len(contents) > _MOST_LISTED else ''}"
    if variables is not None:
        if not isinstance(variables, list | tuple) or list(map(type, variables)) not in ([str] * 2, [str] * 3):
            raise InputError(
                f"variables must be two names, like ('Ad', 'Bd'), or three with a mass matrix's, "
                f"not {checks.shown(variables)}"
            )
        for label in (*variables[:2], *filter(None, variables[2:])):
            if label not in contents:
                raise InputError(f"there is no variable {checks.shown(label)}; {held}")
        return list(variables)
    if "A" in contents and "B" in contents:
        return ["A", "B"]
    pairs = [
        (label, partner) for label in contents if (partner := _partner(label, "B")) in contents and partner != label
    ]
    plain = [pair for pair in pairs if pair[0].rpartition(".")[2] in ("A", "a")]
    if len(plain) == 1:
        return list(plain[0])
    example = pairs[0] if pairs else ("name of A", "name of B")
    objects = [f". {label} {value}" for label, value in contents.items() if isinstance(value, InputError)]
    raise InputError(
        f"found no single A and B; {held}. Choose two with variables={list(example)}{''.join(objects[:1])}"
    )


def _partner(label: str, letter: str) -> str:
    """The name that the matrix called `letter` would have, if `label` named A."""
    owner, dot, field = label.rpartition(".")
    return owner + dot + {"A": letter, "a": letter.lower()}.get(field[:1], field[:1]) + field[1:]


def _explicit(given: Plant, contents: Mapping[str, object], labels: list[str], name: str) -> tuple[Floats, Floats]:
    """A and B, once any mass matrix is divided out. The letter E also names disturbance inputs and eigenvalues."""
    A, B, guessed = given.A, given.B, len(labels) == 2
    label = _mass_label(contents, labels) if guessed else labels[2]
    other_reading = f"if it is no mass matrix, say so with variables={[*labels[:2], '']}"
    if not label:
        if guessed:
            _notice_other_masses(A, contents, labels, name)
        return A, B
    shape = _shape(contents[label])
    if guessed and shape and math.prod(shape) != A.size and (len(A) in shape or math.prod(shape) == 1):
        notice(f"{name}: {label} is not used, as it does not have the shape of {labels[0]}; {other_reading}")
        return A, B
    try:
        solved = without_mass_matrix(_matrix(label, contents[label]), A, B)
    except InputError as error:
        raise InputError(f"{error}; {other_reading}") from None
    if guessed and not all(map(np.array_equal, solved, (A, B))):
        notice(f"{name}: {label} is taken to multiply the left side of the state equation; {other_reading}")
    return solved


def _mass_label(contents: Mapping[str, object], labels: list[str]) -> str:
    """Ec goes with Ac, and so does a plain E that has no plain A. MATLAB writes [] for the identity."""
    owner = _owner(labels[0])
    plain = [] if f"{owner}A" in contents and labels[0] != f"{owner}A" else [f"{owner}E"]
    spelt_out = [label for label in contents if label.lower().replace("_", "") == f"{owner.lower()}massmatrix"]
    for label in (f"{labels[0]}.E", *spelt_out, _partner(labels[0], "E"), *plain):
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
            notice(f"{name}: {label} is not used; if it is a mass matrix, set variables={[*labels, label]}")


def _notice_outputs_and_delays(contents: Mapping[str, object], labels: list[str], states: int, name: str) -> None:
    """Say which parts of the file's model are dropped. A C that is the identity, or a D or delay of 0, is no loss."""
    owner = _owner(labels[0])

    def is_dropped(label: str) -> bool:
        return label in contents and label not in labels and not _is_zero(contents[label])

    def spellings(letter: str) -> set[str]:
        """Cd goes with Ad, and so does a plain C that has no plain A. A script's ss(A, B, C, D) gives "A.C"."""
        found = {_partner(labels[0], letter), f"{labels[0]}.{letter}"}
        if f"{owner}A" not in contents or labels[0] == f"{owner}A":
            found.add(owner + letter)
        return found

    outputs = [label for label in spellings("C") if is_dropped(label) and not _is_identity(contents[label], states)]
    outputs += filter(is_dropped, spellings("D"))
    if outputs:
        letters = " and ".join(sorted({label.removeprefix(f"{labels[0]}.") for label in outputs}))
        notice(f"{name}: the output equation ({letters}) is ignored, so results assume that the whole state is sensed")
    # A script may set a delay on a model of any name. In a saved workspace, other structs are other models.
    delays = [label for label in contents if names_delay(label) and is_dropped(label)]
    delays = [label for label in delays if not owner or _owner(label) in (owner, "")]
    if delays:
        listed = ", ".join(label.removeprefix(f"{labels[0]}.") for label in delays)
        notice(f"{name}: the delay ({listed}) is ignored, so results assume none. A delay can make a loop unstable")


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


def _build(A: Floats, B: Floats, stated: float | None, dt: float | None, continuous: bool | None, source: str) -> Plant:
    sample = (stated == CONTINUOUS or (stated is None and dt is not None)) if continuous is None else continuous
    period = stated if stated is not None and stated > 0 else None
    if checks.instance("continuous", sample, bool):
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
            f"{np.trace(A):.3g}); if it is, set continuous={not sampled}"
        )
