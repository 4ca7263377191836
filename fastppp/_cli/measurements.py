"""The commands that read a measurement: a packet log, or a site survey."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._control import Plant
from fastppp._control.gains import Lqr, OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.types import SYSTEMS
from fastppp._files.plant import read_plant
from fastppp._files.survey import ROLES, ROWS, UNITS, read_survey
from fastppp._files.trace import KINDS, SECONDS_PER_UNIT, read_log
from fastppp._loop import Loop, OnLoss, Sensing
from fastppp._network.lossy_link import checked_sensor
from fastppp._plots.canvas import panel_figure
from fastppp._report.document import jsonable
from fastppp._report.folder import save_results
from fastppp._report.measurements import survey_document
from fastppp._studies.scenario.reading import read_loop_scenario
from fastppp._studies.scenario.tables import (
    SURVEY_READING_KEYS,
    SYSTEM_KEYS,
    DesignBasis,
    build_loop,
    changed_loop_table,
    default_horizon,
    loop_table,
)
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
_MODEL_FLAGS = ("variables", "continuous", "C", "delay", "delay_seconds")
_LOOP_FLAGS = ("system", *SYSTEM_KEYS["feedback"])
_PLANT_FLAGS = ("dt", *_MODEL_FLAGS, *_LOOP_FLAGS, "state", "target", "Q", "R", "mass_matrix")


def add_trace_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the log: text, JSON, .xlsx or .npy; may be gzipped")
    parser.add_argument(
        "--block-length", type=flags.count, metavar="T", help="slots in a block (default, with --gain: 1)"
    )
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
    flags.add_check(parser)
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

    plant = parser.add_argument_group("the loop")
    plant.add_argument(
        "--scenario", type=Path, metavar="FILE", help="take [plant], [loop] and [sensor] from it, and no flag below"
    )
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
    plant.add_argument(
        "--C", type=_matrix_or_variable, metavar="C", help="what the sensor reads: a matrix, or its name in the file"
    )
    for name, unit in ("delay", "steps"), ("delay-seconds", "seconds"):
        text = f"the inputs' constant delay in {unit}, or its name in the file"
        plant.add_argument(f"--{name}", type=_number_or_variable, metavar=unit.upper(), help=text)
    plant.add_argument("--system", choices=(*SYSTEMS, "feedback"), help="the kind of loop (default: restless)")
    plant.add_argument(
        "--gain",
        type=_matrix_or_name,
        metavar="K",
        help="use state feedback: lqr, optimal (for the log's own losses) or a matrix, written like [[1,2],[3,4]]",
    )
    plant.add_argument(
        "--observer",
        type=_matrix_or_name,
        metavar="L",
        help="kalman, none or a matrix (default: kalman with --C and a gain of lqr or optimal, and else none)",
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


def _matrix_or_variable(text: str) -> object:
    return text if text[:1].isalpha() else _matrix_or_name(text)


def _number_or_variable(text: str) -> object:
    return text if text[:1].isalpha() else flags.number(text)


def _condition(text: str) -> tuple[str | int, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be written like device=aa01, not {text!r}")
    return flags.heading_or_number(key), value


def run_trace(options: argparse.Namespace) -> int:
    """Measure each system's controllability on a packet log, beside what independent losses would give.

    The log is a table, the output of ping or, with --pattern, any text. A table has either a row for each slot, with 1
    or true for a delivered packet, or a row for each received packet, with its sequence number. If it holds several
    senders, each is reported, and --where picks one. With --plant, or with the plant and loop of a --scenario, it first
    says whether that loop is stable on this link, unstable, or that the log is too short to tell. The log is also
    replayed through it.

    examples:
      fastppp trace log.csv --block-length 20 --horizon 4
      fastppp trace gateway.jsonl --block-length 20 --horizon 4 --where device_id=pump
      fastppp trace ping.txt --block-length 20 --horizon 4 --deadline 100ms
      fastppp trace serial.log --block-length 20 --horizon 4 --pattern 'hello ([0-9]+)'
      fastppp trace log.csv --block-length 20 --plant reactor.json --dt 0.05 --out results
      fastppp trace log.csv --block-length 20 --plant reactor.json --dt 0.05 --gain lqr --on-loss hold
      fastppp trace ping.txt --scenario servo.toml --deadline 10ms --check
    """
    problem, state, loop = _from_flags(options) if options.scenario is None else _from_scenario(options)
    flags.require_plant_to_check(options, problem)
    flags.prepare_folder(options.out)

    where: dict[str | int, list[str]] = {}
    for key, value in options.where or ():
        where.setdefault(key, []).append(value)
    log = read_log(options.file, where=where, **flags.values(options, _READING_FLAGS))
    senders = list(log.senders())
    if problem is not None:
        log.notice_unused_delays()
    deadline = log.deadline.seconds if log.deadline else None
    question = TraceQuestion(
        loop.block_length, loop.horizon, options.confidence, deadline, problem, state, options.check
    )
    monitor = terminal.Terminal()
    if senders[0].where:
        return terminal.present(SendersStudy(senders, question, monitor), options, monitor)
    return terminal.present(SenderStudy(senders[0], question, monitor), options, monitor)


def _from_flags(options: argparse.Namespace) -> tuple[ControlProblem | None, ArrayLike | None, Loop]:
    """The loop to judge, its first state, and the blocks and horizon in which controllability is measured."""
    plant = _plant(options)
    is_feedback = options.gain is not None or options.system == "feedback"
    if options.block_length is None and not is_feedback:
        raise InputError("--block-length is missing; it may be left out only with --gain or --scenario")
    slots = 1 if options.block_length is None else options.block_length
    loop = _measured_loop(slots, options.horizon, plant, is_feedback=is_feedback)
    return None if plant is None else _problem(plant, loop, options), options.state, loop


def _from_scenario(options: argparse.Namespace) -> tuple[ControlProblem, ArrayLike | None, Loop]:
    _refuse(options, ("plant", "block_length", "horizon", *_PLANT_FLAGS), "does not go with --scenario, which sets it")
    scenario = read_loop_scenario(options.scenario)
    problem = replace(scenario._control_problem, sensor=checked_sensor(scenario.sensor))
    horizon = scenario.loop.horizon if isinstance(scenario.loop, Loop) else None
    loop = _measured_loop(scenario._loop.block_length, horizon, problem.plant, is_feedback=horizon is None)
    return problem, scenario.plant_state, loop


def _measured_loop(slots: int, horizon: int | None, plant: Plant | None, *, is_feedback: bool) -> Loop:
    if horizon is None:
        if plant is None:
            raise InputError("--horizon is missing; it may be left out only with --plant")
        # Feedback makes no plan, so none has to fit in its block.
        horizon = min(plant.minimal_polynomial_degree, slots) if is_feedback else default_horizon(plant, slots)
    return Loop("restless", slots, horizon)


def _refuse(options: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    for name in names:
        if vars(options)[name] is not None:
            raise InputError(f"--{name.replace('_', '-')} {why}")


def _plant(options: argparse.Namespace) -> Plant | None:
    if options.plant is None:
        _refuse(options, _PLANT_FLAGS, "is for a replay, which needs --plant")
        return None
    keywords = flags.values(options, _MODEL_FLAGS)
    if options.mass_matrix is not None:
        keywords["variables"] = [*(options.variables or ("A", "B")), options.mass_matrix]
    return read_plant(options.plant, options.dt, **keywords)


def _problem(plant: Plant, loop: Loop, options: argparse.Namespace) -> ControlProblem:
    given = {key: vars(options)[key] for key in _LOOP_FLAGS if vars(options)[key] is not None}
    table = changed_loop_table(loop_table(loop), {key: given[key] for key in ("system", "gain") if key in given})
    played = build_loop(table | given, plant, DesignBasis(options.Q, options.R))
    if (options.Q, options.R) != (None, None) and not isinstance(played, Lqr | OptimalGains):
        raise InputError("--Q and --R are the weights for --gain lqr or --gain optimal")
    return ControlProblem(plant, played, Q=options.Q, R=options.R, target=np.squeeze(options.target or 0.0))


def add_survey_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="as text, JSON, .xlsx or .npy, gzipped or not")
    flags.add_outputs(parser, "the mean levels as CSV, and survey.png,")
    reading = parser.add_argument_group("where the file is ambiguous")
    reading.add_argument(
        "--columns",
        type=_column,
        nargs="+",
        metavar="WHAT=COLUMN",
        help=f"the heading or the number from 1, or nothing for none, of any of: {', '.join(ROLES)}",
    )
    reading.add_argument("--rows", choices=ROWS, help="what the rows of a matrix are")
    reading.add_argument("--unit", choices=UNITS, help="of the levels")
    reading.add_argument("--unheard", type=flags.number, metavar="LEVEL", help="the level that means 'not heard'")
    reading.add_argument(
        "--reciprocal", action="store_const", const=True, help="a path heard one way only is as strong the other way"
    )
    flags.add_table_format(reading)


def _column(text: str) -> dict[str, Any]:
    role, equals, column = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be written like sender=2 or rssi=Level, not {text!r}")
    return {role: flags.heading_or_number(column)}


def run_survey(options: argparse.Namespace) -> None:
    """Report what a site survey holds, and fit the radios' fading and sensitivity to its delivery ratios.

    The survey is a K7 file, a table with a sender, a receiver and an RSSI in each row (and optionally a channel and a
    delivery ratio), or a square matrix of levels. With survey = "FILE" under [network], `fastppp design` works from it.

    examples:
      fastppp survey site.k7.gz --out results
      fastppp survey log.csv --columns sender=A receiver=B rssi=4
    """
    keys = {key: vars(options)[key] for key in SURVEY_READING_KEYS if vars(options)[key] is not None}
    if options.columns:
        keys["columns"] = {role: column for each in options.columns for role, column in each.items()}
    flags.prepare_folder(options.out)
    survey = read_survey(options.file, **keys)
    report = survey._report() | {"later_half": survey._later_half_errors()}
    if options.json:
        terminal.print_json(jsonable(report))
    else:
        print(survey_document(report, {"survey": str(options.file), **keys}))
    if options.out:
        pictures = {"survey.png": lambda: panel_figure([survey.plot])}
        terminal.print_written(save_results(options.out, {"levels.csv": survey._level_columns()}, pictures))
