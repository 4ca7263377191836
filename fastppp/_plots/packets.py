"""Figures of packets that arrived and were lost: a site survey, a packet trace, and a plant's run over them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy import special

from fastppp._core.digits import counted
from fastppp._core.types import Bools, Floats, Ints, Report
from fastppp._loop import AnyLoop, Loop
from fastppp._plots.canvas import COLOURS, legend_below, log_y_axis, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DOTS = 5_000
_SHOWN_DB = 35  # above the weakest level, where all the curves have long been flat

_MOST_STEPS = 150
_BAND = 0.95
_MOST_SENDERS = 12
_LONGEST_NAME = 32

_MOST_SLOTS_DRAWN_SINGLY = 500
_MOST_BLOCKS_RULED = 30
_WIDEST_LINEAR_RANGE = 1e4
_BINS = 250
_STRIP_HEIGHT = 0.12
_GREY = "0.45"
_LOST = "0.88"


# A site survey


def draw_delivery(
    ax: "Axes",
    readings: tuple[Floats, Floats],
    means: tuple[Floats, Floats],
    curves: Mapping[str, Callable[[Floats], Floats]],
) -> None:
    """Delivery against level: single `readings`, their `means` at each level, and the labelled `curves`."""
    levels, delivery = readings
    low = levels.min() - 2
    high = levels.max() + 2
    # Strong levels are left out where every curve is flat, so that the slope can be seen.
    cut = low + _SHOWN_DB
    if curves and all(curve(np.array([cut]))[0] > 0.99 for curve in curves.values()):
        high = min(high, cut)
    shown = np.flatnonzero(levels <= high)
    label = "readings"
    if len(shown) > _MOST_DOTS:
        label = f"{_MOST_DOTS:,} of the readings"
        shown = np.random.default_rng(0).choice(shown, _MOST_DOTS, replace=False)
    ax.plot(levels[shown], delivery[shown], ".", markersize=2.5, color="0.6", alpha=0.5, label=label)
    ax.plot(*means, "o", markersize=4, color="black", label="mean of each dB", zorder=3)
    grid = np.linspace(low, high, 400)
    for (label, curve), colour, style in zip(curves.items(), COLOURS, ("-", "--"), strict=False):
        ax.plot(grid, curve(grid), style, color=colour, label=label)
    ax.set(xlabel="RSSI (dBm)", ylabel="delivery ratio", xlim=(low, high), ylim=(-0.03, 1.03))
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)


def draw_levels(ax: "Axes", levels: Floats) -> None:
    """For a survey with no delivery ratios."""
    ax.hist(levels, np.arange(np.rint(levels.min()) - 0.5, levels.max() + 1).tolist(), color=COLOURS[0])
    ax.set(xlabel="RSSI (dBm)", ylabel="readings")


# A packet trace


def draw_deliveries(ax: "Axes", blocks: Bools, rate: float) -> None:
    """The delivery rate over time, against the band that independent losses would mostly stay in."""
    group = -(-len(blocks) // _MOST_STEPS)
    slots = group * blocks.shape[1]
    rates = blocks[: len(blocks) // group * group].reshape(-1, slots).mean(axis=1)
    below = special.bdtr(np.arange(slots + 1), slots, rate)
    low, high = np.searchsorted(below, [(1 - _BAND) / 2, (1 + _BAND) / 2]) / slots
    band = f"where {_BAND:.0%} of the measured rates would\nlie if losses were independent"
    ax.axhspan(low, high, color=COLOURS[1], alpha=0.15, linewidth=0, label=band)
    ax.stairs(rates, group * np.arange(len(rates) + 1), baseline=None, color=COLOURS[0], label="measured")
    ax.set(xlabel="block", ylabel="delivery rate", xlim=(0, group * len(rates)), ylim=(-0.03, 1.03))
    ax.set_title("each block" if group == 1 else f"averaged over {group:,} blocks at a time")
    legend_below(ax, columns=2)


def draw_systems(ax: "Axes", report: Report) -> None:
    systems = report["systems"]
    places = np.arange(len(systems))
    measured, errors = _with_errors(list(systems.values()))
    independent = [each["independent"] for each in systems.values()]
    label = f"measured, with {100 * report['confidence']:g}% interval"
    ax.errorbar(places - 0.08, measured, errors, fmt="o", capsize=4, color=COLOURS[0], label=label)
    ax.plot(places + 0.08, independent, "D", color=COLOURS[1], label="if independent")
    ax.set_xticks(places, list(systems))
    ax.set(xlabel="system", ylabel="controllability", xlim=(-0.5, len(places) - 0.5))
    ax.set_title(f"{_need_words(report)}, {counted(report['blocks'], 'block')}")
    ax.grid(axis="y", alpha=0.3)
    legend_below(ax, columns=2)


def draw_senders(ax: "Axes", reports: dict[str, Report]) -> None:
    """Each system's controllability, for the weakest senders."""

    def strength(name: str) -> tuple[float, float]:
        least = min(each["controllability"] for each in reports[name]["systems"].values())
        return least, reports[name]["delivery_rate"]

    names = sorted(reports, key=strength)[:_MOST_SENDERS]
    places = np.arange(len(names))
    first = reports[names[0]]
    for index, system in enumerate(first["systems"]):
        measured, errors = _with_errors([reports[name]["systems"][system] for name in names])
        style = {"fmt": "osD"[index % 3], "markersize": 4, "color": COLOURS[index], "label": system}
        ax.errorbar(measured, places + 0.2 * (index - 1), xerr=errors, **style)
    ax.set_yticks(
        places, [plain(name if len(name) <= _LONGEST_NAME else f"…{name[-_LONGEST_NAME:]}") for name in names]
    )
    ax.set(xlabel=f"controllability, with {100 * first['confidence']:g}% interval", ylim=(len(names) - 0.5, -0.5))
    some = f", the weakest {len(names)} of {len(reports):,}" if len(names) < len(reports) else ""
    ax.set_title(f"{_need_words(first)}{some}")
    ax.grid(axis="x", alpha=0.3)
    legend_below(ax, columns=3)


