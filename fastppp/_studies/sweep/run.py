"""Runs the points of a sweep that are not saved yet, and returns them all as a table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._core.parallel import worker_count
from fastppp._core.types import FilePath, Progress, Seed
from fastppp._files.output import write_csv
from fastppp._studies.scenario import Scenario, Variations, as_scenario
from fastppp._studies.sweep.points import METHODS, Grid, Job, MethodName, Value, Values, failure, on_dask, on_threads
from fastppp._studies.sweep.store import (
    ADVICE,
    FURTHER_LOSSES,
    Header,
    Journal,
    Point,
    check_same_sweep,
    describe,
    plant_digest,
    read_journal,
    scenario_digest,
)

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


def sweep(
    scenario: Scenario | FilePath,
    grid: Mapping[str, Any],
    *,
    method: MethodName = "exact",
    store: FilePath | None = None,
    client: Any = None,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress | None = None,
) -> Sweep:
    """Evaluate a scenario at every combination of the values in `grid`.

    `grid` maps keys to their values, or to one value that is held fixed. A key is any scenario key, such as
    ``"density"`` or ``"network.density"``, or that of one kind of loop, such as ``"tank.dt"``, or one that the
    `method` takes:

    - ``"exact"``: `protocol`, `q`;
    - ``"simulate"``: `protocol`, `q`, `blocks`, `fading`;
    - ``"learn"``: `protocol`, `blocks`, `runs`, `policy`, `redraw`.

    Without `q`, each point uses its own best q and, unless one is given, its better protocol. With `q` and no
    `protocol`, both are swept. Best means most controllable, unless the scenario's `setting` is ``"recommended"``.
    A scenario's `access` takes the place of q. With a plant, the first two methods also give the exact ``"growth"``
    and ``"cost"``.

    Points run on `workers` threads, or on the Dask `client`, with the same numbers either way. A point that fails has
    its reason in the ``"error"`` column, is reported by an `InputNotice`, and is tried again on resuming.

    Parameters
    ----------
    scenario : Scenario or path
    grid : mapping
        The last key changes fastest.
    method : {"exact", "simulate", "learn"}
    store : path, optional
        A file in which each point is saved as it finishes. The same call resumes. A different sweep is refused, and
        so is any while another is writing to the file.
    client : distributed.Client, optional
    rng : int or numpy.random.Generator, optional
        The seed. Without one, a resumed sweep keeps its own.
    workers : int
        Threads, or -1 for all cores.
    progress : callable, optional
        Called with the number of points that have finished since the last call.

    Returns
    -------
    Sweep
        A table with a row for each point.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
    >>> scenario = fastppp.Scenario(network, fastppp.Loop("restless", 10, 2))
    >>> table = fastppp.sweep(scenario, {"horizon": [2, 4], "q": 0.5, "protocol": "block"})
    >>> table["controllability"].round(3).tolist()
    [0.442, 0.383]
    """
    base = as_scenario(scenario)
    method = checks.choice("method", method, tuple(METHODS))
    workers = worker_count(workers)
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a distributed.Client, not {checks.shown(client)}")
    plan = _Plan(base, method, grid, rng)
    advance = progress or (lambda _: None)

    with ExitStack() as stack:
        journal = None if store is None else stack.enter_context(closing(Journal(store)))
        points = {} if journal is None else _resumed(journal, plan, keep_seed=rng is None)
        # Points that were saved without growth and cost keep their values, and gain those.
        lacking = [index for index, point in points.items() if not point.plant and plan.job(index)[1].plant]
        earlier = {index: points.pop(index).values for index in lacking}
        advance(len(points))
        blanks: dict[int, Point] = {}

        def save(index: int, values: Values) -> None:
            points[index] = blanks.pop(index, Point({}, ""))._replace(values=values)
            if journal is not None:
                journal.add(index, points[index])

        def jobs() -> Iterator[tuple[int, Job]]:
            for index in [index for index in range(plan.grid.size) if index not in points]:
                try:
                    job, blanks[index] = plan.job(index)
                except (InputError, OSError) as error:
                    save(index, failure(error))
                    advance(1)
                else:
                    yield index, replace(job, earlier=earlier.get(index))

        arrivals = on_threads(jobs(), save, workers) if client is None else on_dask(jobs(), save, client)
        for _ in stack.enter_context(closing(arrivals)):
            advance(1)

    _report_failures(plan.grid, points)
    inexact = sum("no_exact_result" in point.values for point in points.values())
    if method == "exact" and inexact:
        finding = f"{inexact:,} of {len(points):,} points have no exact result under their fading"
        notice(f"{finding}, and were simulated or had their nakagami_m rounded", stacklevel=2)
    return Sweep(tuple(plan.grid.axes), tidy_columns(plan.grid, points))


class _Plan:
    """Turns the number of a point into its job. A point's random stream depends on that number alone."""

    def __init__(self, base: Scenario, method: MethodName, axes: Mapping[str, Any], rng: Seed) -> None:
        variations = Variations(base)
        grid = Grid.checked(axes, METHODS[method].defaults, variations.keys)
        entropy = checks.generator(rng).integers(2**52, size=3).tolist()
        swept = {variations.keys.get(key) for key in grid.axes}
        tuned = base.access is not None or swept & {"network.access", "network.schedule"}
        if tuned and (method == "learn" or "q" in grid.axes):
            raise InputError(
                "a schedule or access under [network] fixes each link's q, so q can be neither swept nor learned"
            )
        self.grid = grid
        self._method = method
        self.header = Header(method, grid.axes, [] if method == "exact" else entropy, describe(base))

        def build(changes: tuple[tuple[str, Value], ...]) -> tuple[Scenario, Point]:
            scenario = variations.with_keys(dict(changes))
            plant = plant_digest(scenario) if METHODS[method].has_growth else ""
            return scenario, Point({}, scenario_digest(scenario), plant)

        self._scenario: Callable[[tuple[tuple[str, Value], ...]], tuple[Scenario, Point]] = lru_cache(32)(build)

    def job(self, index: int) -> tuple[Job, Point]:
        """With a point that has its digests, and no values yet."""
        point = self.grid.point(index)
        run_keys = METHODS[self._method].defaults
        scenario, blank = self._scenario(tuple(item for item in point.items() if item[0] not in run_keys))
        options = {key: value for key, value in point.items() if key in run_keys}
        seed = np.random.SeedSequence(self.header.entropy, spawn_key=(index,))
        return Job(self._method, scenario, options, seed), blank


