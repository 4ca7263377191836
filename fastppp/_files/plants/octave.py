"""Reads Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator

import numpy as np

from fastppp._core.errors import InputError
from fastppp._files.plants import matlab

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_KEYWORD = re.compile(r"^[#%] (\w+): *(\d+) *$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_NUMERIC = re.compile(r"(?:(?:float|u?int\d+|null_|sparse|diagonal|complex|bool|matrix|scalar) ?)+")
_CONTAINERS = ("scalar struct", "struct", "class", "cell")


def is_saved_text(text: str) -> bool:
    return bool(_START.search(text)) or text.startswith("# Created by Octave")


def variables(text: str, name: str) -> dict[str, object]:
    parts = _START.split(text, matlab.MOST_ARRAYS)[1:]
    entries = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    try:
        if not parts or len(parts) == 3 * matlab.MOST_ARRAYS:
            raise ValueError
        return {label.strip(): _value(kind.strip(), body, entries) for label, kind, body in entries}
    except (ValueError, LookupError, OverflowError, StopIteration, RecursionError):
        raise InputError(f"{name} is damaged or cut short; if Octave loads it, save it again with -v7") from None


def _value(kind: str, body: str, following: Iterator[tuple[str, str, str]]) -> object:
    """One variable. A container takes its members from the entries `following` it."""
    sizes = {key: int(size) for key, size in _KEYWORD.findall(body)}
    if kind.endswith("string"):
        return _COMMENT.sub("", body).strip()
    if kind not in _CONTAINERS and not _NUMERIC.fullmatch(kind):
        if "handle" in kind:  # the variables that it captured follow it, and must not pass for the file's own
            for _ in range(sizes.get("length", 0)):
                _value(*next(following)[1:], following)
        return InputError(matlab.IS_OTHER)
    cells = _COMMENT.sub("", body).split()
    shape = [int(size) for size in cells[: sizes.get("ndims", 0)]] or [sizes.get("rows", 1), sizes.get("columns", 1)]
    if kind not in _CONTAINERS:
        return matlab.oversized(shape) or _matrix(kind, shape, cells[sizes.get("ndims", 0) :], sizes)
    members = {}
    for _ in range(math.prod(shape) if kind == "cell" else sizes["length"]):
        label, inner_kind, inner_body = next(following)
        members[label.strip()] = _value(inner_kind.strip(), inner_body, following)
    if kind == "scalar struct":
        return members
    return InputError(matlab.IS_OBJECT if kind == "class" else matlab.IS_OTHER)


def _number(cell: str) -> complex:
    if cell.startswith("("):
        return complex(*map(float, cell.strip("()").split(",", 1)))
    return math.nan if cell == "NA" else float(cell)


def _matrix(kind: str, shape: list[int], cells: list[str], sizes: dict[str, int]) -> np.ndarray:
    values = np.array(list(map(_number, cells)))
    if "sparse" in kind:
        rows, columns, values = values.reshape(sizes["nnz"], 3).T
        places = np.ravel_multi_index((rows.real.astype(int) - 1, columns.real.astype(int) - 1), shape)
    elif "diagonal" in kind:
        places = np.arange(min(shape)) * (shape[1] + 1)
    else:  # it is written row by row only under "rows" and "columns"
        return values.reshape(shape, order="F" if "ndims" in sizes else "C")
    matrix = np.zeros(shape, values.dtype)
    matrix.flat[places] = values.reshape(len(places))
    return matrix
