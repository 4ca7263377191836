"""Simulate a scenario, and print the result beside the exact value.

The best protocol and q are used unless others are given. With a [plant] in the scenario, the plant is also run in
closed loop over the simulated radio.

example:
  fastppp example reactor > reactor.toml
  fastppp simulate reactor.toml --out results
"""

import argparse
from typing import Any, get_args

import numpy as np

import fastppp
from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._control import Replay
from fastppp._control.stability import outgrows_silence
from fastppp._core import checks
from fastppp._core.digits import probability
from fastppp._core.errors import InputError
from fastppp._core.types import PROTOCOLS, AlohaProtocol
from fastppp._network import link_axis
from fastppp._report.plant_run import plant_report, plant_words
from fastppp._report.simulate_files import write_simulation
from fastppp._report.wording import access_words, counted, heading
from fastppp._simulation.monte_carlo import Simulation
from fastppp._simulation.sources import Fading
from fastppp._studies.scenario import Scenario, read_scenario

_DEFAULT_BLOCKS = 100_000
_DEFAULT_LINK_PAIRS = 1e8  # on a layout, a block costs about as much as it has pairs of links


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
    network, loop = scenario.network, scenario.loop
    blocks = _default_blocks(scenario) if options.blocks is None else checks.integer("--blocks", options.blocks)
    if options.link and not (link_axis(network) and scenario.plant):
        raise InputError("--link says which link of a layout carries the plant, so it needs a layout and a [plant]")
    flags.prepare_folder(options.out)
    with terminal.stopwatch("Finding the exact value"):
        protocol, q = _access(scenario, options)
        exact = fastppp.controllability(network, loop, q, protocol=protocol, workers=options.workers)
    closed = _run_plant(scenario, options, protocol, q)
    with terminal.progress_bar(blocks, "blocks") as progress:
        settings = {"fading": options.fading, "rng": options.seed, "workers": options.workers, "progress": progress}
        result = fastppp.simulate(network, loop, q, protocol=protocol, blocks=blocks, **settings)

    report = {"protocol": protocol, "q": q, "blocks": blocks, "fading": options.fading, "seed": options.seed}
    report |= _comparison(result, exact)
    if scenario.plant is not None and closed is not None:
        silence = fastppp.success_count_pmf(network, q, loop.block_length, protocol=protocol, workers=options.workers)[
            0
        ]
        unbounded = outgrows_silence(scenario.plant, loop, silence.flat[options.link])
        report["plant"] = plant_report(closed) | {"known_unbounded": unbounded}
    if options.json:
        terminal.print_json(report)
    else:
        print(heading(network, loop), _text(report), sep="\n\n")
    if options.out:
        terminal.print_written(write_simulation(scenario, report, result, closed, options.out))


def _default_blocks(scenario: Scenario) -> int:
    (links,) = link_axis(scenario.network) or (1,)
    return int(np.clip(10 ** np.round(np.log10(_DEFAULT_LINK_PAIRS / links**2)), 100, _DEFAULT_BLOCKS))


def _access(scenario: Scenario, options: argparse.Namespace) -> tuple[AlohaProtocol, float]:
    network, loop = scenario.network, scenario.loop
    if options.q is None:
        best = fastppp.optimal_access(
            network, loop, protocol=options.protocol, objective=scenario.objective, workers=options.workers
        )
        return best.protocol, best.q
    q = checks.probability("--q", options.q)

    def shortfall(protocol: AlohaProtocol) -> float:
        outages = fastppp.outage(network, loop, q, protocol=protocol, workers=options.workers)
        return outages.max() if scenario.objective == "worst" else outages.mean()

    return options.protocol or min(PROTOCOLS, key=shortfall), q


def _run_plant(scenario: Scenario, options: argparse.Namespace, protocol: AlohaProtocol, q: float) -> Replay | None:
    if scenario.plant is None:
        return None
    blocks = checks.integer("--plant-blocks", options.plant_blocks)
    with terminal.progress_bar(blocks, "blocks") as progress:
        return fastppp.simulate_plant(
            scenario.network,
            scenario.loop,
            scenario.plant,
            q,
            protocol=protocol,
            blocks=blocks,
            state=np.ones(len(scenario.plant.A)) if scenario.plant_state is None else scenario.plant_state,
            target=scenario.plant_target,
            process_noise=scenario.process_noise,
            link=options.link,
            rng=options.seed,
            progress=progress,
        )


def _comparison(result: Simulation, exact: Any) -> dict[str, Any]:
    low, high = result.interval()
    report = {"exact": exact.mean(), "simulated": result.mean, "stderr": result.mean_stderr}
    if exact.ndim == 0:
        return report | {"interval": [low, high]}
    return report | {"links": {"exact": exact, "simulated": result.controllability, "low": low, "high": high}}


def _text(report: dict[str, Any]) -> str:
    digits = int(np.clip(1 - np.floor(np.log10(report["stderr"] or 1 / report["blocks"])), 2, 12))
    simulated = f"{report['simulated']:.{digits}f} +/- {report['stderr']:.{digits}f}"
    if "links" in report:
        links = report["links"]
        inside = np.count_nonzero((links["low"] <= links["exact"]) & (links["exact"] <= links["high"]))
        measure = "Mean controllability"
        verdict = f"The exact value lies in the 95% interval on {inside:,} of {counted(len(links['exact']), 'link')}."
    else:
        low, high = report["interval"]
        place = "inside" if low <= report["exact"] <= high else "outside"
        measure = "Controllability"
        verdict = f"The exact value lies {place} the 95% interval, {low:.{digits}f} to {high:.{digits}f}."
        if place == "outside":
            verdict += " Chance alone does that in one run of twenty."
    exact = f"{report['exact']:.{digits}f}" if 1e-3 < report["exact"] < 1 - 1e-3 else probability(report["exact"])
    rows = [("exact", exact), ("simulated", f"{simulated} (standard error; {counted(report['blocks'], 'block')})")]
    text = f"{measure} at {access_words(report['protocol'], report['q'])}:\n{terminal.table(rows)}\n{verdict}"
    if "plant" not in report:
        return text
    plant = report["plant"]
    words = f"Plant: {plant_words(plant)}"
    if plant["known_unbounded"] and not plant["diverged"]:
        words += (
            " Longer runs will not settle on a value: the plant is unstable, and blocks with no packet at all are too "
            "frequent for that. More reliable links or shorter blocks would help."
        )
    return f"{text}\n\n{terminal.paragraph(words)}"
