"""The command that evaluates a scenario over a grid."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError, require
from fastppp._core.messages import notice
from fastppp._files.output import csv_text
from fastppp._plots.canvas import panel_figure
from fastppp._plots.sweep import main_results
from fastppp._report.document import jsonable
from fastppp._report.folder import save_results
from fastppp._studies.scenario import Variations, read_scenario
from fastppp._studies.sweep import sweep
from fastppp._studies.sweep.points import METHODS, Grid, Value, thread_count

_CONNECT_SECONDS = 10


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="KEY=VALUES", help="an axis of the grid; may be repeated"
    )
    parser.add_argument("--method", choices=METHODS, default="exact", help="what to compute (default: %(default)s)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, not on local threads")
    flags.add_seed(parser)
    flags.add_workers(parser)
    flags.add_outputs(parser, "sweep.csv, sweep.png and the saved points, sweep.jsonl,")


def run_sweep(options: argparse.Namespace) -> int:
    """Evaluate a scenario at every combination of some values, and print the table as CSV.

    KEY is any scenario key (density, horizon, threshold_db, ...) or one that the method takes:
      exact      protocol, q
      simulate   protocol, q, blocks, fading
      learn      protocol, blocks, runs, policy, redraw
    Without q, each point uses its own best q. With a [plant] there are columns of growth and cost.
    VALUES is one value, a list (2,4,8), or FIRST:LAST:COUNT,
    with :log after it for equal ratios.

    example:
      fastppp sweep paper.toml --vary density=1e-4:1e-2:21:log --vary system=restless,rested --out results

    With --out, points are saved as they finish, and the same command resumes.
    The exit status is 1 if some points failed, and 2 if all did.
    """
    scenario = read_scenario(options.scenario)
    grid = Grid.checked(_axes(options.vary), METHODS[options.method].defaults, Variations(scenario).keys)
    flags.prepare_folder(options.out)
    with _client(options.scheduler) as client, terminal.Terminal().counting(grid.size, "points") as progress:
        result = sweep(
            scenario,
            grid.axes,
            method=options.method,
            store=options.out and options.out / "sweep.jsonl",
            client=client,
            rng=options.seed,
            workers=options.workers,
            progress=progress,
        )
    failed = np.count_nonzero(result["error"])
    if options.json:
        terminal.print_json(jsonable({"grid_keys": result.grid_keys, "columns": result.columns}))
    elif options.out:
        print(f"{len(result) - failed:,} of {counted(len(result), 'point')} finished.")
    else:
        sys.stdout.write(csv_text(result.columns))
    if options.out:
        pictures = {}
        if failed < len(result):
            panels = [partial(result.plot, column=name) for name in main_results(result.columns)]
            pictures["sweep.png"] = partial(panel_figure, panels)
        terminal.print_written(save_results(options.out, {"sweep.csv": result.columns}, pictures))
    if failed == len(result):
        return 2
    return 1 if failed else 0


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", extra="dask", purpose="--scheduler")
    for part in "client", "batched":  # whichever meets a lost scheduler first logs a page of tracebacks
        logging.getLogger(f"distributed.{part}").disabled = True
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    try:
        if not thread_count(client):
            notice("the scheduler has no workers yet, so the sweep waits for one")
        yield client
    finally:
        with suppress(OSError, RuntimeError):  # closing can fail once the scheduler is gone
            client.close()


def _axes(specifications: list[str]) -> dict[str, list[Value]]:
    axes = {}
    for specification in specifications:
        key, _, values = (part.strip() for part in specification.partition("="))
        items = [item.strip() for item in values.split(",")]
        if not key or not all(items):
            raise InputError(f"--vary takes KEY=VALUES, such as q=0.1:1:10 or horizon=2,4,8, not {specification!r}")
        if key in axes:
            raise InputError(f"--vary gives {key} twice: list all its values in one, with commas")
        axes[key] = [value for item in items for value in _expanded(key, item)]
    return axes


def _value(text: str) -> Value:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _expanded(key: str, item: str) -> list[Value]:
    parts = item.split(":")
    if len(parts) == 1 or isinstance(_value(parts[0]), str):
        return [_value(item)]
    logarithmic = parts[3:] == ["log"]
    if len(parts) != 3 and not logarithmic:
        raise InputError(f"--vary {key}: a range is FIRST:LAST:COUNT or FIRST:LAST:COUNT:log, not {item!r}")
    floor = 0 if logarithmic else None
    first, last = (checks.real(f"--vary {key}: each end", _value(end), above=floor) for end in parts[:2])
    count = checks.integer(f"--vary {key}: COUNT in FIRST:LAST:COUNT", _value(parts[2]), at_least=2)
    limits.SWEEP_POINTS.check(f"--vary {key}", count)
    spaced = np.geomspace(first, last, count) if logarithmic else np.linspace(first, last, count)
    return [_value(f"{value:.12g}") for value in spaced]  # 0.3, not 0.30000000000000004
