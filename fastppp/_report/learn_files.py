"""What `fastppp learn --out` writes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._learning import Learning
from fastppp._plots.canvas import COLOURS, legend_below, new_figure
from fastppp._plots.learning import POLICY_COLOURS, THROUGHPUT_REGRET_LABEL, Band, draw_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


def _figure(results: list[Learning]) -> "Figure":
    """The arms' exact values, how often each policy played them, and both regrets."""
    figure, (values, counts, regret, throughput) = new_figure(2, 2)
    arms, order = results[0].arms, np.argsort(results[0].arms)
    values.plot(arms[order], results[0].controllability.mean(axis=0)[order], "o-", color=COLOURS[-1])
    values.set(xlabel="arm (access probability q)", ylabel="controllability", title="Exact value of each arm")
    values.grid(alpha=0.3)
    draw_counts(counts, arms, {r.policy: (r.counts.mean(axis=0), POLICY_COLOURS[r.policy]) for r in results})
    counts.set_title("Arms played")
    legend_below(counts, columns=len(results))
    for result in results:
        result.plot(regret)
        Band.of(result.throughput_regret).draw(throughput, result.policy, POLICY_COLOURS[result.policy])
    regret.set_title("Controllability: mean and middle 80% of runs")
    throughput.set(title="Throughput: mean and middle 80% of runs", ylabel=THROUGHPUT_REGRET_LABEL)
    return figure
