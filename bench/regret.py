"""Prints the regret table of docs/learning.md: python -m bench.regret [LAYOUT ...]

Each LAYOUT is a file of node positions, such as the Intel Berkeley lab's or the FIT IoT-LAB's at Grenoble.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import fastppp

PAPER = fastppp.PoissonNetwork(
    5e-3, 10, fastppp.Radio.from_band(2, -10, carrier_hz=3.2e9, bandwidth_hz=200e6), radius=100
)
INDOORS = fastppp.Radio(3, 0)
POLICIES = ("acks", "controllability", "model")
MAIN_PAIRS = [("restless", "block"), ("rested", "classical")]
ALL_PAIRS = [(system, protocol) for system in ("restless", "rested", "buffered") for protocol in ("block", "classical")]


def environments(layouts: list[Path], runs: int) -> Iterator[tuple[str, object, list[dict]]]:
    """A name, a network, and the keywords of each call to `learn` that its row pools."""
    for redraw, kind in (True, "fresh"), (False, "fixed"):
        for density in 5e-3, 5e-4, 5e-2:
            yield f"{kind}, λ = {density:g}", replace(PAPER, density=density), [{"redraw": redraw, "runs": runs}]
    for path in layouts:
        layout = fastppp.read_layout(path, INDOORS)
        each_link = [{"link": link, "runs": -(-runs // len(layout))} for link in range(len(layout))]
        yield f"{path.stem}, one link", layout, each_link
        yield f"{path.stem}, all links", layout, [{"runs": max(2, runs // 10)}]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.regret", description=__doc__)
    parser.add_argument("layouts", nargs="*", type=Path, metavar="LAYOUT")
    parser.add_argument("--runs", type=int, default=200, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument("--all", action="store_true", help="every system under both protocols")
    options = parser.parse_args()

    print(f"| network | loop, ALOHA | {' | '.join(POLICIES)} | model ÷ controllability |\n" + "|---" * 6 + "|")
    for name, network, calls in environments(options.layouts, options.runs):
        for system, protocol in ALL_PAIRS if options.all else MAIN_PAIRS:
            common = {"loop": fastppp.Loop(system, 20, 4), "protocol": protocol, "blocks": 5000, "workers": -1}
            regrets = []
            for policy in POLICIES:
                rng = np.random.default_rng(options.seed)
                results = (fastppp.learn(network, policy=policy, rng=rng, **common, **call) for call in calls)
                regrets.append(np.concatenate([result.regret[:, -1] for result in results]))
            cells = [f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}" for values in regrets]
            ratio = regrets[2].mean() / regrets[1].mean()
            print(f"| {name} | {system}, {protocol} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
