"""The result of a sweep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastppp._core.types import FilePath
from fastppp._files.output import write_csv
from fastppp._studies.sweep.grid import Grid
from fastppp._studies.sweep.store import Point, read_journal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Sweep:
    """A tidy table, one row a point: ``pandas.DataFrame(result.columns)`` takes it as it is.

    ``result[name]`` is a column, and ``len(result)`` the number of points.

    Attributes
    ----------
    grid_keys : tuple of str
        The keys that were swept.
    columns : dict of str to ndarray
        The swept keys, then the results, then ``"error"``, which is empty where the point succeeded. A failed point's
        results are NaN.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
    >>> table = fastppp.sweep(fastppp.Scenario(network, fastppp.Loop("rested", 10, 2)), {"q": [0.2, 0.4]})
    >>> len(table), table.grid_keys
    (4, ('q', 'protocol'))
    """

    grid_keys: tuple[str, ...]
    columns: dict[str, np.ndarray]

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Open the points saved so far by a sweep, which may be unfinished or still running.

        Parameters
        ----------
        path : str or path
            The sweep's `store`.

        Returns
        -------
        Sweep

        Examples
        --------
        >>> import fastppp
        >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
        >>> scenario = fastppp.Scenario(network, fastppp.Loop("rested", 10, 2))
        >>> _ = fastppp.sweep(scenario, {"horizon": [2, 3]}, store="horizons.jsonl")
        >>> fastppp.Sweep.load("horizons.jsonl")["horizon"].tolist()
        [2, 3]
        """
        header, points = read_journal(path)
        return cls(tuple(header.grid), tidy_columns(Grid(header.grid), points))

    def __len__(self) -> int:
        return len(self.columns["error"])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def to_csv(self, path: FilePath) -> None:
        """Write the table as CSV, with every digit. NaN is an empty cell.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> import fastppp
        >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
        >>> scenario = fastppp.Scenario(network, fastppp.Loop("rested", 10, 2))
        >>> fastppp.sweep(scenario, {"horizon": [2, 3]}).to_csv("horizons.csv")
        """
        write_csv(path, self.columns)

    def plot(self, ax: Axes | None = None, *, column: str | None = None) -> Axes:
        """Draw a result as lines, or as a heat map over two finely swept numbers.

        The number with the most values runs along the x axis. Two more keys set the colour and the dashes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        column : str, optional
            By default the main result.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import fastppp
        >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
        >>> scenario = fastppp.Scenario(network, fastppp.Loop("rested", 10, 2))
        >>> fastppp.sweep(scenario, {"q": [0.2, 0.5, 0.8]}).plot(column="outage").get_ylabel()
        'outage'
        """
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
