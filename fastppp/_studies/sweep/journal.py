"""The file in which a sweep saves its points: one line of JSON that says what is swept, then one for each point."""

import json
import os
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.output import write_atomically
from fastppp._files.text import read_bytes
from fastppp._studies.sweep.grid import Grid

FORMAT, VERSION = "fastppp-sweep", 1


class Header(NamedTuple):
    method: str
    grid: dict[str, list[Any]]
    entropy: list[int]
    scenario: dict[str, Any]


class Point(NamedTuple):
    values: dict[str, Any]
    scenario: str  # a digest, which shows whether a file that only this point reads has changed


def read_journal(path: FilePath) -> tuple[Header, dict[int, Point]]:
    """A last line without its line end was cut short by a kill, and is passed over."""
    lines = read_bytes(path).split(b"\n")[:-1]
    header = _header(path, lines[0] if lines else b"")
    size, points = Grid(header.grid).size, {}
    for number, line in enumerate(lines[1:], 2):
        try:
            record = json.loads(line)
            points[range(size).index(record["point"])] = Point(dict(record["values"]), record["scenario"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}, line {number}: damaged; delete that line and its point is run again") from None
    return header, points


def _header(path: FilePath, line: bytes) -> Header:
    try:
        record = json.loads(line)
        if record["format"] != FORMAT:
            raise KeyError("format")
        version = record["version"]
        if version == VERSION:
            grid = {key: list(values) for key, values in dict(record["grid"]).items()}
            return Header(record["method"], grid, list(map(int, record["entropy"])), dict(record["scenario"]))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not a saved fastppp sweep") from None
    raise InputError(f"{path} has format version {version!r} and this fastppp reads version {VERSION}: upgrade it")


class Journal:
    """Appends points, from any thread. Each reaches the operating system at once, so a kill loses none."""

    def __init__(self, path: Path, header: Header) -> None:
        if path.exists():
            os.truncate(path, read_bytes(path).rfind(b"\n") + 1)
        else:
            write_atomically(path, json.dumps({"format": FORMAT, "version": VERSION, **header._asdict()}) + "\n")
        self._file = path.open("ab")
        self._lock = Lock()

    def add(self, index: int, point: Point) -> None:
        with self._lock:
            self._file.write(json.dumps({"point": index, **point._asdict()}).encode() + b"\n")
            self._file.flush()

    def close(self) -> None:
        with self._lock, self._file:
            os.fsync(self._file.fileno())
