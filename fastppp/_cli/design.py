"""Find the best ALOHA protocol and access probability q.

That is where a block is most likely to be controllable and, with a [plant], the cheapest setting that keeps the
plant stable. The answers are exact, unless Nakagami fading leaves no exact route: then they are simulated.
--reliability, --target and --objective override the scenario's [design] table.

A lossy link has no protocol or q to choose, so there the answer is the verdict and the margins.

example:
  fastppp example paper > paper.toml
  fastppp design paper.toml --out results
"""

import argparse

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core.types import OBJECTIVES
from fastppp._studies.design import Design, Search
from fastppp._studies.scenario import read_scenario
from fastppp._studies.scenario.tables import TABLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--reliability",
        type=flags.number,
        metavar="LEVEL",
        help="also maximise the fraction of links that are controllable with at least this probability",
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
    parser.add_argument(
        "--weakest",
        type=flags.count,
        default=5,
        metavar="N",
        help="on a layout, list this many links (default: %(default)s)",
    )
    flags.add_verbose(parser, "the other protocol, why links are weak, and what other loops would give")
    flags.add_check(parser)
    flags.add_workers(parser)
    flags.add_outputs(parser, "report.html, design.png and its numbers as CSV")


def run(options: argparse.Namespace) -> int:
    overrides = {key: value for key, value in vars(options).items() if key in TABLES["design"] and value is not None}
    scenario = read_scenario(options.scenario)._with_design(**overrides)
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