def _resumed(journal: Journal, plan: _Plan, keep_seed: bool) -> dict[int, Point]:
    """The points that need not be run again. The journal is left ready for the others."""
    saved, points = journal.read() or (None, {})
    finished = {index: point for index, point in points.items() if "error" not in point.values}
    if saved is None or (points and not finished):  # failures alone must not stand in the way of the corrected sweep
        journal.start(plan.header)
        return {}
    if keep_seed:
        plan.header = plan.header._replace(entropy=saved.entropy)
    check_same_sweep(journal.name, saved, plan.header)
    outdated = set()
    for index in sorted(finished):
        job, now = plan.job(index)
        then = finished[index]
        is_same_plant = then.plant in ("", now.plant)
        if is_same_plant and then.scenario == now.scenario:
            continue
        if not is_same_plant or then.scenario != scenario_digest(job.scenario, FURTHER_LOSSES):
            where = _named(plan.grid.point(index))
            raise InputError(f"{journal.name} holds a sweep whose scenario at {where} has since changed; {ADVICE}")
        outdated.add(index)
    if outdated:
        notice(
            f"{journal.name}: {counted(len(outdated), 'saved point')} left out the measured losses or half duplex, and "
            "will be run again. The earlier lines stay in the file"
        )
    journal.resume()
    return {index: point for index, point in finished.items() if index not in outdated}


def _named(point: Mapping[str, Value]) -> str:
    return ", ".join(f"{key}={value:g}" if type(value) is float else f"{key}={value}" for key, value in point.items())


def _report_failures(grid: Grid, points: Mapping[int, Point]) -> None:
    failed = sorted(index for index, point in points.items() if "error" in point.values)
    if failed:
        first = f"{_named(grid.point(failed[0]))}: {points[failed[0]].values['error']}"
        which = "every point" if len(failed) == grid.size else f"{len(failed):,} of {grid.size:,} points"
        notice(f"{which} failed, first at {first}", stacklevel=3)


def tidy_columns(grid: Grid, points: Mapping[int, Point]) -> dict[str, np.ndarray]:
    rows = [points[index].values | grid.point(index) for index in sorted(points)]
    results = dict.fromkeys(name for row in rows for name in row if name != "error" and name not in grid.axes)
    columns = {name: _column([row.get(name) for row in rows]) for name in (*grid.axes, *results)}
    return columns | {"error": np.array([row.get("error", "") for row in rows], dtype=str)}


def _column(cells: list[Any]) -> np.ndarray:
    missing = "" if any(isinstance(cell, str) for cell in cells) else np.nan
    return np.array([missing if cell is None else cell for cell in cells])
