"""Counts the stable loops under Rayleigh fading and under a measured preset: python -m bench.fading LAYOUT...

Every link of each layout controls a batch reactor. docs/validation.md has the results, and names the layouts.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import fastppp
from fastppp._control.gains import lqr_gain
from fastppp._plots.canvas import COLOURS, legend_below, new_figure

REACTOR = fastppp.read_plant(Path(__file__).parents[1] / "examples" / "ns3" / "reactor.json", dt=0.05)
PRESET = fastppp.Radio(path_loss_exponent=3, **fastppp.Radio.preset("802.15.4"))
RAYLEIGH = replace(PRESET, nakagami_m=1)  # with the same threshold, so that only the fading differs
Q_GRID = np.linspace(0.01, 1, 100)

LOOPS = {
    "restless": fastppp.Loop("restless", block_length=20, horizon=4),
    "LQR": fastppp.Feedback(lqr_gain(REACTOR, None, None), block_length=10),
}


def stable_loops(network: fastppp.Deployment, loop, setting) -> np.ndarray:
    growth = fastppp.mean_square_growth(network, loop, REACTOR, setting, protocol="classical")
    return (growth < 1).sum(axis=-1)


def compare(layout: Path, ax) -> None:
    """Prints a row for each loop. Every setting is chosen under Rayleigh fading, and then judged under both laws."""
    assumed = fastppp.read_layout(layout, RAYLEIGH)
    steady = fastppp.read_layout(layout, PRESET)
    for (name, loop), colour in zip(LOOPS.items(), COLOURS, strict=False):
        assumed_counts = stable_loops(assumed, loop, Q_GRID)
        steady_counts = stable_loops(steady, loop, Q_GRID)
        ax.plot(Q_GRID, assumed_counts, "--", color=colour, label=f"{name}, Rayleigh")
        ax.plot(Q_GRID, steady_counts, color=colour, label=f"{name}, 802.15.4 preset")

        best_q = Q_GRID[assumed_counts.argmax()]
        tuned = fastppp.tune_links(assumed, loop, plant=REACTOR, protocol="classical", rng=0).access
        cells = [
            f"{stable_loops(assumed, loop, setting)} / {stable_loops(steady, loop, setting)}"
            for setting in (1, best_q, tuned)
        ]
        need = fastppp.least_delivery(loop, REACTOR)
        print(f"| {layout.stem}, {len(assumed)} links | {name} | {need:.0%} | {' | '.join(cells)} |")
    ax.set(xlabel="q, the same for all links", ylabel="stable loops", title=f"A layout of {len(assumed)} links")
    legend_below(ax, columns=2)


def main(layouts: list[Path], picture: Path | None) -> None:
    figure, axes = new_figure(len(layouts))
    print("Stable loops under Rayleigh fading / under the preset")
    print("| layout | loop | needs | all always send | the best single q | a q for each link |")
    print("|---" * 6 + "|")
    for layout, ax in zip(layouts, axes, strict=True):
        compare(layout, ax)
    if picture:
        figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layouts", type=Path, nargs="+", metavar="LAYOUT")
    parser.add_argument("--picture", type=Path)
    warnings.simplefilter("ignore", fastppp.InputNotice)
    main(**vars(parser.parse_args()))
