"""Tells the formats of plant files apart. Each gives its variables by name.

A variable that cannot be read is an `InputError`, to raise only if it is wanted.
"""

import re
from collections.abc import Iterator, Mapping

from fastppp._core.errors import InputError
from fastppp._files.plants import hdf5, octave, script
from fastppp._files.plants.matlab import matlab_variables
from fastppp._files.plants.npz import npz_variables
from fastppp._files.text import decode, parse_json

_FORMATS = (
    'a plant is read from JSON like {"A": [[0, 1], [0, 0]], "B": [0, 1]}, from .npz, from MATLAB\'s .mat (-v4 to '
    "-v7.3), from Octave's text format, or from a .m script with literal matrices like A = [0 1; 0 0]"
)
_JSON_START = re.compile(r'\s*(?://|\{|\[\s*[{"])')
_FORTRAN_EXPONENT = re.compile(r'("(?:\\.|[^"\\\n])*+"?)|(?<=\d)[dD](?=[+-]?\d)')  # outside strings
_DEEPEST_FIELD = 8


def variables_in(data: bytes, name: str, encoding: str | None) -> dict[str, object]:
    """Fields go by names like "sys.A". The file's contents decide the format, and its name only where they cannot."""
    return dict(_flattened(_load(data, name, encoding)))


def _load(data: bytes, name: str, encoding: str | None) -> Mapping[str, object]:
    suffix = name.lower().rpartition(".")[2]
    if data.startswith(b"\x93NUMPY"):
        raise InputError(f"{name} holds one array, and a plant needs two: save them with numpy.savez(path, A=A, B=B)")
    if data.startswith(b"Octave-1-"):
        raise InputError(f"{name} is in Octave's binary format: save it again with -text or -v7")
    if data.startswith(b"PK") or suffix == "npz":
        return npz_variables(data, name)
    if data.startswith(hdf5.SIGNATURES):
        return hdf5.variables(data, name)
    if data.startswith(b"MATLAB") or (suffix == "mat" and (not data or data[:20].count(0) > 10)):  # level 4's header
        return matlab_variables(data, name)
    try:
        text = decode(data, name, encoding)
    except InputError as error:
        raise InputError(f"{error}; {_FORMATS}") from None
    if octave.is_saved_text(text):
        return octave.variables(text, name)
    if suffix != "m" and _JSON_START.match(text):
        return _json_variables(text, name)
    if suffix == "m" or script.assigns_a_matrix(text):
        return script.variables(text, name)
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
