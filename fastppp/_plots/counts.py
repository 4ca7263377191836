"""The law of the success count, simulated beside exact."""

from typing import TYPE_CHECKING

import numpy as np

from fastppp._core.types import Floats
from fastppp._plots.canvas import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_success_counts(ax: "Axes", exact: Floats | None, simulated: Floats) -> None:
    ax.stairs(simulated, np.arange(len(simulated) + 1) - 0.5, fill=True, color=COLOURS[5], label="simulated")
    if exact is not None:
        ax.plot(exact, "o", color="black", markersize=4 if len(exact) < 100 else 1, label="exact")
    ax.set(xlabel="successes in a block", ylabel="probability")
    law = simulated if exact is None else exact
    if law[0] > 20 * law[1:].max() > 0:  # idle blocks would flatten the rest
        ax.set(yscale="log", ylim=(law[1:].max() / 1000, 1.5))
    ax.locator_params(axis="x", integer=True)
    ax.legend()
