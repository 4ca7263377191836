"""Simulate a scenario, and print the result beside the exact value, where there is one.

The most controllable protocol and q are used unless others are given, or the cheapest stable ones if the scenario's
[design] has setting = "recommended". With a [plant] there is a verdict over all the loops. One of them is also run over
the simulated radio, and its simulated cost is set beside the exact one. With --plan, or with schedule, access and gains
under [network], each link has the setting and the gains that `fastppp schedule` or `fastppp tune` saved for it.

example:
  fastppp example reactor > reactor.toml
  fastppp simulate reactor.toml --out results
"""

import argparse
from pathlib import Path
from typing import get_args

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._simulation.monte_carlo import Fading
from fastppp._studies.scenario import read_scenario
from fastppp._studies.scenario.reading import read_planned_scenario
from fastppp._studies.simulation import SimulationStudy


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def run(options: argparse.Namespace) -> int:
    if options.plan is None:
        scenario = read_scenario(options.scenario)
    else:
        scenario = read_planned_scenario(options.scenario, options.plan)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    names = "protocol", "q", "blocks", "fading", "plant_blocks", "link", "seed", "workers"
    return terminal.present(SimulationStudy(scenario, monitor, **flags.values(options, names)), options, monitor)
