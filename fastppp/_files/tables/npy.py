"""NumPy's .npy files. Nothing is unpickled."""

import io
import math
import warnings

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.tables.table import Table, as_cell

SIGNATURE = b"\x93NUMPY"


def read(data: bytes, name: str) -> Table:
    array = read_array(data, name)
    if array.ndim not in (1, 2) or not array.size or (array.dtype.names and array.ndim == 2):
        raise InputError(f"{name} must hold one column or a table of rows, not an array of shape {array.shape}")
    places = range(1, len(array) + 1)
    header = list(array.dtype.names) if array.dtype.names else None
    width = len(header) if header else array.size // len(array)
    limits.TABLE_SIZE.check(name, width * len(array))
    if array.dtype.kind in "biuf":
        return Table(name, None, array.ravel(), width, places, "row")
    try:
        cells = [
            as_cell(value.decode(errors="replace") if isinstance(value, bytes) else value)
            for row in (array if header else array.reshape(-1, width)).tolist()
            for value in row
        ]
    except (ValueError, SystemError):
        raise InputError(f"{name} is a damaged .npy file: it holds text that is not Unicode") from None
    return Table(name, header, cells, width, places, "row")


def read_array(data: bytes, name: str) -> np.ndarray:
    """Not `np.load`, which would allocate whatever size the header claims."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers in older styles
            first_version = np.lib.format.read_magic(file) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
        if not dtype.hasobject:
            flat = np.frombuffer(data, dtype, math.prod(shape), file.tell())
            return flat.reshape(shape, order="F" if fortran_order else "C")
    except Exception as error:  # the header is Python syntax, whose parser fails in many ways
        raise InputError(f"{name} is a damaged .npy file ({error})") from None
    raise InputError(f"{name} holds pickled Python objects, which are never loaded; save an array of numbers")