def _need_words(report: Report) -> str:
    return f"{counted(report['horizon'], 'packet')} in {counted(report['block_length'], 'slot')}"


def _with_errors(systems: list[Report]) -> tuple[Floats, Floats]:
    measured, *ends = np.array([[each[key] for each in systems] for key in ("controllability", "low", "high")])
    return measured, abs(np.array(ends) - measured)


# A plant's run


class Trajectory(Protocol):
    """What is drawn of a `Replay`."""

    @property
    def states(self) -> Floats: ...
    @property
    def inputs(self) -> Floats: ...
    @property
    def acks(self) -> Bools: ...
    @property
    def reached(self) -> Bools: ...
    @property
    def target(self) -> Floats: ...
    @property
    def loop(self) -> AnyLoop: ...
    @property
    def diverged(self) -> bool: ...
    @property
    def dt(self) -> float | None: ...
    @property
    def input_limit(self) -> Floats | None: ...


class Names(NamedTuple):
    """Of a plant's states and inputs, where they have any."""

    states: Sequence[str] | None = None
    inputs: Sequence[str] | None = None


NO_NAMES = Names()


def plot_replay(result: Trajectory, ax: "Axes | None") -> "Axes":
    return trajectory_figure(result, shown=True).axes[0] if ax is None else draw_trajectory(ax, result)


def trajectory_figure(result: Trajectory, names: Names = NO_NAMES, *, shown: bool = False) -> "Figure":
    """The states where they can be read, the inputs, and the distance from the target, on one axis of time."""
    run = _Run(result, names)
    panels = [run.draw_distance, run.draw_inputs]
    if run.readable:
        panels.insert(0, run.draw_states)
    figure, axes = new_figure(1, len(panels), shown=shown)
    figure.set_size_inches(8.4, 1 + 2.1 * len(panels))
    for ax, draw in zip(axes, panels, strict=True):
        draw(ax)
        run.mark_slots(ax, top=ax is axes[0])
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="upper left", bbox_to_anchor=(1.04, 1.03), fontsize="small", frameon=False)
        ax.label_outer()
    return figure


