"""Measure each system's controllability on a packet log, beside what independent losses would give.

The log is of one link. It has either a row for each slot, with 1 or true for a delivered packet, or a row for each
received packet, with its sequence number. With --plant, the log is also replayed through that plant's loop.

examples:
  fastppp trace log.csv --block-length 20 --horizon 4
  fastppp trace log.csv --block-length 20 --plant reactor.json --dt 0.05 --out results
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np

from fastppp._analysis.trace import analyze_trace
from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._control import Plant, Replay, replay
from fastppp._core.errors import InputError
from fastppp._core.types import SYSTEMS, Bools
from fastppp._files.numbers import DECIMAL_MARKS
from fastppp._files.plant import read_plant
from fastppp._files.trace import read_trace
from fastppp._files.traces.columns import KINDS
from fastppp._loop import Loop
from fastppp._report.plant_run import plant_report
from fastppp._report.trace_files import write_trace
from fastppp._report.trace_text import trace_text
from fastppp._studies.scenario.control_tables import default_horizon

_READING_FLAGS = ("column", "kind", "counter_bits", "decimal", "encoding", "sheet")
_PLANT_FLAGS = ("dt", "variables", "continuous", "system", "state", "target")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the log, as text, JSON, .xlsx or .npy")
    parser.add_argument("--block-length", type=flags.count, required=True, metavar="T", help="slots in a block")
    parser.add_argument(
        "--horizon",
        type=flags.count,
        metavar="V",
        help="inputs in a plan (default, with --plant: its minimal-polynomial degree)",
    )
    parser.add_argument(
        "--confidence",
        type=flags.number,
        default=0.95,
        metavar="LEVEL",
        help="of intervals and tests (default: %(default)s)",
    )
    flags.add_outputs(parser, "the results as CSV, trace.png, and any plant's trajectory")

    reading = parser.add_argument_group("where the log is ambiguous")
    reading.add_argument("--column", type=_heading_or_number, help="the column's heading, or its number from 1")
    reading.add_argument("--kind", choices=KINDS, help="1 is a delivery, 1 is a loss, or received sequence numbers")
    reading.add_argument(
        "--counter-bits", type=flags.count, metavar="N", help="of a counter that wraps (default: 8, 16 or 32)"
    )
    reading.add_argument("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="the decimal mark: . or ,")
    reading.add_argument("--encoding", help="a code page, such as cp1251")
    reading.add_argument("--sheet", help="the name of a workbook's sheet")

    plant = parser.add_argument_group("replay")
    plant.add_argument("--plant", type=Path, metavar="FILE", help="a JSON, .npz or MATLAB file with matrices A and B")
    plant.add_argument("--dt", type=flags.number, help="seconds in a slot, for a plant in continuous time")
    plant.add_argument("--variables", nargs=2, metavar=("A", "B"), help="the matrices' names, if not A and B")
    plant.add_argument(
        "--continuous",
        action=argparse.BooleanOptionalAction,
        help="whether the matrices are in continuous time, if the file does not say",
    )
    plant.add_argument("--system", choices=SYSTEMS, help="the kind of loop (default: restless)")
    plant.add_argument("--state", type=flags.number, nargs="+", metavar="X", help="the first state (default: all ones)")
    plant.add_argument(
        "--target", type=flags.number, nargs="+", metavar="X", help="the state to reach (default: the origin)"
    )


def _heading_or_number(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def run(options: argparse.Namespace) -> None:
    plant = _plant(options)
    horizon = options.horizon
    if horizon is None:
        if plant is None:
            raise InputError("--horizon is missing; it may be left out only with --plant")
        horizon = default_horizon(plant, options.block_length)
    loop = Loop(options.system or "restless", options.block_length, horizon)
    flags.prepare_folder(options.out)
    acks = read_trace(options.file, **{key: vars(options)[key] for key in _READING_FLAGS})
    report = analyze_trace(acks, loop.block_length, loop.horizon, confidence=options.confidence)
    played = None if plant is None else _replay(plant, loop, acks, options)
    if options.json:
        terminal.print_json(asdict(report) | ({} if played is None else {"plant": plant_report(played)}))
    else:
        print(trace_text(report, played))
    if options.out:
        terminal.print_written(write_trace(acks, report, played, options.out))


def _plant(options: argparse.Namespace) -> Plant | None:
    if options.plant is not None:
        return read_plant(options.plant, options.dt, variables=options.variables, continuous=options.continuous)
    for flag in _PLANT_FLAGS:
        if vars(options)[flag] is not None:
            raise InputError(f"--{flag} is for a replay, which needs --plant")
    return None


def _replay(plant: Plant, loop: Loop, acks: Bools, options: argparse.Namespace) -> Replay:
    state, target = options.state or np.ones(len(plant.A)), np.squeeze(options.target or 0.0)
    with terminal.progress_bar(-(-len(acks) // loop.block_length), "blocks") as progress:
        return replay(plant, loop, acks, state, target, progress=progress)
