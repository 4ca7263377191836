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
from pathlib import Path
from typing import Any

import numpy as np

from fastppp._analysis.controllability import outage
from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._core import checks
from fastppp._core.digits import probability
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Floats
from fastppp._files.output import write_csv
from fastppp._learning import Learning, learn
from fastppp._learning.arms import checked_arms
from fastppp._learning.environments import checked_link
from fastppp._learning.result import POLICIES
from fastppp._network import Deployment, Network, PoissonNetwork
from fastppp._plots.canvas import save_figure
from fastppp._plots.learning import Band, learning_figure
from fastppp._report.wording import counted, heading
from fastppp._studies.scenario import Scenario, read_scenario

_DEFAULT_RUNS = 50
_DEFAULT_LINK_PAIRS = 100_000  # over all runs, since a block costs about as much as it has pairs of links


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
        "--runs", type=flags.count, help=f"runs to average (default: {_DEFAULT_RUNS}; fewer on large layouts)"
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
    runs = _default_runs(network, link) if options.runs is None else checks.integer("--runs", options.runs)
    flags.prepare_folder(options.out)
    with terminal.stopwatch("Choosing the protocol"):
        protocol = options.protocol or _better_protocol(scenario, arms, link, options.workers)

    policies = POLICIES[::-1] if options.policy == "all" else [options.policy]
    redraw = isinstance(network, PoissonNetwork) and not options.fixed
    settings: dict[str, Any] = {"protocol": protocol, "blocks": blocks, "runs": runs, "redraw": redraw, "link": link}
    with terminal.progress_bar(len(policies) * runs * blocks, "blocks") as progress:
        common: dict[str, Any] = {"arms": arms, "rng": options.seed, "workers": options.workers, "progress": progress}
        results = [learn(network, loop, policy=policy, **settings, **common) for policy in policies]

    report = {**settings, "seed": options.seed, **_findings(results)}
    if options.json:
        terminal.print_json(report)
    else:
        print(heading(network, loop), _text(network, report), sep="\n\n")
    if options.out:
        terminal.print_written(_write(results, options.out))


def _default_runs(network: Network, link: int | None) -> int:
    links = len(network) if isinstance(network, Deployment) and link is None else 1
    return int(np.clip(_DEFAULT_LINK_PAIRS // links**2, 1, _DEFAULT_RUNS))


def _better_protocol(scenario: Scenario, arms: Floats, link: int | None, workers: int) -> AlohaProtocol:
    def least_outage(protocol: AlohaProtocol) -> float:
        outages = outage(scenario.network, scenario.loop, arms, protocol=protocol, workers=workers)
        by_link = outages.reshape(len(arms), -1)
        return (by_link.mean(axis=1) if link is None else by_link[:, link]).min()

    return min(PROTOCOLS, key=least_outage)


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _findings(results: list[Learning]) -> dict[str, Any]:
    arms, values = results[0].arms, results[0].controllability
    return {
        "arms": arms,
        "controllability": values.mean(axis=0),
        "throughput": results[0].throughput.mean(axis=0),
        "best": {"q": _commonest(results[0].best), "controllability": values.max(axis=1).mean()},
        "policies": {result.policy: _outcome(result) for result in results},
    }


def _outcome(result: Learning) -> dict[str, Any]:
    settled, regret = result.settled, result.regret[:, -1]
    reached = result.controllability[settled[:, None] == result.arms]
    return {
        "q": _commonest(settled),
        "controllability": reached.mean(),
        "runs_on_best": np.count_nonzero(reached == result.controllability.max(axis=1)),
        "regret": regret.mean(),
        "regret_stderr": regret.std(ddof=1) / np.sqrt(len(regret)) if len(regret) > 1 else None,
        "throughput_regret": result.throughput_regret[:, -1].mean(),
        "counts": result.counts.mean(axis=0),
    }


def _text(network: Network, report: dict[str, Any]) -> str:
    varies = not (isinstance(network, Deployment) or report["redraw"])
    if isinstance(network, Deployment):
        observed = "the average over all links" if report["link"] is None else f"link {report['link']}"
    else:
        observed = f"one link in a network drawn afresh for each {'run' if varies else 'block'}"
    length = f"{counted(report['runs'], 'run')} of {counted(report['blocks'], 'block')}"
    best = f"q = {report['best']['q']:g}, controllability {probability(report['best']['controllability'])}"
    rows = [("policy", "settled on", "controllability", "runs on the best arm", "regret")]
    for policy, outcome in report["policies"].items():
        error = "" if outcome["regret_stderr"] is None else f" +/- {_amount(outcome['regret_stderr'])}"
        on_best, regret = f"{outcome['runs_on_best']:,} of {report['runs']:,}", _amount(outcome["regret"]) + error
        rows.append((policy, f"q = {outcome['q']:g}", probability(outcome["controllability"]), on_best, regret))
    return "\n".join(
        [
            terminal.paragraph(f"Learning under {report['protocol']} ALOHA from {observed}: {length}."),
            f"True best arm: {best}{' (it differs between runs: the commonest, and the mean)' if varies else ''}",
            terminal.table(rows),
            terminal.paragraph(
                "The q shown is the one settled on most often; the other columns cover all runs. Regret is the "
                "mean number of controllable blocks lost against the best arm, with its standard error."
            ),
        ]
    )


def _amount(value: float) -> str:
    return f"{value:,.1f}" if value >= 1 else f"{value:.2g}"


def _write(results: list[Learning], folder: Path) -> list[Path]:
    arms, regret, figure = folder / "arms.csv", folder / "regret.csv", folder / "learn.png"
    first = results[0]
    values = {"controllability": first.controllability.mean(axis=0), "throughput": first.throughput.mean(axis=0)}
    write_csv(arms, {"q": first.arms, **values, **{f"{r.policy}_blocks": r.counts.mean(axis=0) for r in results}})
    curves: dict[str, Any] = {}
    for result in results:
        for name in "regret", "throughput_regret":
            band, column = Band.of(getattr(result, name)), f"{result.policy}_{name}"
            curves |= {"blocks": band.blocks, column: band.mean, f"{column}_p10": band.low, f"{column}_p90": band.high}
    write_csv(regret, curves)
    save_figure(learning_figure(results), figure)
    return [arms, regret, figure]
