"""The commands that study one scenario. Each imports its study when it runs, so that the others start sooner."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._core.types import OBJECTIVES
from fastppp._learning.runs import POLICIES, PolicyName
from fastppp._report.tuning import how_to_confirm
from fastppp._simulation.monte_carlo import Fading
from fastppp._studies.learning import DEFAULT_RUNS, OwnQLearning, SharedQLearning
from fastppp._studies.plans import Scheduling, Tuning
from fastppp._studies.scenario import read_scenario
from fastppp._studies.scenario.reading import read_planned_scenario, read_untuned_scenario
from fastppp._studies.scenario.tables import TABLES

_TUNING_DETAILS = "what each freedom bought, and where the weakest links lose their slots"


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--reliability",
        type=flags.number,
        metavar="LEVEL",
        help="choose q for the largest fraction of links that are controllable with at least this probability",
    )
    parser.add_argument(
        "--target",
        type=flags.number,
        metavar="LEVEL",
        help="also find the greatest density at which controllability, or that fraction, reaches this level",
    )
    parser.add_argument(
        "--objective", choices=OBJECTIVES, help="on a layout, serve the mean over links (default) or the worst link"
    )
    flags.add_weakest(parser)
    flags.add_verbose(parser, "the other protocol, why links are weak, and what other loops would give")
    flags.add_check(parser)
    flags.add_workers(parser)
    flags.add_outputs(parser, "report.html, design.png and its numbers as CSV")


def run_design(options: argparse.Namespace) -> int:
    """Find the best ALOHA protocol and access probability q.

    That is where a block is most likely to be controllable or, with a [plant], the cheapest setting that keeps the
    plant stable. The answers are exact, unless Nakagami fading leaves no exact route: then they are simulated.
    --reliability, --target and --objective override the scenario's [design] table.

    A lossy link has no protocol or q to choose, so there the answer is the verdict and the margins.

    example:
      fastppp example paper > paper.toml
      fastppp design paper.toml --out results
    """
    from fastppp._studies.design import Design
    from fastppp._studies.design_search import Search

    overrides = {key: value for key, value in vars(options).items() if key in TABLES["design"] and value is not None}
    scenario = read_scenario(options.scenario)._with_flags(**overrides)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    design = Design(Search(scenario, options.weakest, options.workers, monitor))
    if scenario.plant is not None:
        hint = flags.where_details_are(options, "what other settings and other loops would give")
    elif scenario.network._needs_access:
        hint = flags.where_details_are(options, "what other settings would give")
    else:
        hint = ""
    return terminal.present(design, options, monitor, hint)


def add_tune_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    flags.add_channels(parser)
    flags.add_power_steps(parser)
    parser.add_argument(
        "--power-range-db",
        type=flags.number,
        default=0,
        metavar="DB",
        help="how far below its present power a sender may go (default: to the lowest of any power_steps_db, or 0)",
    )
    flags.add_protocol(parser, "the better one")
    parser.add_argument(
        "--target",
        type=flags.number,
        metavar="LEVEL",
        help="also find the fewest channels that give every link this controllability (default: from [design])",
    )
    flags.add_weakest(parser)
    flags.add_verbose(parser, _TUNING_DETAILS)
    flags.add_check(parser)
    flags.add_seed(parser)
    flags.add_outputs(parser, "access.csv, gains.json, links.csv, tune.png and report.html")


def run_tune(options: argparse.Namespace) -> int:
    """Give each link of a layout or a survey its own q, channel and power, so that the worst link does best.

    With a [plant], as many loops as possible are made stable, and then the worst cost is lowered. --out writes the
    setting as access.csv and any controllers as gains.json, and `fastppp simulate --plan` confirms them.

    example:
      fastppp example floor > floor.toml
      fastppp tune floor.toml --channels 4 --power-range-db 20 --target 0.99 --out results
    """
    scenario = read_untuned_scenario(options.scenario, options.channels, options.power_steps_db)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    names = "protocol", "power_range_db", "target", "weakest", "seed"
    tuning = Tuning(scenario, monitor, **flags.values(options, names))
    next_step = how_to_confirm(options.scenario, options.out, tuning.network, options.channels, tuning.after.protocol)
    hint = flags.where_details_are(options, _TUNING_DETAILS)
    return terminal.present(tuning, options, monitor, f"{next_step}\n{hint}".strip())


def add_schedule_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--slots",
        type=flags.count,
        metavar="N",
        help="in a frame (default: the best of a few multiples of every period, up to a turn for every link)",
    )
    flags.add_channels(parser)
    flags.add_power_steps(parser)
    parser.add_argument("--hopping", action="store_true", help="shift all channels by an offset in each slot")
    flags.add_weakest(parser)
    flags.add_check(parser)
    flags.add_seed(parser)
    flags.add_outputs(parser, "schedule.csv, gains.json, links.csv, schedule.png and report.html")


def run_schedule(options: argparse.Namespace) -> int:
    """Give each link its own cells in a repeating frame of slots and channels, as TSCH and WirelessHART do.

    With plants, as many loops as possible are made stable, and then the worst cost is lowered. Without, the worst
    link's delivery is served. The best ALOHA with the same slots and channels is set beside the schedule. --out writes
    the files that devices load, schedule.csv and gains.json, and `fastppp simulate --plan` confirms them.

    example:
      fastppp example hall > hall.toml
      fastppp schedule hall.toml --out plan
      fastppp simulate hall.toml --plan plan
    """
    scenario = read_untuned_scenario(options.scenario, options.channels, options.power_steps_db)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    study = Scheduling(scenario, monitor, **flags.values(options, ("slots", "hopping", "weakest", "seed")))
    next_step = how_to_confirm(options.scenario, options.out, study.network, options.channels)
    return terminal.present(study, options, monitor, str(next_step))


def add_simulate_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--plan",
        type=Path,
        metavar="DIR",
        help="use the schedule.csv or access.csv, and any gains.json, in this folder",
    )
    flags.add_protocol(parser, "the better one")
    parser.add_argument("--q", type=flags.number, help="the access probability (default: the best)")
    parser.add_argument(
        "--blocks",
        type=flags.count,
        help="blocks to draw (default: 100,000; fewer on large layouts or with long periods)",
    )
    parser.add_argument(
        "--fading",
        choices=get_args(Fading),
        default="averaged",
        help="draw each slot from its success probability (default), or draw every fade and compare the SINR",
    )
    parser.add_argument(
        "--plant-blocks", type=flags.count, default=10, metavar="N", help="blocks to run the plant for (default: 10)"
    )
    parser.add_argument(
        "--link", type=flags.count, default=0, help="on a layout, the link whose plant is run, from 0 (default: 0)"
    )
    flags.add_check(parser)
    flags.add_seed(parser)
    flags.add_workers(parser)
    flags.add_outputs(parser, "the success counts and the plant's trajectory, as CSV and figures,")


def run_simulate(options: argparse.Namespace) -> int:
    """Simulate a scenario, and print the result beside the exact value, where there is one.

    The most controllable protocol and q are used unless others are given, or the cheapest stable ones if the scenario's
    [design] has setting = "recommended". With a [plant] there is a verdict over all the loops. One of them is also run
    over the simulated radio, and its simulated cost is set beside the exact one. With --plan, or with schedule, access
    and gains under [network], each link has the setting and the gains that `fastppp schedule` or `fastppp tune` saved.

    example:
      fastppp example reactor > reactor.toml
      fastppp simulate reactor.toml --out results
    """
    from fastppp._studies.simulation import SimulationStudy

    if options.plan is None:
        scenario = read_scenario(options.scenario)
    else:
        scenario = read_planned_scenario(options.scenario, options.plan)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    names = "protocol", "q", "blocks", "fading", "plant_blocks", "link", "seed", "workers"
    study = SimulationStudy(scenario, monitor, **flags.values(options, names))
    chooses_q = options.q is None and scenario.access is None
    if chooses_q and scenario.reliability is not None and not scenario._seeks_stability:
        notice(
            "q is chosen for controllability, and not for the scenario's reliability; "
            "to simulate the setting that `fastppp design` finds for that, give it as --protocol and --q"
        )
    hint = ""
    if chooses_q and scenario.network._link_axis and scenario.network._links > 1:
        hint = "All links share one q here. --plan DIR simulates what `fastppp schedule` or `fastppp tune` saved."
    return terminal.present(study, options, monitor, hint)


def add_learn_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--target", type=flags.number, metavar="P", help="let each link learn its own q, to reach this controllability"
    )
    parser.add_argument("--policy", choices=[*POLICIES, "all"], help="the learner of one shared q (default: model)")
    flags.add_protocol(parser, "the one with the better best arm; with --target, classical unless it cannot reach it")
    parser.add_argument(
        "--arms", type=flags.number, nargs="+", metavar="Q", help="the q to try (default: 0.1 0.2 ... 1)"
    )
    parser.add_argument("--blocks", type=flags.count, default=5000, help="blocks in a run (default: %(default)s)")
    parser.add_argument(
        "--runs", type=flags.count, help=f"runs to average (default: {DEFAULT_RUNS}; fewer on large layouts)"
    )
    parser.add_argument(
        "--fixed", action="store_true", help="draw a Poisson network once for each run, not afresh for each block"
    )
    parser.add_argument(
        "--link", type=flags.count, help="on a layout, observe only this link, from 0 (default: all links)"
    )
    flags.add_seed(parser)
    flags.add_workers(parser)
    flags.add_outputs(parser, "learn.png and its numbers as CSV")


def run_learn(options: argparse.Namespace) -> int:
    """Let a policy learn q from acknowledgements, and print what it settled on, the true best arm and its regret.

    Regret is the number of controllable blocks lost against always playing the best arm. The policies are:
      model            Thompson sampling over the unknown density, falling back on the evidence where that fits badly
      controllability  one reward a block; needs no model
      acks             the paper's Algorithm 3: one reward a slot, so it finds the most throughput

    With --target, each link of a layout instead learns a q of its own, from its own acknowledgements alone.

    example:
      fastppp example paper > paper.toml
      fastppp learn paper.toml --policy all --out results
      fastppp example floor > floor.toml
      fastppp learn floor.toml --target 0.1
    """
    scenario = read_scenario(options.scenario)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    if options.target is None:
        policy: PolicyName = options.policy or "model"
        policies: Sequence[PolicyName] = POLICIES[::-1] if options.policy == "all" else [policy]
        settings = flags.values(options, ("protocol", "arms", "blocks", "runs", "fixed", "link", "seed", "workers"))
        return terminal.present(SharedQLearning(scenario, monitor, policies, **settings), options, monitor)
    for name in "policy", "arms", "runs", "link":
        if getattr(options, name) is not None:
            raise InputError(f"--{name} is for learning one shared q, so it does not go with --target")
    settings = flags.values(options, ("protocol", "target", "blocks", "seed"))
    return terminal.present(OwnQLearning(scenario, monitor, **settings), options, monitor)
