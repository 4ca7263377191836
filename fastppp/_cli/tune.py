"""Give each link of a layout or a survey its own q, channel and power, so that the worst link does best.

With a [plant], as many loops as possible are made stable, and then the worst cost is lowered. --out writes the
setting as access.csv and any controllers as gains.json, and `fastppp simulate --plan` confirms them.

example:
  fastppp example floor > floor.toml
  fastppp tune floor.toml --channels 4 --power-range-db 20 --target 0.99 --out results
"""

import argparse

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._report.tuning import how_to_confirm
from fastppp._studies.scenario.reading import read_untuned_scenario
from fastppp._studies.tuning.study import Tuning

_DETAILS = "what each freedom bought, and where the weakest links lose their slots"


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    flags.add_verbose(parser, _DETAILS)
    flags.add_check(parser)
    flags.add_seed(parser)
    flags.add_outputs(parser, "access.csv, gains.json, links.csv, tune.png and report.html")


def run(options: argparse.Namespace) -> int:
    scenario = read_untuned_scenario(options.scenario, options.channels, options.power_steps_db)
    flags.require_plant_to_check(options, scenario.plant)
    flags.prepare_folder(options.out)
    monitor = terminal.Terminal()
    names = "protocol", "power_range_db", "target", "weakest", "seed"
    tuning = Tuning(scenario, monitor, **flags.values(options, names))
    next_step = how_to_confirm(options.scenario, options.out, tuning.network, options.channels, tuning.after.protocol)
    hint = flags.where_details_are(options, _DETAILS)
    return terminal.present(tuning, options, monitor, f"{next_step}\n{hint}".strip())
