"""What `fastppp design --out` writes."""

from pathlib import Path
from typing import Any

import numpy as np

import fastppp
from fastppp._analysis.optima.access import Optimum
from fastppp._files.output import write_csv
from fastppp._network import Deployment
from fastppp._plots import design as plots
from fastppp._plots.canvas import new_figure, save_figure
from fastppp._studies.design import Design

_RELIABILITIES = np.arange(1, 200) / 200


def write_design(design: Design, folder: Path) -> list[Path]:
    scenario, best = design.scenario, design.best
    site = scenario.network if isinstance(scenario.network, Deployment) else None
    with_meta = scenario.reliability is not None or scenario.target is not None
    count = 1 + (site is not None) + bool(design.reliable_optima) + with_meta
    figure, axes = new_figure(2, 2) if count == 4 else new_figure(count)
    panels = iter(axes)

    tables = {"curves": _curves(design.optima, controllability="values", outage="shortfalls")}
    measure = {"mean": "mean controllability", "worst": "controllability of the worst link"}[scenario.objective]
    plots.draw_access_curves(next(panels), design.optima, measure if site else "controllability")
    axes[0].set_title(f"{scenario.loop.system} loop, T = {scenario.loop.block_length}, v = {scenario.loop.horizon}")
    if site:
        tables["links"] = design.link_table(site)
        plots.draw_link_map(next(panels), site, design.link_outcomes[0], design.weakest_first(site), best)
    if design.reliable_optima:
        tables["reliable_fraction"] = _curves(design.reliable_optima, fraction="values")
        ax = next(panels)
        plots.draw_access_curves(ax, design.reliable_optima, "reliable fraction of links")
        ax.set_title(f"links controllable with probability ≥ {scenario.reliability}")
    if with_meta:
        optima = design.reliable_optima or design.optima
        fractions = [
            fastppp.meta_distribution(scenario.network, scenario.loop, each.q, _RELIABILITIES, protocol=each.protocol)
            for each in optima
        ]
        tables["meta_distribution"] = {
            "protocol": np.repeat([each.protocol for each in optima], len(_RELIABILITIES)),
            "q": np.repeat([each.q for each in optima], len(_RELIABILITIES)),
            "reliability": np.tile(_RELIABILITIES, len(optima)),
            "fraction": np.concatenate(fractions),
        }
        plots.draw_meta_distribution(next(panels), optima, _RELIABILITIES, fractions, scenario.reliability)

    for name, columns in tables.items():
        write_csv(folder / f"{name}.csv", columns)
    save_figure(figure, folder / "design.png")
    return [*(folder / f"{name}.csv" for name in tables), folder / "design.png"]


def _curves(optima: list[Optimum], **fields: str) -> dict[str, Any]:
    """A tidy table of the searched curves. `fields` maps each column to the attribute that holds it."""
    return {
        "protocol": [optimum.protocol for optimum in optima for _ in optimum.grid],
        "q": np.concatenate([optimum.grid for optimum in optima]),
        **{column: np.concatenate([getattr(optimum, name) for optimum in optima]) for column, name in fields.items()},
    }
