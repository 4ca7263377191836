"""Figures of the choice of q: growth, cost and controllability against it, and how fast it is learnt."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from fastppp._core.digits import amount, probability, q_words
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints
from fastppp._plots.canvas import COLOURS, PROTOCOL_COLOURS, axes_or_new, legend_below, log_y_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves: TypeAlias = Mapping[AlohaProtocol, tuple[Floats, Floats]]  # q, and the value at each
Ranges: TypeAlias = Mapping[AlohaProtocol, list[list[float]]]  # the lowest and highest q of each stable range
Marks: TypeAlias = Mapping[str, tuple[AlohaProtocol, float, float]]  # protocol, q and value by name; best first

_WIDEST_GROWTH = 1e-12, 1e100
_COST_SPAN = 30  # the axis may reach at least so many times the least cost
_WORTH_A_STAR = 0.25  # an optimum below this is not shown as a recommendation
_SMALL_Q = 0.03  # an optimum below this needs a log scale to be seen

POLICY_COLOURS = {"model": COLOURS[2], "controllability": COLOURS[0], "acks": COLOURS[1]}
REGRET_LABEL = "regret (controllable blocks lost)"
THROUGHPUT_REGRET_LABEL = "throughput regret (successful slots lost)"
_MOST_POINTS = 200
_MOST_LINKS = 150


# Exact curves


def draw_growth(ax: "Axes", curves: Curves, stable: Ranges, marks: Marks, title: str) -> None:
    growths = [growth for _, growth in curves.values()]
    shown = np.concatenate([[1.0], *growths]).clip(*_WIDEST_GROWTH)  # the edge of stability is always in view
    ax.axhline(1, color="black", linewidth=0.8)
    ax.set(title=title, ylabel="growth in a block (stable below 1)")
    _draw(ax, curves, stable, marks, shown.min(), max(shown.max(), 1.5 * shown.min()))


def draw_growth_on_link(
    ax: "Axes", lines: Mapping[str, tuple[Floats, Floats]], own: tuple[float, float], xlabel: str
) -> None:
    """Against one figure of a lossy link. `own` is the link's own value of that, and the growth on it."""
    shown = np.concatenate([[1.0, own[1]], *(growth for _, growth in lines.values())]).clip(*_WIDEST_GROWTH)
    least = shown.min()
    most = max(shown.max(), 1.05 * least)
    margin = (most / least) ** 0.06
    log_y_axis(ax, least / margin, most * margin)
    ax.axhline(1, color="black", linewidth=0.8)
    for colour, (name, (places, growth)) in zip(COLOURS, lines.items(), strict=False):
        ax.plot(places, growth.clip(least, most), color=colour, label=name)
    label = f"this link: {amount(own[1])}"
    ax.plot(own[0], np.clip(own[1], least, most), "*", markersize=15, color="black", clip_on=False, label=label)
    ax.set(xlabel=xlabel, ylabel="growth in a block (stable below 1)")
    ax.grid(alpha=0.3)
    legend_below(ax, columns=3)


def draw_cost(ax: "Axes", curves: Curves, stable: Ranges, marks: Marks, title: str) -> None:
    costs = np.concatenate([cost for _, cost in curves.values()])
    shown = costs[(costs > 0) & np.isfinite(costs)]
    if not len(shown):
        shown = np.ones(1)
    least = shown.min()
    # The cost is unbounded at the edge of stability, and that must not flatten the rest.
    top = max(_COST_SPAN * least, 3 * float(np.median(shown)))
    ax.set(title=title, ylabel="cost in a slot")
    _draw(ax, curves, stable, marks, least, float(np.clip(shown.max(), 1.5 * least, top)))


