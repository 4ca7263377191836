"""Runs the points of a sweep that are not saved yet."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.parallel import worker_count
from fastppp._core.types import FilePath, Progress, Seed
from fastppp._studies.scenario import Scenario, as_scenario, varied
from fastppp._studies.sweep import executors, identity
from fastppp._studies.sweep.grid import Grid, Value
from fastppp._studies.sweep.journal import Header, Journal, Point, read_journal
from fastppp._studies.sweep.methods import METHODS, Job, MethodName, Values, failure
from fastppp._studies.sweep.table import Sweep, tidy_columns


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
    ``"density"`` or ``"network.density"``, or one that the `method` takes:

    - ``"exact"``: `protocol`, `q`;
    - ``"simulate"``: `protocol`, `q`, `blocks`, `fading`;
    - ``"learn"``: `protocol`, `blocks`, `runs`, `policy`, `redraw`.

    Without `q`, each point uses its own best q and, unless one is given, its better protocol. With `q` and no
    `protocol`, both are swept.

    Points run on `workers` threads, or on the Dask `client`, with the same numbers either way. With a `store`, each
    is saved in that file as it finishes, and the same call resumes; a different sweep is refused. A point that fails
    has its reason in the ``"error"`` column, is reported by an `InputNotice`, and is tried again on resuming.
    """
    base = as_scenario(scenario)
    method, workers = checks.choice("method", method, tuple(METHODS)), worker_count(workers)
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a distributed.Client, not {checks.shown(client)}")
    plan = _Plan(base, method, Grid.checked(grid, METHODS[method].defaults), rng)
    points = _resumed(Path(store), plan, keep_seed=rng is None) if store is not None and Path(store).exists() else {}
    advance = progress or (lambda _: None)
    advance(len(points))

    with ExitStack() as stack:
        journal = None if store is None else stack.enter_context(closing(Journal(Path(store), plan.header)))
        digests: dict[int, str] = {}

        def save(index: int, values: Values) -> None:
            points[index] = Point(values, digests.pop(index, ""))
            if journal is not None:
                journal.add(index, points[index])

        def jobs() -> Iterator[tuple[int, Job]]:
            for index in [index for index in range(plan.grid.size) if index not in points]:
                try:
                    job, digests[index] = plan.job(index)
                except (InputError, OSError) as error:
                    save(index, failure(error))
                    advance(1)
                else:
                    yield index, job

        arrivals = (
            executors.on_threads(jobs(), save, workers) if client is None else executors.on_dask(jobs(), save, client)
        )
        for _ in stack.enter_context(closing(arrivals)):
            advance(1)

    _report_failures(plan.grid, points)
    return Sweep(tuple(plan.grid.axes), tidy_columns(plan.grid, points))


class _Plan:
    """Turns the number of a point into its job. A point's random stream depends on that number alone."""

    def __init__(self, base: Scenario, method: MethodName, grid: Grid, rng: Seed) -> None:
        entropy = checks.generator(rng).integers(2**52, size=3).tolist()
        self.grid, self._method = grid, method
        self.header = Header(method, grid.axes, [] if method == "exact" else entropy, identity.describe(base))

        def build(changes: tuple[tuple[str, Value], ...]) -> tuple[Scenario, str]:
            scenario = varied(base, dict(changes)) if changes else base
            return scenario, identity.scenario_digest(scenario)

        self._scenario: Callable[[tuple[tuple[str, Value], ...]], tuple[Scenario, str]] = lru_cache(32)(build)

    def job(self, index: int) -> tuple[Job, str]:
        point, run_keys = self.grid.point(index), METHODS[self._method].defaults
        scenario, digest = self._scenario(tuple(item for item in point.items() if item[0] not in run_keys))
        options = {key: value for key, value in point.items() if key in run_keys}
        seed = np.random.SeedSequence(self.header.entropy, spawn_key=(index,))
        return Job(self._method, scenario, options, seed), digest


def _resumed(store: Path, plan: _Plan, keep_seed: bool) -> dict[int, Point]:
    saved, points = read_journal(store)
    finished = {index: point for index, point in points.items() if "error" not in point.values}
    if points and not finished:  # nothing but failures, which must not stand in the way of the corrected sweep
        store.unlink()
        return {}
    if keep_seed:
        plan.header = plan.header._replace(entropy=saved.entropy)
    identity.check_same_sweep(store, saved, plan.header)
    for index in sorted(finished):
        if plan.job(index)[1] != finished[index].scenario:
            where = _named(plan.grid.point(index))
            raise InputError(f"{store} holds a sweep whose scenario at {where} has since changed; {identity.ADVICE}")
    return finished


def _named(point: Mapping[str, Value]) -> str:
    return ", ".join(f"{key}={value:g}" if type(value) is float else f"{key}={value}" for key, value in point.items())


def _report_failures(grid: Grid, points: Mapping[int, Point]) -> None:
    failed = sorted(index for index, point in points.items() if "error" in point.values)
    if failed:
        first = f"{_named(grid.point(failed[0]))}: {points[failed[0]].values['error']}"
        which = "every point" if len(failed) == grid.size else f"{len(failed):,} of {grid.size:,} points"
        warnings.warn(f"{which} failed, first at {first}", InputNotice, stacklevel=3)
