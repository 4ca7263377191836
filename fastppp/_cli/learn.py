"""Let a policy learn q from acknowledgements, and print what it settled on, the true best arm and its regret.

Regret is the number of controllable blocks lost against always playing the best arm. The policies are:
  model            Thompson sampling over the unknown density, falling back on the evidence where that fits badly
  controllability  one reward a block; needs no model
  acks             the paper's Algorithm 3: one reward a slot, so it finds the most throughput

example:
  fastppp example paper > paper.toml
  fastppp learn paper.toml --policy all --out results
"""

import argparse
from typing import Any

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._learning import learn
from fastppp._learning.arms import checked_arms
from fastppp._learning.environments import checked_link
from fastppp._learning.result import POLICIES
from fastppp._report.learn_files import write_learning
from fastppp._report.learn_text import learning_text
from fastppp._report.wording import heading
from fastppp._studies.learning import DEFAULT_RUNS, better_protocol, default_runs, findings
from fastppp._studies.scenario import read_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "--policy", choices=[*POLICIES, "all"], default="model", help="the learner (default: %(default)s)"
    )
    flags.add_protocol(parser, "the one with the better best arm")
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
    flags.add_outputs(parser, "arm counts and regret curves, as CSV and learn.png,")


def run(options: argparse.Namespace) -> None:
    scenario = read_scenario(options.scenario)
    network, loop = scenario.network, scenario.loop
    arms, link = checked_arms(options.arms), checked_link(network, options.link)
    blocks = checks.integer("--blocks", options.blocks)
    runs = default_runs(network, link) if options.runs is None else checks.integer("--runs", options.runs)
    flags.prepare_folder(options.out)
    with terminal.stopwatch("Choosing the protocol"):
        protocol = options.protocol or better_protocol(scenario, arms, link, options.workers)

    policies = POLICIES[::-1] if options.policy == "all" else [options.policy]
    redraw = not (network._link_axis or options.fixed)
    settings: dict[str, Any] = {"protocol": protocol, "blocks": blocks, "runs": runs, "redraw": redraw, "link": link}
    with terminal.progress_bar(len(policies) * runs * blocks, "blocks") as progress:
        common: dict[str, Any] = {"arms": arms, "rng": options.seed, "workers": options.workers, "progress": progress}
        results = [learn(network, loop, policy=policy, **settings, **common) for policy in policies]

    report = {**settings, "seed": options.seed, **findings(results)}
    terminal.print_result(options.json, report, f"{heading(network, loop)}\n\n{learning_text(network, report)}")
    if options.out:
        terminal.print_written(write_learning(results, options.out))