def _draw(ax: "Axes", curves: Curves, stable: Ranges, marks: Marks, least: float, most: float) -> None:
    """Growth or cost against q, on a log scale from `least` to `most`."""
    margin = (most / least) ** 0.06
    ax.set_xlabel("access probability q")
    log_y_axis(ax, least / margin**2.5, most * margin)  # with more room below, for the bars

    # Each protocol has a curve, and a bar along the bottom where it is stable.
    for row, (protocol, (q, values)) in enumerate(curves.items()):
        colour = PROTOCOL_COLOURS[protocol]
        label = f"{protocol} ALOHA" if stable[protocol] else f"{protocol} ALOHA: never stable"
        ax.plot(q, np.maximum(values, least), color=colour, label=label)
        if stable[protocol]:
            ax.broken_barh(
                [(low, high - low) for low, high in stable[protocol]],
                (0.01 + 0.035 * row, 0.025),
                transform=ax.get_xaxis_transform(),
                facecolor=colour,
                alpha=0.45,
                label=f"stable under {protocol} ALOHA",
            )

    # A star for the best setting, and a cross for the one that it is compared with.
    style: dict[str, Any] = {"markeredgecolor": "black", "clip_on": False, "zorder": 3}
    for name, marker, size in zip(marks, ("*", "X"), (15, 8), strict=False):
        protocol, q_marked, value = marks[name]
        if value <= most:
            label = f"{name}: {amount(value)} at q = {q_words(q_marked)}"
            colour = PROTOCOL_COLOURS[protocol]
            ax.plot(q_marked, max(value, least), marker, markersize=size, color=colour, label=label, **style)

    least_marked = min(q_marked for _, q_marked, _ in marks.values())
    if 0 < least_marked < _SMALL_Q:
        least_drawn = min(q[1] for q, _ in curves.values())  # a log scale cannot show the first q, which may be 0
        ax.set(xscale="log", xlim=(min(least_marked, least_drawn), 1))
    else:
        ax.set_xlim(0, 1)
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2, fontsize="x-small")


def draw_access_curves(ax: "Axes", optima: Sequence[Optimum], measure: str, title: str) -> None:
    """Each protocol's curve with its optimum marked."""
    best = better_of(optima)
    for optimum in optima:
        _draw_access_curve(ax, optimum, optimum is best)
    ax.set(xlabel="access probability q", ylabel=measure, title=title)
    if best.value < _WORTH_A_STAR:
        ax.set_title(f"{title}\nno q does well: the axis ends far below 1")
    if best.q < _SMALL_Q:
        ax.set(xscale="log", xlim=(max(best.grid[0], best.q / 100), 1))
    else:
        ax.set_xlim(0, 1)

    # Near 1, a logit scale keeps the curves apart.
    if 1e-15 < best.shortfall < 1e-3:
        ax.set_yscale("logit", nonpositive="clip")
        ax.set_ylim(0.01, 1 - best.shortfall / 3)
    elif best.value == 0:
        ax.set_ylim(0, 1)
    else:
        ax.set_ylim(0, min(1.03, 1.15 * best.value))
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)


def _draw_access_curve(ax: "Axes", optimum: Optimum, is_best: bool) -> None:
    colour = PROTOCOL_COLOURS[optimum.protocol]
    label = f"{optimum.protocol} ALOHA, simulated" if optimum.interval else f"{optimum.protocol} ALOHA"

    # The optimum lies between the points of the grid, and the curve should pass through its marker.
    place = np.searchsorted(optimum.grid, optimum.q)
    q = np.insert(optimum.grid, place, optimum.q)
    values = np.insert(optimum.values, place, optimum.value)
    ax.plot(q, values, color=colour, label=label)
    if optimum.interval:
        ax.plot([optimum.q, optimum.q], optimum.interval, "_-", color=colour, clip_on=False)

    marker: dict[str, Any] = {"marker": "o", "markerfacecolor": "white"}
    if optimum.value < _WORTH_A_STAR:
        name = "at most"
    elif is_best:
        name = "best"
        marker = {"marker": "*", "markersize": 15}
    else:
        name = "its best"
    label = f"{name}: {probability(optimum.value)} at q = {q_words(optimum.q)}"
    ax.plot(optimum.q, optimum.value, ls="", color=colour, clip_on=False, zorder=3, label=label, **marker)


def draw_meta_distribution(
    ax: "Axes", optima: Sequence[Optimum], levels: Floats, fractions: Sequence[Floats], chosen: float | None
) -> None:
    for optimum, fraction in zip(optima, fractions, strict=True):
        label = f"{optimum.protocol} ALOHA, q = {q_words(optimum.q)}"
        ax.plot(levels, fraction, color=PROTOCOL_COLOURS[optimum.protocol], label=label)
    if chosen is not None:
        ax.axvline(chosen, color="grey", linestyle=":")
    ax.set(xlabel="reliability", ylabel="fraction of links that reach it", title="meta distribution")
    ax.set(xlim=(0, 1), ylim=(0, 1.03 * (np.max(fractions) or 1)))
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)


def draw_success_counts(ax: "Axes", exact: Floats | None, simulated: Floats | None) -> None:
    if simulated is not None:
        ax.stairs(simulated, np.arange(len(simulated) + 1) - 0.5, fill=True, color=COLOURS[5], label="simulated")
    if exact is not None:
        ax.plot(exact, "o", color="black", markersize=4 if len(exact) < 100 else 1, label="exact")
    ax.set(xlabel="successes in a block", ylabel="probability")
    law = simulated if exact is None else exact
    assert law is not None
    if law[0] > 20 * law[1:].max() > 0:  # idle blocks would flatten the rest
        ax.set(yscale="log", ylim=(law[1:].max() / 1000, 1.5))
    ax.locator_params(axis="x", integer=True)
    ax.legend()


