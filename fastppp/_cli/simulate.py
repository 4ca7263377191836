"""Simulate a scenario, and print the result beside the exact value, where there is one.

The most controllable protocol and q are used unless others are given, or the cheapest stable ones if the scenario's
[design] has setting = "recommended". With a [plant], it is also run in closed loop over the simulated radio, and its
simulated cost is set beside the exact one. With access = "FILE" under [network], each link has its own setting.

example:
  fastppp example reactor > reactor.toml
  fastppp simulate reactor.toml --out results
"""

import argparse
import math
from typing import get_args

from fastppp._analysis.controllability import controllability
from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._report.simulate_files import write_simulation
from fastppp._report.simulate_text import simulation_text
from fastppp._report.wording import heading
from fastppp._simulation.chunks import Fading
from fastppp._simulation.estimated import missing_route
from fastppp._simulation.monte_carlo import simulate
from fastppp._studies.scenario import read_scenario
from fastppp._studies.simulation import (
    chosen_access,
    comparison,
    default_blocks,
    judged_loop,
    run_plant,
    simulated_cost,
)
from fastppp._studies.tuning.saved import with_own_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    flags.add_protocol(parser, "the better one")
    parser.add_argument("--q", type=flags.number, help="the access probability (default: the best)")
    parser.add_argument("--blocks", type=flags.count, help="blocks to draw (default: 100,000; fewer on large layouts)")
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
        "--link", type=flags.count, default=0, help="on a layout, the link that carries the plant, from 0 (default: 0)"
    )
    flags.add_seed(parser)
    flags.add_workers(parser)
    flags.add_outputs(parser, "the success counts and the plant's trajectory, as CSV and figures,")


def run(options: argparse.Namespace) -> None:
    scenario = read_scenario(options.scenario)
    tuned = scenario.access is not None
    if tuned and options.q is not None:
        raise InputError("--q does not go with access under [network], which gives each link its own: drop one of them")
    blocks = default_blocks(scenario) if options.blocks is None else checks.integer("--blocks", options.blocks)
    q = None if options.q is None else checks.probability("--q", options.q)
    if options.link and not (scenario.network._link_axis and scenario.plant):
        raise InputError("--link says which link of a layout carries the plant, so it needs a layout and a [plant]")
    flags.prepare_folder(options.out)
    with terminal.stopwatch("Finding the exact value"):
        if tuned:
            (scenario, protocol), q = with_own_settings(scenario, options.protocol), 1.0
        else:
            protocol, q = chosen_access(scenario, options.protocol, q, options.workers)
        network, loop = scenario.network, judged_loop(scenario)
        case = missing_route(network, protocol)
        exact = None if case else controllability(network, loop, q, protocol=protocol, workers=options.workers)
    closed, plant = None, None
    if scenario.plant is not None:
        length = checks.integer("--plant-blocks", options.plant_blocks)
        with terminal.progress_bar(length, "blocks") as progress:
            closed, plant = run_plant(
                scenario, protocol, q, options.link, blocks=length, rng=options.seed, progress=progress
            )
        if 0 < (plant["cost"] or 0) < math.inf:
            with terminal.stopwatch("Simulating the cost"):
                plant |= simulated_cost(
                    scenario, closed.loop, protocol, q, options.link, blocks=blocks, rng=options.seed
                )
    with terminal.progress_bar(blocks, "blocks") as progress:
        settings = {"fading": options.fading, "rng": options.seed, "workers": options.workers, "progress": progress}
        result = simulate(network, loop, q, protocol=protocol, blocks=blocks, **settings)

    report = {
        "protocol": protocol,
        "q": None if tuned else q,
        "blocks": blocks,
        "fading": options.fading,
        "seed": options.seed,
    }
    report |= {"channels": network._channels} if network._channels > 1 else {}
    report |= {"problem": f"there is no exact value for {case}"} if case else {}
    report |= comparison(result, exact) | ({} if plant is None else {"plant": plant})
    terminal.print_result(options.json, report, f"{heading(network, scenario.loop)}\n\n{simulation_text(report)}")
    if options.out:
        terminal.print_written(write_simulation(network, report, result, closed, options.out))
