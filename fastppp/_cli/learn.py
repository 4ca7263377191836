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
from typing import Any

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._files.text import notice
from fastppp._learning import learn, learn_links
from fastppp._learning.arms import checked_arms
from fastppp._learning.environments import checked_link
from fastppp._learning.result import POLICIES, PolicyName
from fastppp._network import Access, FixedNetwork
from fastppp._report.learn_files import write_learning, write_link_learning
from fastppp._report.learn_text import learning_text, link_learning_text
from fastppp._report.wording import heading
from fastppp._studies.learning import (
    DEFAULT_RUNS,
    better_protocol,
    default_runs,
    findings,
    link_findings,
    protocol_for_target,
)
from fastppp._studies.scenario import Scenario, read_scenario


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


def run(options: argparse.Namespace) -> None:
    scenario = read_scenario(options.scenario)
    blocks = checks.integer("--blocks", options.blocks)
    if scenario.access is not None and options.target is None:
        notice("[network] access is not used, since one q is learned for all links; --target keeps its channels")
    (_learn_one_q if options.target is None else _learn_each_q)(scenario, blocks, options)


def _learn_each_q(scenario: Scenario, blocks: int, options: argparse.Namespace) -> None:
    network, loop, target = scenario.network, scenario._planned_loop, options.target
    for name in "policy", "arms", "runs", "link":
        if getattr(options, name) is not None:
            raise InputError(f"--{name} is for learning one shared q, so it does not go with --target")
    if not isinstance(network, FixedNetwork):
        raise InputError("--target lets each link of a layout learn its own q; a Poisson network has one typical link")
    saved = scenario.access or Access(0)
    start = Access(0, power_db=saved.power_db, channel=saved.channel)
    if scenario.access is not None:
        notice("the links keep the powers and channels of [network] access, and learn their q afresh")
    flags.prepare_folder(options.out)
    with terminal.stopwatch("Choosing the protocol"):
        protocol = options.protocol or protocol_for_target(network, loop, target, start)
    settings: dict[str, Any] = {"protocol": protocol, "target": target, "blocks": blocks}
    with terminal.progress_bar(blocks, "blocks") as progress:
        result = learn_links(network, loop, start=start, rng=options.seed, progress=progress, **settings)
    with terminal.stopwatch("Working out what each link gets"):
        report = {**settings, "seed": options.seed, **link_findings(network, result)}
    terminal.print_result(options.json, report, f"{heading(network, loop)}\n\n{link_learning_text(report)}")
    if options.out:
        with terminal.stopwatch("Drawing"):
            written = write_link_learning(result, report, options.out)
        terminal.print_written(written)


def _learn_one_q(scenario: Scenario, blocks: int, options: argparse.Namespace) -> None:
    network, loop = scenario.network, scenario._planned_loop
    arms, link = checked_arms(options.arms), checked_link(network, options.link)
    runs = default_runs(network, link) if options.runs is None else checks.integer("--runs", options.runs)
    flags.prepare_folder(options.out)
    with terminal.stopwatch("Choosing the protocol"):
        protocol = options.protocol or better_protocol(scenario, arms, link, options.workers)

    policies: Sequence[PolicyName] = POLICIES[::-1] if options.policy == "all" else [options.policy or "model"]
    redraw = not (network._link_axis or options.fixed)
    settings: dict[str, Any] = {"protocol": protocol, "blocks": blocks, "runs": runs, "redraw": redraw, "link": link}
    with terminal.progress_bar(len(policies) * runs * blocks, "blocks") as progress:
        common: dict[str, Any] = {"arms": arms, "rng": options.seed, "workers": options.workers, "progress": progress}
        results = [learn(network, loop, policy=policy, **settings, **common) for policy in policies]

    report = {**settings, "seed": options.seed, **findings(results)}
    terminal.print_result(options.json, report, f"{heading(network, loop)}\n\n{learning_text(network, report)}")
    if options.out:
        terminal.print_written(write_learning(results, options.out))
