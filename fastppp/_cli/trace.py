"""Measure each system's controllability on a packet log, beside what independent losses would give.

The log is a table, the output of ping or, with --pattern, any text. A table has either a row for each slot, with 1 or
true for a delivered packet, or a row for each received packet, with its sequence number. If it holds several senders,
each is reported, and --where picks one. With --plant, the log is also replayed through that plant's loop.

examples:
  fastppp trace log.csv --block-length 20 --horizon 4
  fastppp trace gateway.jsonl --block-length 20 --horizon 4 --where device_id=pump
  fastppp trace ping.txt --block-length 20 --horizon 4 --deadline 100ms
  fastppp trace serial.log --block-length 20 --horizon 4 --pattern 'hello ([0-9]+)'
  fastppp trace log.csv --block-length 20 --plant reactor.json --dt 0.05 --out results
  fastppp trace log.csv --block-length 20 --plant reactor.json --dt 0.05 --gain lqr --on-loss hold
"""

import argparse
import json
from pathlib import Path
from typing import get_args

import numpy as np

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._control import Plant
from fastppp._control.gains import Lqr, OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.types import SYSTEMS
from fastppp._files.plant import read_plant
from fastppp._files.trace import KINDS, SECONDS_PER_UNIT, read_log
from fastppp._loop import Loop, OnLoss, Sensing
from fastppp._studies.scenario.tables import FEEDBACK_KEYS, build_loop, changed_loop_table, default_horizon, loop_table
from fastppp._studies.trace import SendersStudy, SenderStudy, TraceQuestion

_READING_FLAGS = (
    "decimal",
    "encoding",
    "sheet",
    "pattern",
    "column",
    "kind",
    "lost",
    "counter_bits",
    "stride",
    "restarts",
    "deadline",
    "delay_column",
    "delay_unit",
)
_PLANT_FLAGS = ("dt", "variables", "continuous", "system", "state", "target", *FEEDBACK_KEYS, "Q", "R")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the log: text, JSON, .xlsx or .npy; may be gzipped")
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
    reading.add_argument(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only these rows, such as one sender's; may be repeated",
    )
    reading.add_argument("--pattern", metavar="REGEX", help="for a text log: its group captures each line's counter")
    reading.add_argument("--column", type=flags.heading_or_number, help="the column's heading, or its number from 1")
    reading.add_argument("--kind", choices=KINDS, help="1 is a delivery, 1 is a loss, or received sequence numbers")
    reading.add_argument(
        "--counter-bits", type=flags.count, metavar="N", help="of a counter that wraps (default: 8, 16 or 32)"
    )
    reading.add_argument(
        "--lost",
        action="append",
        metavar="MARK",
        help="what the column holds for a loss, '' for no value; may be repeated",
    )
    reading.add_argument("--stride", type=flags.count, metavar="N", help="the counter's step from packet to packet")
    reading.add_argument(
        "--restarts", action=argparse.BooleanOptionalAction, help="whether the counter may start again"
    )
    flags.add_table_format(reading)

    delays = parser.add_argument_group("late packets")
    delays.add_argument("--deadline", metavar="TIME", help="a later packet counts as lost; in seconds, or like 100ms")
    delays.add_argument(
        "--delay-column",
        type=flags.heading_or_number,
        action="append",
        metavar="COLUMN",
        help="the column of delays; or give it twice, for the times of sending and of arrival",
    )
    delays.add_argument("--delay-unit", choices=list(SECONDS_PER_UNIT), help="if the log does not give it")

    plant = parser.add_argument_group("replay")
    plant.add_argument(
        "--plant", type=Path, metavar="FILE", help="a JSON, .npz, MATLAB or Octave file with matrices A and B"
    )
    plant.add_argument("--dt", type=flags.number, help="seconds in a slot, for a plant in continuous time")
    plant.add_argument("--variables", nargs=2, metavar=("A", "B"), help="the matrices' names, if not A and B")
    plant.add_argument("--mass-matrix", metavar="E", help="the mass matrix's name, or '' if there is none")
    plant.add_argument(
        "--continuous",
        action=argparse.BooleanOptionalAction,
        help="whether the matrices are in continuous time, if the file does not say",
    )
    plant.add_argument("--system", choices=(*SYSTEMS, "feedback"), help="the kind of loop (default: restless)")
    plant.add_argument(
        "--gain",
        type=_matrix_or_name,
        metavar="K",
        help="use state feedback: lqr, optimal (for the log's own losses) or a matrix, written like [[1,2],[3,4]]",
    )
    plant.add_argument("--on-loss", choices=get_args(OnLoss), help="feedback's input without a packet (default: zero)")
    plant.add_argument("--sensing", choices=get_args(Sensing), help="how often it reads the state (default: block)")
    for name, weighed in ("Q", "state"), ("R", "input"):
        text = f"the {weighed}'s weight for lqr and optimal: a number, a diagonal or a matrix (default: 1)"
        plant.add_argument(f"--{name}", type=_matrix_or_name, metavar="WEIGHT", help=text)
    plant.add_argument("--state", type=flags.number, nargs="+", metavar="X", help="the first state (default: all ones)")
    plant.add_argument(
        "--target", type=flags.number, nargs="+", metavar="X", help="the state to reach (default: the origin)"
    )


