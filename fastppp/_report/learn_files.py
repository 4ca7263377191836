"""What `fastppp learn --out` writes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._core.types import Report
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._learning import Learning, LinkLearning
from fastppp._plots.canvas import COLOURS, legend_below, new_figure
from fastppp._plots.learning import POLICY_COLOURS, THROUGHPUT_REGRET_LABEL, Band, draw_counts, draw_link_q

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TWO_BEST_ARMS = (
    "The most controllable arm is not the one with the most throughput.\n"
    "A policy that settles on one of them loses the other's figure at a steady rate, so that regret is a straight line."
)


def write_learning(results: list[Learning], folder: Path) -> list[Path]:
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
    save_figure(_figure(results), figure)
    return [arms, regret, figure]


def write_link_learning(result: LinkLearning, report: Report, folder: Path) -> list[Path]:
    links, picture = folder / "links.csv", folder / "learn.png"
    write_csv(links, report["links"])
    figure, (progress, q) = new_figure(2)
    result.plot(progress).set_title("What the links would get with their q so far")
    draw_link_q(q, *result._history, result.pauses > 0)
    q.set_title(f"Each link's q, under {result.protocol} ALOHA")
    save_figure(figure, picture)
    return [links, picture]


def _figure(results: list[Learning]) -> "Figure":
    """The arms' values, how often each policy played them, and both regrets."""
    figure, (values, counts, regret, throughput) = new_figure(2, 2)
    arms, order = results[0].arms, np.argsort(results[0].arms)
    values.plot(arms[order], results[0].controllability.mean(axis=0)[order], "o-", color=COLOURS[-1])
    title = f"{'Simulated' if results[0].stderr else 'Exact'} value of each arm"
    values.set(xlabel="arm (access probability q)", ylabel="controllability", title=title)
    values.grid(alpha=0.3)
    draw_counts(counts, arms, {r.policy: (r.counts.mean(axis=0), POLICY_COLOURS[r.policy]) for r in results})
    counts.set_title("Arms played")
    legend_below(counts, columns=len(results))
    for result in results:
        result.plot(regret)
        Band.of(result.throughput_regret).draw(throughput, result.policy, POLICY_COLOURS[result.policy])
    regret.set_title("Controllability: mean and middle 80% of runs")
    throughput.set(title="Throughput: mean and middle 80% of runs", ylabel=THROUGHPUT_REGRET_LABEL)
    if results[0].throughput.mean(axis=0).argmax() != results[0].controllability.mean(axis=0).argmax():
        figure.supxlabel(_TWO_BEST_ARMS, fontsize="medium")
    return figure
