"""Reads the numbers in a MATLAB file.

Level 5 files (MATLAB's -v6 and -v7) are parsed here, because `scipy.io.loadmat` ends the process with a segmentation
fault on one damaged byte, and inflates compressed variables without limit.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ARRAY, _COMPRESSED = 14, 15
_STRUCT, _CHARACTERS, _SPARSE, _NUMERIC, _OPAQUE = 2, 4, 5, range(6, 16), 17
_CLASS_BITS, _LOGICAL_BIT, _COMPLEX_BIT = 0xFF, 0x200, 0x800
_TEXT_TYPES = {2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}

MOST_ARRAYS = 100_000
IS_OBJECT = "is a MATLAB object; for a model, save [A, B, C, D, E, Ts] = dssdata(model)"
IS_OTHER = "is not a matrix of numbers or a single struct"

_Element = tuple[int, memoryview]


def matlab_variables(data: bytes, name: str) -> dict[str, object]:
    """Each variable as an array, a sparse array, a string or, for a struct, a dict. Any other is an `InputError`."""
    try:
        return _level_4(data) if 0 in data[:4] else _Level5(data, name).variables()
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, MemoryError, RecursionError, struct.error, zlib.error):
        raise InputError(f"{name} is damaged, cut short or not a MATLAB file") from None


def _level_4(data: bytes) -> dict[str, object]:
    from scipy.io.matlab import MatReadError, loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DeprecationWarning)  # about the type of sparse results; either will do
        try:
            return dict(loadmat(io.BytesIO(data)))  # type: ignore[arg-type]  # the stubs leave out open files
        except (MatReadError, Warning, OSError) as error:
            raise ValueError from error


class _Level5:
    def __init__(self, data: bytes, name: str) -> None:
        self._order = _BYTE_ORDERS[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        self._body, self._name = memoryview(data)[_HEADER_BYTES:], name
        self._inflated = self._arrays = 0

    def variables(self) -> dict[str, object]:
        arrays = (self._array(*self._inflate(*element)) for element in self._elements(self._body))
        return {label: value for label, value in arrays if label}

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            kind, size = struct.unpack_from(f"{self._order}II", data)
            start = 8
            if kind >> 16:  # up to four bytes share the tag
                kind, size, start = kind & 0xFFFF, kind >> 16, 4
            if start + size > len(data):
                raise ValueError
            yield kind, data[start : start + size]
            data = data[start + size + (0 if kind == _COMPRESSED else -(start + size) % 8) :]

    def _inflate(self, kind: int, data: memoryview) -> _Element:
        if kind != _COMPRESSED:
            return kind, data
        stream = zlib.decompressobj()
        plain = stream.decompress(data, limits.FILE_SIZE.most - self._inflated + 1)
        self._inflated += len(plain)
        limits.FILE_SIZE.check(f"{self._name}, unpacked", self._inflated, "save only A and B")
        if not stream.eof:
            raise ValueError
        (element,) = islice(self._elements(memoryview(plain)), 1)
        return element

    def _numbers(self, kind: int, data: memoryview) -> np.ndarray:
        return np.frombuffer(data, self._order + _NUMBER_TYPES[kind])

    def _values(self, flags: int, parts: Iterator[_Element]) -> np.ndarray:
        real, *imaginary = (self._numbers(*part) for part in islice(parts, 3))
        if len(imaginary) != bool(flags & _COMPLEX_BIT):
            raise ValueError
        with np.errstate(invalid="ignore"):
            return real + 1j * imaginary[0] if imaginary else real

    def _array(self, kind: int, data: memoryview) -> tuple[str, object]:
        self._arrays += 1
        if kind != _ARRAY or self._arrays > MOST_ARRAYS:
            raise ValueError
        if not data:
            return "", np.empty((0, 0))
        parts = self._elements(data)
        flag_part, shape_part, label_part = islice(parts, 3)
        flags = int(self._numbers(*flag_part)[0])
        if flags & _CLASS_BITS == _OPAQUE:  # it has no shape, so its name comes sooner
            return _text(shape_part[1]), InputError(IS_OBJECT)
        return _text(label_part[1]), self._contents(flags, self._numbers(*shape_part).tolist(), parts)

    def _contents(self, flags: int, shape: list[int], parts: Iterator[_Element]) -> object:
        kind = flags & _CLASS_BITS
        if min(shape) < 0:
            raise ValueError
        if kind in _NUMERIC:
            numbers = self._values(flags, parts).reshape(shape, order="F")
            return numbers != 0 if flags & _LOGICAL_BIT else numbers
        if kind == _SPARSE and not flags & _LOGICAL_BIT:
            rows, starts = (self._numbers(*part) for part in islice(parts, 2))
            return oversized(shape) or sparse_columns(shape, rows, starts, self._values(flags, parts))
        if kind == _STRUCT and math.prod(shape) == 1:
            return self._fields(parts)
        if kind == _CHARACTERS and shape[0] == 1:
            ((code, letters),) = parts
            encoding = _TEXT_TYPES.get(code, "latin-1")
            suffix = {"<": "-le", ">": "-be"}[self._order] if encoding in ("utf-16", "utf-32") else ""
            return bytes(letters).decode(encoding + suffix, "replace")
        return InputError(IS_OTHER)

    def _fields(self, parts: Iterator[_Element]) -> dict[str, object]:
        width_part, (_, names) = islice(parts, 2)
        width = int(self._numbers(*width_part)[0])
        labels = (_text(names[start : start + width]) for start in range(0, len(names), max(width, 1)))
        return {label: self._array(*part)[1] for label, part in zip(labels, parts, strict=True)}


def _text(letters: memoryview) -> str:
    return bytes(letters).partition(b"\0")[0].decode("latin-1")


def oversized(shape: Sequence[int]) -> InputError | None:
    """What stands for a variable that is too large to belong to a plant, which is then not unpacked."""
    if max(shape, default=1) <= limits.PLANT_ORDER.most and math.prod(shape) <= limits.PLANT_ORDER.most**2:
        return None
    return InputError(f"has shape {tuple(shape)}, over the limit of {limits.PLANT_ORDER.most:,} states")


def sparse_columns(shape: list[int], rows: np.ndarray, starts: np.ndarray, values: np.ndarray) -> object:
    from scipy.sparse import coo_array

    height, width = shape
    counts: np.ndarray = np.diff(starts.astype(np.int64))
    if len(counts) != width or starts[0] or starts[-1] > min(len(values), height * width) or (counts < 0).any():
        raise ValueError
    columns = np.repeat(np.arange(width), counts)
    entries = (
        values[: len(columns)].astype(np.result_type(values, float)),
        (rows[: len(columns)].astype(np.int64), columns),
    )
    return coo_array(entries, shape=(height, width))
