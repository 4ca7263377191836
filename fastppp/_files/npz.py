"""Reads NumPy's archives without unpickling anything, or believing a size before it is checked."""

import io
import math
import zipfile

import numpy as np

from fastppp import _limits
from fastppp._errors import InputError


def npz_variables(data: bytes, name: str) -> dict[str, object]:
    """Each array by name. One that holds Python objects is an `InputError`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            _limits.FILE_SIZE.check(f"{name}, unpacked", sum(m.file_size for m in members), "save only A and B")
            return {member.filename.removesuffix(".npy"): _array(archive, member) for member in members}
    except InputError:
        raise
    except Exception:  # zipfile, its decompressors and NumPy's header parser each have errors of their own
        raise InputError(f"{name} is damaged, cut short or not an .npz file") from None


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> object:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # only these unpack in bounded steps
        raise ValueError
    with archive.open(member) as file:
        oldest = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if oldest else np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
        if dtype.hasobject:
            return InputError("holds pickled Python objects, which are never loaded")
        content = file.read(member.file_size)
    if math.prod(shape) * dtype.itemsize != len(content):
        raise ValueError
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")
