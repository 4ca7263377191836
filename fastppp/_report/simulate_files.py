"""What `fastppp simulate --out` writes."""

from pathlib import Path
from typing import Any

from fastppp._analysis.controllability import success_count_pmf
from fastppp._control import Replay
from fastppp._core.digits import q_words
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._network import Network
from fastppp._plots.canvas import new_figure
from fastppp._plots.counts import draw_success_counts
from fastppp._report.plant_run import write_trajectory
from fastppp._simulation.monte_carlo import Simulation


def write_simulation(
    network: Network, report: dict[str, Any], result: Simulation, closed: Replay | None, folder: Path
) -> list[Path]:
    slots, protocol, q = len(result.success_count_histogram) - 1, report["protocol"], report["q"]
    simulated, exact = result.success_count_histogram.reshape(slots + 1, -1).mean(axis=1) / result.blocks, None
    if report["exact"] is not None:
        exact = success_count_pmf(network, 1 if q is None else q, slots, protocol=protocol)
        exact = exact.reshape(slots + 1, -1).mean(axis=1)
    written = [folder / "success_counts.csv", folder / "success_counts.png"]
    exact_column = {} if exact is None else {"exact": exact}
    write_csv(written[0], {"successes": range(slots + 1), **exact_column, "simulated": simulated})
    figure, (ax,) = new_figure()
    draw_success_counts(ax, exact, simulated)
    setting = "tuned links" if q is None else f"q = {q_words(q)}"
    ax.set_title(f"{protocol} ALOHA, {setting}, {result.blocks:,} blocks")
    save_figure(figure, written[1])
    return written if closed is None else written + write_trajectory(closed, folder)
