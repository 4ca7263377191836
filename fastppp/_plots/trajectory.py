"""A plant's state over time, with the slots in which no packet arrived."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastppp._core.types import Bools, Floats, Ints
from fastppp._loop import Loop
from fastppp._plots.canvas import COLOURS, axes_or_new, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SLOTS_DRAWN_SINGLY = 500
_MOST_BLOCKS_RULED = 30
_WIDEST_LINEAR_RANGE = 1e4
_BINS = 250
_STRIP_HEIGHT = 0.12
_GREY, _LOST = "0.45", "0.86"


class Trajectory(NamedTuple):
    """What is drawn of a `Replay`."""

    states: Floats
    acks: Bools
    reached: Bools
    target: Floats
    loop: Loop
    diverged: bool


def draw_trajectory(ax: "Axes | None", result: Trajectory) -> "Axes":
    """Each state where that can be read; otherwise the distance from the target, on a logarithmic axis."""
    ax = axes_or_new(ax)
    distance = np.linalg.norm(result.states - result.target, axis=1)
    finite = distance[np.isfinite(distance)]
    slots = min(len(finite), len(result.acks))
    short = slots <= _MOST_SLOTS_DRAWN_SINGLY
    first_block = finite[: result.loop.block_length + 1].max()
    narrow = not result.diverged and finite.max() <= _WIDEST_LINEAR_RANGE * first_block
    if short and narrow and len(result.target) <= len(COLOURS):
        _draw_states(ax, result)
    else:
        _draw_distance(ax, finite, room_below=not short)
    if short:
        _mark_each_loss(ax, result, slots)
    else:
        _draw_loss_strip(ax, result, slots)
    title = f"{result.reached.sum():,} of {len(result.reached):,} blocks reached the target"
    if result.diverged:
        title += "\ndiverged" if len(finite) == len(distance) else f"\ndiverged, past 1e100 in slot {len(finite) - 1:,}"
    ax.set(xlabel="slot", xlim=(0, max(slots, 1)), title=title)
    ax.locator_params(axis="x", integer=True, nbins=6)
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax, columns=4)
    return ax


def _draw_states(ax: "Axes", result: Trajectory) -> None:
    for index, (values, target, colour) in enumerate(zip(result.states.T, result.target, COLOURS, strict=False)):
        ax.plot(values, color=colour, linewidth=1.3, label=f"state {index}")
        ax.axhline(target, color=colour, linewidth=0.8, linestyle=":")
    ax.plot([], [], color=_GREY, linewidth=0.8, linestyle=":", label="target")
    ax.set_ylabel("state")


def _bin_starts(count: int) -> Ints:
    return np.arange(0, count, -(-count // _BINS))


def _draw_distance(ax: "Axes", distance: Floats, *, room_below: bool) -> None:
    # A logarithmic axis has no zero, and a deadbeat landing is zero but for rounding.
    reference = distance[distance > 0][0] if distance.any() else 1.0
    distance = np.maximum(distance, 1e-16 * reference)
    if len(distance) <= 2 * _MOST_SLOTS_DRAWN_SINGLY:
        ax.plot(distance, color=COLOURS[0], linewidth=1.1)
    else:
        starts = _bin_starts(len(distance))
        low, high = np.minimum.reduceat(distance, starts), np.maximum.reduceat(distance, starts)
        edges = np.append(starts, len(distance) - 1)
        label = "least to greatest distance"
        ax.stairs(high, edges, baseline=low, fill=True, label=label).set(color=COLOURS[0], linewidth=0.8)
    lowest, highest = np.log10(distance.min()), np.log10(distance.max())
    margin = 0.04 * max(highest - lowest, 1.0)
    bottom = lowest - margin * (5 if room_below else 1)
    ax.set(yscale="log", ylim=(10 ** max(bottom, -300), 10 ** (highest + margin)), ylabel="distance from the target")
    ax.grid(axis="y", alpha=0.3)


def _mark_each_loss(ax: "Axes", result: Trajectory, slots: int) -> None:
    edges = np.flatnonzero(np.diff(result.acks[:slots], prepend=True, append=True)).reshape(-1, 2)
    spans = [(start, stop - start) for start, stop in edges.tolist()]
    upright = ax.get_xaxis_transform()
    if spans:
        ax.broken_barh(spans, (0, 1), transform=upright, facecolor=_LOST, zorder=0, label="lost or idle slot")
    length = result.loop.block_length
    if length < slots <= _MOST_BLOCKS_RULED * length:
        starts = np.arange(length, slots, length)
        ax.vlines(starts, 0, 1, transform=upright, color=_GREY, linewidth=0.5, zorder=1, label="sensor reading")


def _draw_loss_strip(ax: "Axes", result: Trajectory, slots: int) -> None:
    edges = np.append(_bin_starts(slots), slots)
    lost = np.add.reduceat(~result.acks[:slots], edges[:-1], dtype=float) / np.diff(edges)
    strip = ax.inset_axes((0, 0, 1, _STRIP_HEIGHT), sharex=ax)
    strip.stairs(lost, edges, fill=True, color=_GREY)
    strip.set(ylim=(0, 1), yticks=(0, 1), yticklabels=("0", "all"))
    strip.tick_params(left=False, labelleft=False, right=True, labelright=True, labelbottom=False, labelsize="small")
    ax.fill_between([], [], color=_GREY, label="share of slots lost or idle")