# Learning


class Band(NamedTuple):
    """Cumulative regret after some of the blocks: the mean over the runs, and their 10th and 90th percentiles."""

    blocks: Ints
    mean: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, regret: Floats) -> "Band":
        evenly_spaced = np.linspace(0, regret.shape[1], _MOST_POINTS + 1)[1:]
        blocks = np.unique(np.ceil(evenly_spaced)).astype(np.int64)
        shown = regret[:, blocks - 1]
        low, high = np.percentile(shown, [10, 90], axis=0)
        return cls(blocks, shown.mean(axis=0), low, high)

    def draw(self, ax: "Axes", label: str, colour: str) -> None:
        ax.plot(self.blocks, self.mean, color=colour, label=label)
        ax.fill_between(self.blocks, self.low, self.high, color=colour, alpha=0.15, linewidth=0)
        ax.set_xlabel("blocks")
        ax.margins(x=0)
        ax.grid(alpha=0.3)


def plot_regret(regret: Floats, policy: str, ax: "Axes | None" = None) -> "Axes":
    ax = axes_or_new(ax)
    Band.of(regret).draw(ax, policy, POLICY_COLOURS[policy])
    ax.set_ylabel(REGRET_LABEL)
    ax.legend(title="policy", loc="upper left")
    return ax


def draw_counts(ax: "Axes", arms: Floats, counts: Mapping[str, tuple[Floats, str]]) -> None:
    """Grouped bars. `counts` maps each label to a count for each arm, and a colour."""
    order = np.argsort(arms)
    width = 0.8 / len(counts)
    places = np.arange(len(arms))
    for group, (label, (heights, colour)) in enumerate(counts.items()):
        ax.bar(places - 0.4 + (group + 0.5) * width, heights[order], width, color=colour, label=label)
    labelled = places[:: math.ceil(len(arms) / 12)]  # more labels would overlap
    ax.set_xticks(labelled, [f"{q:.3g}" for q in arms[order][labelled]])
    ax.set(xlabel="arm (access probability q)", ylabel="blocks played, mean over runs")
    ax.set_axisbelow(True)
    ax.grid(axis="y", alpha=0.3)


def plot_link_progress(blocks: Ints, values: Floats, target: Floats, simulated: bool, ax: "Axes | None") -> "Axes":
    """`values` is the (blocks, links) controllability. Where targets differ, it is shown as a share of them."""
    if (target == target[0]).all():
        quantity = "controllability"
        level = target[0]
    else:
        quantity = "controllability ÷ target"
        level = 1
        values = values / target
    if simulated:
        quantity += ", simulated"

    ax = axes_or_new(ax)
    worst, median, best = np.quantile(values, [0, 0.5, 1], axis=1)
    ax.fill_between(blocks, worst, best, color=COLOURS[0], alpha=0.15, linewidth=0, label="all links")
    ax.plot(blocks, median, color=COLOURS[0], label="median link")
    ax.plot(blocks, worst, color=COLOURS[1], label="worst link")
    ax.axhline(level, color="black", linestyle="--", linewidth=1, label="target")
    top = np.clip(best.max(), level, 2.5 * level)  # a link far above its target must not flatten the rest
    ax.set(xlabel="blocks", ylabel=quantity, ylim=(0, 1.05 * top))
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    legend_below(ax, columns=4)
    return ax


def draw_link_q(ax: "Axes", blocks: Ints, q: Floats, paused: Bools) -> None:
    """`q` has shape (blocks, links). Of very many links, some are drawn that span the range of the final q."""
    groups = [(~paused, COLOURS[0], "a link"), (paused, COLOURS[1], "a link that had to back off")]
    for chosen, colour, name in groups:
        links = np.flatnonzero(chosen)[np.argsort(q[-1, chosen])]
        if len(links):
            links = links[np.linspace(0, len(links) - 1, min(len(links), _MOST_LINKS)).astype(int)]
            lines = ax.plot(blocks, q[:, links], color=colour, linewidth=0.8, alpha=max(0.3, len(links) ** -0.25))
            lines[0].set_label(name)
    ax.set(xlabel="blocks", ylabel="access probability q", yscale="log" if q.max() > 10 * q.min() else "linear")
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)
