"""Reads MATLAB's -v7.3 files, which are HDF5 with every matrix transposed."""

import io
from typing import Any

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.extras import require
from fastppp._files.plants import matlab

SIGNATURES = (b"MATLAB 7.", b"\x89HDF")

_NUMERIC_CLASSES = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def variables(data: bytes, name: str) -> dict[str, object]:
    h5py = require("h5py", extra="hdf5", purpose=f"{name}, unless it is saved again with -v7,")
    try:
        with h5py.File(io.BytesIO(data)) as file:
            if not data.startswith(b"MATLAB") and not any("MATLAB_class" in file[key].attrs for key in _keys(file)):
                raise InputError(
                    f"{name} is HDF5 that MATLAB did not write, so its matrices may or may not be transposed: "
                    "save them with numpy.savez, or with -v7"
                )
            return _Reader(name).fields(file)
    except InputError:
        raise
    except Exception:  # HDF5's errors arrive as many classes
        raise InputError(f"{name} is damaged or cut short; if MATLAB opens it, save it again with -v7") from None


def _keys(group: Any) -> list[str]:
    """The members that are stored in the group itself. A link could lead to another file."""
    from h5py import HardLink

    return [key for key in group if not key.startswith("#") and isinstance(group.get(key, getlink=True), HardLink)]


class _Reader:
    def __init__(self, name: str) -> None:
        self._name = name
        self._unpacked = self._arrays = 0

    def fields(self, group: Any) -> dict[str, object]:
        return {key: self._value(group[key]) for key in _keys(group)}

    def _value(self, node: Any) -> object:
        self._arrays += 1
        if self._arrays > matlab.MOST_ARRAYS:
            raise ValueError
        kind = np.array(node.attrs.get("MATLAB_class", "double")).astype(str).item()
        if "MATLAB_object_decode" in node.attrs:
            return InputError(matlab.IS_OBJECT)
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(node)
        if not hasattr(node, "shape"):
            return self.fields(node)
        if node.attrs.get("MATLAB_empty"):  # the data is then the shape
            return np.empty((0, 0))
        if kind not in {*_NUMERIC_CLASSES, "char"} or (node.dtype.kind not in "biuf" and not node.dtype.names):
            return InputError(matlab.IS_OTHER)
        if too_large := matlab.oversized(node.shape[::-1]):
            return too_large
        values = self._numbers(node).T
        if kind == "char":
            return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
        return values != 0 if kind == "logical" else values

    def _numbers(self, dataset: Any) -> np.ndarray:
        self._unpacked += dataset.nbytes
        limits.FILE_SIZE.check(f"{self._name}, unpacked", self._unpacked, "save only A and B")
        if dataset.external or dataset.is_virtual or dataset.dtype.hasobject:
            raise ValueError
        values = np.asarray(dataset[()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def _sparse(self, group: Any) -> object:
        shape = [int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1]
        stored = _keys(group)  # a matrix of zeros has only "jc"
        return matlab.oversized(shape) or matlab.sparse_columns(
            shape, *(self._numbers(group[key]) if key in stored else np.empty(0) for key in ("ir", "jc", "data"))
        )
