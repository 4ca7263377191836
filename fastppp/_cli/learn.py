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

import argparse
from collections.abc import Sequence

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core.errors import InputError
from fastppp._learning.runs import POLICIES, PolicyName
from fastppp._studies.learning import DEFAULT_RUNS, OwnQLearning, SharedQLearning
from fastppp._studies.scenario import read_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def run(options: argparse.Namespace) -> int:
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
