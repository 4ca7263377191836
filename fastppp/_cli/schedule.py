"""Give each link its own cells in a repeating frame of slots and channels, as TSCH and WirelessHART do.

With plants, as many loops as possible are made stable, and then the worst cost is lowered. Without, the worst link's
delivery is served. The best ALOHA with the same slots and channels is set beside the schedule. --out writes the files
that devices load, schedule.csv and gains.json, and `fastppp simulate --plan` confirms them.

example:
  fastppp example hall > hall.toml
  fastppp schedule hall.toml --out plan
  fastppp simulate hall.toml --plan plan
"""

import argparse

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._report.tuning import how_to_confirm
from fastppp._studies.scenario.reading import read_untuned_scenario
from fastppp._studies.scheduling import Scheduling


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def run(options: argparse.Namespace) -> int:
    scenario = read_untuned_scenario(options.scenario, options.channels, options.power_steps_db)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    study = Scheduling(scenario, monitor, **flags.values(options, ("slots", "hopping", "weakest", "seed")))
    next_step = how_to_confirm(options.scenario, options.out, study.network, options.channels)
    return terminal.present(study, options, monitor, str(next_step))
