"""The file in which a sweep saves its points, and whether it holds the sweep that is being asked for.

It has one line of JSON that says what is swept, and then one for each point.
"""

import json
import math
import os
from collections.abc import Collection
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from fastppp._control.plant import cost_weights
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice
from fastppp._core.types import FilePath
from fastppp._core.value import digest
from fastppp._files.output import errors_naming
from fastppp._files.text import path_name, read_bytes
from fastppp._network import Schedule
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.tables import loop_table, plant_table, reads_outputs, sensor_table
from fastppp._studies.sweep.points import Grid

FORMAT = "fastppp-sweep"
VERSION = 1

_OPENING = json.dumps({"format": FORMAT}).encode().removesuffix(b"}")

ADVICE = "it was left as it is: save this sweep somewhere else, or delete it to start again"
# A survey's measured losses, and half duplex. A sweep saved without them resumes, and its points are run again.
FURTHER_LOSSES = ("delivery", "nodes", "half_duplex")

_DIGESTS = (
    "layout",
    "access",
    "schedule",
    "loops",
    "periods",
    "observer",
    "controller",
    "transitions",
    *FURTHER_LOSSES,
)


class Header(NamedTuple):
    method: str
    grid: dict[str, list[Any]]
    entropy: list[int]
    scenario: dict[str, Any]


class Point(NamedTuple):
    values: dict[str, Any]
    scenario: str  # a digest, which shows whether a file that only this point reads has changed
    plant: str = ""  # the same for the plant and its cost; empty if the point has no growth and cost


def _encoded(record: dict[str, Any]) -> bytes:
    """A line of strict JSON, which has no number for infinity or NaN: they are written like {"float": "-inf"}."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(strict, value))
        return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(record), allow_nan=False).encode() + b"\n"


def _decoded(line: bytes) -> Any:
    """Older stores hold a bare Infinity, which is read too."""
    return json.loads(line, object_hook=lambda members: float(members["float"]) if "float" in members else members)


def read_journal(path: FilePath) -> tuple[Header, dict[int, Point]]:
    return _parsed(path, read_bytes(path))


def _parsed(path: FilePath, content: bytes) -> tuple[Header, dict[int, Point]]:
    """A last line without its line end was cut short by a kill, and is passed over."""
    lines = content.split(b"\n")[:-1]
    header = _header(path, lines[0] if lines else b"")
    size = Grid(header.grid).size
    points = {}
    for number, line in enumerate(lines[1:], 2):
        try:
            record = _decoded(line)
            point = Point(dict(record["values"]), record["scenario"], record.get("plant", ""))
            index = range(size).index(record["point"])  # a ValueError if it is off the grid
            points[index] = point
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}, line {number}: damaged; delete that line and its point is run again") from None
    return header, points


def _header(path: FilePath, line: bytes) -> Header:
    try:
        record = _decoded(line)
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
    """The one writer of a store, until it is closed.

    The operating system holds the lock, on the file itself. So it covers every name that the file has, and ends with
    the process, even one that is killed. Where the file system has no locks, the sweep goes on with a notice.
    """

    def __init__(self, path: FilePath) -> None:
        self.name = path_name(path)
        self._turn = Lock()
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(argument("store") + f" must be an ordinary file, and {self.name} is not")
        self._file = open(path, "a+b")  # noqa: SIM115
        try:
            self._lock()
        except BaseException:
            self._file.close()
            raise
        self._whole_lines = 0  # in bytes

    def _lock(self) -> None:
        from filelock import lock_descriptor

        try:
            is_ours = lock_descriptor(self._file.fileno(), blocking=False)
        except OSError as error:  # some network and cluster file systems have no locks, and each has its own error
            notice(f"{self.name} cannot be locked ({error.strerror}), so take care to run only one sweep on it at once")
            return
        if not is_ours:
            raise InputError(
                f"{self.name} is in use by a sweep that is still running: wait for that one to end, or save "
                "this one somewhere else"
            )

    def read(self) -> tuple[Header, dict[int, Point]] | None:
        """What is saved, or None if not even the header is."""
        limits.FILE_SIZE.check(self.name, self._file.seek(0, os.SEEK_END))
        self._file.seek(0)
        content = self._file.read()
        self._whole_lines = content.rfind(b"\n") + 1
        # A kill may have cut the header short. Any other file without a whole line is not ours to overwrite.
        if not self._whole_lines and _OPENING.startswith(content[: len(_OPENING)]):
            return None
        return _parsed(self.name, content)

    def start(self, header: Header) -> None:
        self._file.truncate(0)
        self._append({"format": FORMAT, "version": VERSION, **header._asdict()})

    def resume(self) -> None:
        self._file.truncate(self._whole_lines)

    def add(self, index: int, point: Point) -> None:
        self._append({"point": index, **point._asdict()})

    def _append(self, record: dict[str, Any]) -> None:
        """From any thread. The line reaches the operating system at once, so a kill loses none."""
        with self._turn, errors_naming(self.name):
            self._file.write(_encoded(record))
            self._file.flush()

    def close(self) -> None:
        with self._turn, errors_naming(self.name), self._file:
            os.fsync(self._file.fileno())


def _rounded(value: Any) -> Any:
    """Derived numbers, such as a gain from a carrier frequency, may differ in the last bit between machines."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def describe(scenario: Scenario) -> dict[str, Any]:
    """All that results depend on. Saved sweeps hold these keys, so they must not change."""
    described = scenario.network._identity() | _loop_keys(scenario)
    described |= {key: getattr(scenario, key) for key in ("reliability", "target", "objective")}
    if scenario.setting != "best":
        described["setting"] = scenario.setting
    access = scenario.access
    if isinstance(access, Schedule):
        parts = access.slots, access.cells, access.period, access.power_db, access.hopping
        described["schedule"] = _numbers_digest(*parts)
    elif access is not None:
        described["access"] = _numbers_digest(access.q, access.power_db, access.channel)
    loops = scenario._loops if access is None else scenario._loops.under(access)
    if loops.has_long_steps:
        described["periods"] = _numbers_digest(loops.period)
    return {key: _rounded(value) for key, value in described.items()}


