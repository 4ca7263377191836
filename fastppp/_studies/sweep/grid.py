"""The points of a sweep."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import PROTOCOLS
from fastppp._studies.scenario.tables import QUALIFIED_KEYS

Value: TypeAlias = bool | int | float | str


@dataclass(frozen=True)
class Grid:
    """Every combination of the values of some keys. The last key changes fastest."""

    axes: dict[str, list[Value]]

    @classmethod
    def checked(
        cls, grid: Mapping[str, Any], run_keys: Iterable[str], scenario_keys: Mapping[str, str] = QUALIFIED_KEYS
    ) -> Self:
        """`run_keys` are those that belong to the method, not to the scenario."""
        if not isinstance(grid, Mapping) or not grid:
            raise InputError(
                f"grid must map keys to values, like {{'density': [1e-3, 2e-3]}}, not {checks.shown(grid)}"
            )
        meanings = dict(scenario_keys) | {key: key for key in run_keys}
        spellings: dict[str, str] = {}
        for key in grid:
            if key not in meanings:
                raise InputError(
                    f"cannot sweep {checks.shown(key)}{checks.suggestion(key, meanings)}: "
                    f"give a scenario key, or one that this method takes ({', '.join(run_keys)})"
                )
            if spellings.setdefault(meanings[key], key) != key:
                raise InputError(f"{spellings[meanings[key]]!r} and {key!r} are the same key: give it once")
        axes = {key: _values(key, values) for key, values in grid.items()}
        if "q" in axes:
            axes.setdefault("protocol", list(PROTOCOLS))
        checked = cls(axes)
        limits.SWEEP_POINTS.check("grid", checked.size)
        return checked

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def point(self, index: int) -> dict[str, Value]:
        places = np.unravel_index(index, [len(values) for values in self.axes.values()])
        return {key: values[place] for (key, values), place in zip(self.axes.items(), places, strict=True)}


def _values(key: str, given: Any) -> list[Value]:
    if isinstance(given, np.ndarray | range):
        limits.SWEEP_POINTS.check(key, len(given) if isinstance(given, range) else given.size)
        given = list(given) if isinstance(given, range) else given.tolist()
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not values:
        raise InputError(f"{key} has no values to sweep")
    for value in values:
        if not isinstance(value, Value) or (isinstance(value, float) and math.isnan(value)):
            raise InputError(f"each value of {key} must be one number or text, not {checks.shown(value)}")
    return values
