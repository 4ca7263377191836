"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastppp._core.types import FilePath
from fastppp._files.output import write_csv
from fastppp._studies.sweep.grid import Grid
from fastppp._studies.sweep.journal import Point, read_journal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Sweep:
    """A tidy table, one row a point: ``pandas.DataFrame(result.columns)`` takes it as it is.

    `columns` has the swept `grid_keys` first, then the results, then ``"error"``, which is empty where the point
    succeeded. A failed point's results are NaN.
    """

    grid_keys: tuple[str, ...]
    columns: dict[str, np.ndarray]

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """The points saved so far in a sweep's `store`."""
        header, points = read_journal(path)
        return cls(tuple(header.grid), tidy_columns(Grid(header.grid), points))

    def __len__(self) -> int:
        return len(self.columns["error"])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def to_csv(self, path: FilePath) -> None:
        write_csv(path, self.columns)

    def plot(self, ax: "Axes | None" = None, *, column: str | None = None) -> "Axes":
        """Draw `column`, by default the main result: lines, or a heat map over two finely swept numbers."""
        from fastppp._plots.sweep import draw_sweep

        return draw_sweep(self.grid_keys, self.columns, column, ax)


def tidy_columns(grid: Grid, points: Mapping[int, Point]) -> dict[str, np.ndarray]:
    rows = [points[index].values | grid.point(index) for index in sorted(points)]
    results = dict.fromkeys(name for row in rows for name in row if name != "error" and name not in grid.axes)
    columns = {name: _column([row.get(name) for row in rows]) for name in (*grid.axes, *results)}
    return columns | {"error": np.array([row.get("error", "") for row in rows], dtype=str)}


def _column(cells: list[Any]) -> np.ndarray:
    missing = "" if any(isinstance(cell, str) for cell in cells) else np.nan
    return np.array([missing if cell is None else cell for cell in cells])
