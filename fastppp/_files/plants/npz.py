"""Reads NumPy's archives without unpickling anything, or believing a size before it is checked."""

import io
import zipfile

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.tables.npy import read_array


def npz_variables(data: bytes, name: str) -> dict[str, object]:
    """Each array by name. One that cannot be read is an `InputError`, to raise only if it is wanted."""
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
