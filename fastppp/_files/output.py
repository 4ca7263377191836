"""Writes files whole or not at all."""

import csv
import math
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from fastppp._core.types import FilePath

_FORMULA_STARTS = ("=", "+", "-", "@")
_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")  # which a shell may point at a file


@contextmanager
def errors_naming(path: FilePath) -> Iterator[None]:
    """An error in writing, such as a full disk's, names no file of itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash leaves either the old file or the new one."""
    write_together({path: content})


def write_together(contents: Mapping[Any, str | bytes]) -> None:
    """Replace no file until the new content of all is on the disk, so that a failed write leaves the old ones.

    Each keeps its permissions. A pipe or a device cannot be replaced, and is written to.
    """
    staged: list[tuple[FilePath, Path, Path]] = []
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            with errors_naming(path):
                old = os.stat(path) if os.path.exists(path) else None
                if old and (not stat.S_ISREG(old.st_mode) or os.path.abspath(path).startswith(_OPEN_STREAMS)):
                    with open(path, "ab") as file:
                        file.write(data)
                    continue
                target = Path(os.path.realpath(path))
                partial = target.with_name(f".fastppp-{secrets.token_hex(6)}.partial")
                staged.append((path, partial, target))
                _write_like(old, partial, data)
        for path, partial, target in staged:
            with errors_naming(path):
                partial.replace(target)
    finally:
        for _, partial, _ in staged:
            with suppress(OSError):  # it has usually been renamed
                partial.unlink()


def _write_like(old: os.stat_result | None, path: Path, data: bytes) -> None:
    """A new file, with the owner and the mode of the `old` one."""
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666)) as file:
        if old:
            with suppress(AttributeError, OSError):  # not on Windows, and not every user may
                os.chown(path, -1, old.st_gid)
                os.chown(path, old.st_uid, -1)
            with suppress(PermissionError):  # some file systems have no modes
                path.chmod(stat.S_IMODE(old.st_mode))
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _cell(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"  # spreadsheets then show it as text
    return "" if isinstance(value, float) and math.isnan(value) else value


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """Columns of equal length as CSV. Numbers keep every digit, NaN is an empty cell, and no text is a formula."""
    lines: list[str] = []
    # The writer quotes a cell that holds any character of its line end, so that has to include the carriage return.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return "".join(f"{line[:-2]}\n" for line in lines)


def write_csv(path: FilePath, columns: Mapping[str, Iterable[Any]]) -> None:
    write_atomically(path, csv_text(columns))
