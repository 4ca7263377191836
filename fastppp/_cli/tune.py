"""Give each link of a layout or a survey its own q, channel and power, so that the worst link does best.

With a [plant], as many loops as possible are made stable, and then the worst cost is lowered. --out writes the
setting as access.csv; with access = "access.csv" under [network], `fastppp simulate` confirms it.

example:
  fastppp example floor > floor.toml
  fastppp tune floor.toml --channels 4 --power-range-db 20 --target 0.99 --out results
"""

import argparse
from typing import Any

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._report.tune_text import confirmation_words
from fastppp._studies.scenario.reading import read_untuned_scenario
from fastppp._studies.tuning.study import Tuning
from fastppp._studies.tuning.tuner import checked_power_range


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--channels", type=flags.count, metavar="K", help="how many there are (default: channels under [radio], or 1)"
    )
    parser.add_argument(
        "--power-range-db",
        type=flags.number,
        default=0,
        metavar="DB",
        help="how far below its present power a sender may go (default: %(default)s)",
    )
    flags.add_protocol(parser, "the better one")
    parser.add_argument(
        "--target",
        type=flags.number,
        metavar="LEVEL",
        help="also find the fewest channels that give every link this controllability (default: from [design])",
    )
    parser.add_argument(
        "--weakest", type=flags.count, default=5, metavar="N", help="list this many links (default: %(default)s)"
    )
    flags.add_seed(parser)
    flags.add_outputs(parser, "access.csv, links.csv, tune.png and report.html")


def run(options: argparse.Namespace) -> None:
    settings: dict[str, Any] = {
        "power_range_db": checked_power_range("--power-range-db", options.power_range_db),
        "target": None if options.target is None else checks.probability("--target", options.target),
        "weakest": checks.integer("--weakest", options.weakest, at_least=0),
    }
    channels = None if options.channels is None else checks.integer("--channels", options.channels)
    scenario = read_untuned_scenario(options.scenario, channels)
    flags.prepare_folder(options.out)
    result = Tuning(scenario, protocol=options.protocol, seed=options.seed, activity=terminal.stopwatch, **settings)
    text = f"{result}\n\n{confirmation_words(options.scenario, options.out, channels, result.after.protocol)}"
    terminal.print_result(options.json, result.to_dict(), text)
    if options.out:
        with terminal.stopwatch("Drawing"):
            written = result.save(options.out)
        terminal.print_written(written)
