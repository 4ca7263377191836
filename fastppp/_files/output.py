"""Writes files whole or not at all."""

import csv
import io
import math
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastppp._core.types import FilePath

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash leaves either the old file or the new one."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".fastppp-{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def _cell(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"  # spreadsheets then show it as text
    return "" if isinstance(value, float) and math.isnan(value) else value


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """Columns of equal length as CSV. Numbers keep every digit, NaN is an empty cell, and no text is a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def write_csv(path: FilePath, columns: Mapping[str, Iterable[Any]]) -> None:
    write_atomically(path, csv_text(columns))
