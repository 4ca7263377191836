"""Links with no positions: who hears whom."""

from typing import TYPE_CHECKING

import numpy as np

from fastppp._core.digits import probability
from fastppp._core.types import Floats, Ints, Report
from fastppp._plots.canvas import matplotlib_module
from fastppp._plots.maps import short_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE_DB = 30


def draw_interference(ax: "Axes", odds: Floats, links: Report, shown: Ints, title: str) -> None:
    """`odds` has a row for each of the `shown` links, weakest first, and a column for the noise and for each."""
    with np.errstate(divide="ignore"):
        margins = np.ma.masked_where(odds == 0, np.clip(-10 * np.log10(odds), -2 * _RANGE_DB, 2 * _RANGE_DB))
    colours = matplotlib_module("cm").RdBu.with_extremes(bad="0.85")
    image = ax.imshow(margins, cmap=colours, vmin=-_RANGE_DB, vmax=_RANGE_DB, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="margin over the threshold (dB); grey: unheard", extend="both")
    names = short_names([links[role][link] for link in shown for role in ("controller", "actuator")])
    senders, receivers = names[::2], names[1::2]
    rows = map("{} → {}: {}".format, senders, receivers, map(probability, links["controllability"][shown]))
    ax.set_xticks(range(len(shown) + 1), ["noise", *senders], rotation=90, fontsize="x-small")
    ax.set_yticks(range(len(shown)), list(rows), fontsize="x-small")
    which = "link" if len(shown) == len(links["link"]) else f"weakest {len(shown)} links"
    ax.set(xlabel="noise, or one interfering controller", ylabel=f"{which}: controllability", title=title)