def _matrix_or_name(text: str) -> object:
    try:
        return text if text.isalpha() else json.loads(text)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(f"a matrix must be written like [[1,2],[3,4]], not {text!r}") from None


def _condition(text: str) -> tuple[str | int, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be written like device=aa01, not {text!r}")
    return flags.heading_or_number(key), value


def run(options: argparse.Namespace) -> int:
    plant = _plant(options)
    horizon = options.horizon
    if horizon is None:
        if plant is None:
            raise InputError("--horizon is missing; it may be left out only with --plant")
        horizon = default_horizon(plant, options.block_length)
    loop = Loop("restless", options.block_length, horizon)
    problem = None if plant is None else _problem(plant, loop, options)
    flags.prepare_folder(options.out)

    where: dict[str | int, list[str]] = {}
    for key, value in options.where or ():
        where.setdefault(key, []).append(value)
    log = read_log(options.file, where=where, **flags.values(options, _READING_FLAGS))
    senders = list(log.senders())
    deadline = log.deadline.seconds if log.deadline else None
    question = TraceQuestion(loop.block_length, loop.horizon, options.confidence, deadline, problem, options.state)
    monitor = terminal.Terminal()
    if senders[0].where:
        return terminal.present(SendersStudy(senders, question, monitor), options, monitor)
    return terminal.present(SenderStudy(senders[0], question, monitor), options, monitor)


def _plant(options: argparse.Namespace) -> Plant | None:
    if options.plant is not None:
        names = options.variables
        if options.mass_matrix is not None:
            names = [*(names or ("A", "B")), options.mass_matrix]
        return read_plant(options.plant, options.dt, variables=names, continuous=options.continuous)
    for flag in (*_PLANT_FLAGS, "mass_matrix"):
        if vars(options)[flag] is not None:
            raise InputError(f"--{flag.replace('_', '-')} is for a replay, which needs --plant")
    return None


def _problem(plant: Plant, loop: Loop, options: argparse.Namespace) -> ControlProblem:
    given = {key: vars(options)[key] for key in ("system", *FEEDBACK_KEYS) if vars(options)[key] is not None}
    table = changed_loop_table(loop_table(loop), {key: given[key] for key in ("system", "gain") if key in given})
    played = build_loop(table | given, plant, options.Q, options.R)
    if (options.Q, options.R) != (None, None) and not isinstance(played, Lqr | OptimalGains):
        raise InputError("--Q and --R are the weights for --gain lqr or --gain optimal")
    return ControlProblem(plant, played, Q=options.Q, R=options.R, target=np.squeeze(options.target or 0.0))