def draw_trajectory(ax: "Axes", result: Trajectory) -> "Axes":
    """One panel: each state where that can be read, and otherwise the distance from the target."""
    run = _Run(result)
    if run.readable:
        run.draw_states(ax)
    else:
        run.draw_distance(ax)
    run.mark_slots(ax, top=True)
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax, columns=3)
    return ax


class _Run:
    """The part of a trajectory before any overflow."""

    def __init__(self, result: Trajectory, names: Names = NO_NAMES) -> None:
        self.names = names
        distance = np.linalg.norm(result.states - result.target, axis=1)
        self.result = result
        self.distance = distance[np.isfinite(distance)]
        self.dt = result.dt or 1
        self.slots = min(len(self.distance), len(result.acks))
        # Where a block is one slot, a lost reading costs the step as a lost command does.
        self.arrived = (result.reached if result.loop.block_length == 1 else result.acks)[: self.slots]
        self.short = self.slots <= _MOST_SLOTS_DRAWN_SINGLY
        first_block = self.distance[: result.loop.block_length + 1].max()
        narrow = not result.diverged and self.distance.max() <= _WIDEST_LINEAR_RANGE * first_block
        self.readable = bool(self.short and narrow and len(result.target) <= len(COLOURS))

    def draw_states(self, ax: "Axes") -> None:
        states = self.result.states
        times = self.dt * np.arange(len(states))
        for index, (values, target, colour) in enumerate(zip(states.T, self.result.target, COLOURS, strict=False)):
            label = plain(self.names.states[index]) if self.names.states else f"state {index}"
            ax.plot(times, values, color=colour, linewidth=1.3, label=label)
            ax.axhline(target, color=colour, linewidth=0.8, linestyle=":")
        ax.plot([], [], color=_GREY, linewidth=0.8, linestyle=":", label="target")
        ax.set_ylabel("state")
        ax.margins(y=0.12)

    def draw_inputs(self, ax: "Axes") -> None:
        inputs = self.result.inputs[: self.slots]
        if not (self.readable and inputs.shape[1] <= len(COLOURS)):
            with np.errstate(over="ignore"):
                sizes = np.linalg.norm(inputs, axis=1)
            # A lost packet's zero has no place on a logarithmic axis.
            self._draw_sizes(ax, np.where((sizes > 0) & (sizes < np.inf), sizes, np.nan), "size of the input")
            return
        for index, (values, colour) in enumerate(zip(inputs.T, COLOURS, strict=False)):
            label = plain(self.names.inputs[index]) if self.names.inputs else f"input {index}"
            ax.stairs(values, self.dt * np.arange(self.slots + 1), color=colour, label=label, zorder=2)
        self._mark_limits(ax)
        ax.set_ylabel("input")

    def _mark_limits(self, ax: "Axes") -> None:
        """Only those that an input comes near, so that a distant one does not flatten the curves."""
        if self.result.input_limit is None:
            return
        largest = np.abs(self.result.inputs[: self.slots]).max(axis=0, initial=0.0)
        near = np.flatnonzero(2 * largest >= self.result.input_limit)
        for index in near:
            for sign in (-1, 1):
                ax.axhline(sign * self.result.input_limit[index], color=COLOURS[index], linewidth=0.8, linestyle="--")
        if len(near):
            ax.plot([], [], color=_GREY, linewidth=0.8, linestyle="--", label="limit")

    def draw_distance(self, ax: "Axes") -> None:
        # A logarithmic axis has no zero, and a deadbeat landing is zero but for rounding.
        reference = self.distance[self.distance > 0][0] if self.distance.any() else 1.0
        self._draw_sizes(ax, np.maximum(self.distance, 1e-16 * reference), "distance from the target")

    def _draw_sizes(self, ax: "Axes", sizes: Floats, name: str) -> None:
        known = sizes[sizes > 0]
        lowest, highest = np.log10([known.min(), known.max()]) if len(known) else (-1, 1)
        margin = 0.04 * max(highest - lowest, 1.0)
        bottom = max(lowest - margin * (1 if self.short else 5), -300)
        ax.set_ylabel(name)
        log_y_axis(ax, 10**bottom, 10 ** (highest + 2 * margin))
        if len(sizes) <= 2 * _MOST_SLOTS_DRAWN_SINGLY:
            ax.plot(self.dt * np.arange(len(sizes)), sizes, ".-", color=COLOURS[0], linewidth=1.1, markersize=1.5)
        elif len(known):
            starts = _bin_starts(len(sizes))
            low, high = np.fmin.reduceat(sizes, starts), np.fmax.reduceat(sizes, starts)
            edges = self.dt * np.append(starts, len(sizes) - 1)
            band = ax.stairs(high, edges, baseline=low, fill=True, label="least to greatest")
            band.set(color=COLOURS[0], linewidth=0.8)
        ax.grid(axis="y", alpha=0.3)

    def mark_slots(self, ax: "Axes", *, top: bool) -> None:
        """Time, losses and blocks. The `top` panel has the title and the labels."""
        ax.set(xlabel="slot" if self.result.dt is None else "time (s)", xlim=(0, self.dt * max(self.slots, 1)))
        ax.locator_params(axis="x", integer=self.result.dt is None, nbins=6)
        if self.short:
            self._mark_each_loss(ax, top)
        if not top:
            return
        result = self.result
        length = result.loop.block_length
        outcome = "reached the target" if isinstance(result.loop, Loop) else "had a packet"
        title = f"{result.reached.sum():,} of {counted(len(result.reached), 'block')} {outcome}"
        if length == 1:
            title = f"{result.reached.sum():,} of {counted(len(result.reached), 'packet')} arrived"
        if result.diverged:
            overflowed = len(self.distance) < len(result.states)
            title += f"\ndiverged, past 1e100 in slot {len(self.distance) - 1:,}" if overflowed else "\ndiverged"
        ax.set_title(title)
        if not self.short:
            self._draw_loss_strip(ax)
        if length > 1 and self.slots <= _BINS * length:
            starts = self.dt * length * (np.flatnonzero(result.reached) + 0.04)
            spans = [(start, 0.92 * self.dt * length) for start in starts.tolist()]
            _shade(ax, spans, (0.965, 0.025), COLOURS[2], f"block {outcome}")

    def _mark_each_loss(self, ax: "Axes", labelled: bool) -> None:
        edges = self.dt * np.flatnonzero(np.diff(self.arrived, prepend=True, append=True))
        spans = [(start, stop - start) for start, stop in edges.reshape(-1, 2).tolist()]
        _shade(ax, spans, (0, 1), _LOST, "lost or idle slot" if labelled else "")
        length = self.result.loop.block_length
        if 1 < length < self.slots <= _MOST_BLOCKS_RULED * length:
            starts = self.dt * np.arange(length, self.slots, length)
            label = "start of a block" if labelled else ""
            ax.vlines(starts, 0, 1, transform=ax.get_xaxis_transform(), color=_GREY, lw=0.5, zorder=1, label=label)

    def _draw_loss_strip(self, ax: "Axes") -> None:
        edges = np.append(_bin_starts(self.slots), self.slots)
        lost = np.add.reduceat(~self.arrived, edges[:-1], dtype=float) / np.diff(edges)
        strip = ax.inset_axes((0, 0, 1, _STRIP_HEIGHT), sharex=ax)
        strip.stairs(lost, self.dt * edges, fill=True, color=_GREY)
        strip.set(ylim=(0, 1), yticks=(0, 1), yticklabels=("0", "all"))
        strip.tick_params(left=False, labelleft=False, right=True, labelright=True, labelbottom=False, labelsize=8)
        ax.fill_between([], [], color=_GREY, label="share of slots lost or idle")


def _bin_starts(count: int) -> Ints:
    return np.arange(0, count, -(-count // _BINS))


def _shade(ax: "Axes", spans: list[tuple[float, float]], heights: tuple[float, float], colour: str, label: str) -> None:
    if spans:
        ax.broken_barh(spans, heights, transform=ax.get_xaxis_transform(), facecolor=colour, zorder=0, label=label)