def _loop_keys(scenario: Scenario) -> dict[str, Any]:
    if scenario._several_kinds:
        kinds = [(_loop_keys(own), links.tolist()) for _, own, links in scenario._kinds]
        return {"loops": digest(json.dumps(kinds, sort_keys=True).encode())}
    table = loop_table(scenario._loop)
    for key in "gain", "observer":
        if isinstance(table.get(key), list):
            table[key] = _numbers_digest(table[key])
    if "controller" in table:
        table["controller"] = _numbers_digest(*table["controller"].values())
    return table


def _numbers_digest(*arrays: Any) -> str:
    return digest(json.dumps([list(map(_rounded, np.ravel(each).tolist())) for each in arrays], default=str).encode())


def plant_digest(scenario: Scenario) -> str:
    """Of all else that growth and cost depend on. It is kept apart, since points saved without them have none."""
    if scenario.plant is None:
        return ""
    if scenario._several_kinds:
        return _numbers_digest(*(plant_digest(kind.scenario) for kind in scenario._kinds))
    plant = scenario._control_problem.plant
    model = plant_table(plant)
    weights = cost_weights(plant, scenario.Q, scenario.R)
    parts = [model[key] for key in ("A", "B", "dt", "continuous")]
    parts += [*weights, scenario.process_noise, scenario.plant_target]
    # Each of these counts only where it has an effect, so that a sweep that was saved without it keeps its digest.
    further = {f"sensor {key}": value for key, value in sensor_table(scenario.sensor).items()}
    if "C" in model and reads_outputs(scenario._loop):
        further["C"] = model["C"]
    if "delay" in model:
        further["delay"] = model["delay"]
    if np.any(scenario.sensor_noise):
        further["sensor_noise"] = scenario.sensor_noise
    if scenario.input_limit is not None:  # whose simulation starts from the state
        further |= {"input_limit": scenario.input_limit, "state": scenario.plant_state}
    return _numbers_digest(*parts, *(part for item in further.items() for part in item))


def scenario_digest(scenario: Scenario, without: Collection[str] = ()) -> str:
    described = {key: value for key, value in describe(scenario).items() if key not in without}
    return digest(json.dumps(described, sort_keys=True).encode())


def check_same_sweep(path: FilePath, saved: Header, wanted: Header) -> None:
    differences = []
    for key in saved.scenario | wanted.scenario:
        was = saved.scenario.get(key)
        now = wanted.scenario.get(key)
        if was == now or (key in FURTHER_LOSSES and key not in saved.scenario):
            continue
        differences.append(f"the {key}" if key in _DIGESTS else f"{key} (was {was}, is {now})")
    if saved.method != wanted.method:
        differences.append(f"the method (was {saved.method})")
    if _rounded_grid(saved) != _rounded_grid(wanted):
        grid = ", ".join(f"{key}={checks.shown(values)}" for key, values in saved.grid.items())
        differences.append(f"the grid (was {grid})")
    if saved.entropy != wanted.entropy:
        differences.append("the seed")
    if differences:
        raise InputError(f"{path} holds a sweep that differs in {' and '.join(differences)}; {ADVICE}")


def _rounded_grid(header: Header) -> list[tuple[str, list[Any]]]:
    return [(key, list(map(_rounded, values))) for key, values in header.grid.items()]
