"""The numbers behind the paper's four result figures, its Figures 2 to 5.

The paper gives no SINR threshold or radius. Those, and the third figure's link distance, are the ones in its first
author's scripts (github.com/gghatak/Learn_Comm_Control)."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from fastppp._analysis.controllability import controllability
from fastppp._analysis.meta_distribution import meta_distribution
from fastppp._core.types import PROTOCOLS, Floats, Ints, System
from fastppp._learning import ThompsonSampler, learn
from fastppp._learning.samplers import checked_arms
from fastppp._loop import Loop
from fastppp._network import PoissonNetwork, Radio
from fastppp._plots.access import REGRET_LABEL, THROUGHPUT_REGRET_LABEL, Band, draw_counts
from fastppp._plots.canvas import COLOURS, legend_below, new_figure
from fastppp._simulation.monte_carlo import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LETTERS_A_PANEL = 72  # in a line of the caption

_RADIO = Radio.from_band(2, -10, carrier_hz=3.2e9, bandwidth_hz=200e6)
_NETWORK = PoissonNetwork(5e-3, 10, _RADIO, radius=100)
_SYSTEMS: tuple[System, ...] = "restless", "rested"
_SLOTS = 20
_BLOCKS = 5000
_ARMS = checked_arms(None)
_CURVE = np.arange(1, 101) / 100  # the values of q on a curve
_PLAYED = "blocks played (mean over runs)"
_MOST_SCRIPT_RUNS = 20  # these are played block by block, in Python
_SCRIPTS = '"The scripts" are the MATLAB programs that the paper\'s first author published with it.'
_ALGORITHM = "Algorithm 3 is the paper's Thompson sampler, which is rewarded for each acknowledged slot."
_SYMBOLS = (
    "α: path-loss exponent; γ: SINR threshold; r₀: link length; R: radius of the network; λ: controllers per m²; "
    "T: slots in a block; v: packets that a block needs."
)


class Series(NamedTuple):
    label: str
    kind: Literal["line", "dashed", "points", "bars", "band"]
    colour: str
    x: Floats | Ints
    y: Floats
    bounds: tuple[Floats, Floats] | None = None  # the low and high ends of the error bars, or of the band


class ChartPanel(NamedTuple):
    title: str
    quantity: str
    series: list[Series]


class Chart(NamedTuple):
    title: str
    variable: Literal["q", "blocks"]
    panels: list[ChartPanel]
    caption: str


def chart_columns(chart: Chart) -> dict[str, Any]:
    """One row for each point that is drawn."""
    rows = []
    for panel in chart.panels:
        for series in panel.series:
            missing = np.full(len(series.x), np.nan)
            low, high = series.bounds or (missing, missing)
            for point in zip(series.x, series.y, low, high, strict=True):
                rows.append((panel.title, series.label, panel.quantity, *point))
    names = "panel", "series", "quantity", chart.variable, "value", "low", "high"
    columns = zip(*rows, strict=True)
    return dict(zip(names, columns, strict=True))


def chart_figure(chart: Chart) -> "Figure":
    figure, axes = new_figure(len(chart.panels))
    figure.set_figheight(6.2)
    figure.suptitle(chart.title)
    caption = textwrap.fill(chart.caption, _LETTERS_A_PANEL * len(chart.panels))
    figure.supxlabel(caption, x=0.01, horizontalalignment="left", fontsize="medium")
    for ax, panel in zip(axes, chart.panels, strict=True):
        if panel.series[0].kind == "bars":
            arms = np.asarray(panel.series[0].x, float)
            draw_counts(ax, arms, {series.label: (series.y, series.colour) for series in panel.series})
        else:
            _draw_curves(ax, panel)
        ax.set(title=panel.title, ylabel=panel.quantity)
        legend_below(ax, columns=2)

    # Panels that show the same quantity have the same scale.
    for ax in axes:
        top = max(other.get_ylim()[1] for other in axes if other.get_ylabel() == ax.get_ylabel())
        ax.set_ylim(0, top)
    return figure


def _draw_curves(ax: "Axes", panel: ChartPanel) -> None:
    ax.set_xlabel("access probability q")
    for label, kind, colour, x, y, bounds in panel.series:
        if bounds is None:
            ax.plot(x, y, "--" if kind == "dashed" else "-", color=colour, label=label)
            ax.plot(x[y.argmax()], y.max(), "v", color=colour, markeredgecolor="black", zorder=3)  # its maximum
        elif kind == "band":
            Band(np.asarray(x, np.int64), y, *bounds).draw(ax, label, colour)
        else:
            ax.errorbar(x, y, np.abs(np.array(bounds) - y), fmt="o", markersize=3.5, color=colour)
    ax.grid(alpha=0.3)


def _parameters(network: PoissonNetwork) -> str:
    radio = network.radio
    return f"α = {radio.path_loss_exponent:g}, γ = {radio.threshold_db:g} dB, r₀ = {network.link_distance:g} m, T = 20"


def _controllability_panel(title: str, network: PoissonNetwork, rng: Generator, workers: int) -> ChartPanel:
    series = []
    for colour, (system, protocol) in zip(COLOURS, product(_SYSTEMS, PROTOCOLS), strict=False):
        loop = Loop(system, _SLOTS, 4)
        label = f"{system}, {protocol} ALOHA"
        exact = controllability(network, loop, _CURVE, protocol=protocol)
        series.append(Series(label, "line", colour, _CURVE, exact))

        # One call for all the arms would share its networks among them, and the points would stray together.
        drawn = [simulate(network, loop, q, protocol=protocol, blocks=10_000, rng=rng, workers=workers) for q in _ARMS]
        simulated = np.array([each.controllability for each in drawn])
        low, high = np.transpose([each.interval() for each in drawn])
        series.append(Series(f"{label}, simulated", "points", colour, _ARMS, simulated, (low, high)))
    return ChartPanel(title, "controllability", series)


def _controllability(runs: int, rng: Generator, workers: int) -> Chart:
    panels = [
        _controllability_panel("R = 100 m, as in the scripts", _NETWORK, rng, workers),
        _controllability_panel("R = 200 m, for comparison", replace(_NETWORK, radius=200), rng, workers),
    ]
    title = f"The paper's Figure 2: the chance that a block is controllable\n{_parameters(_NETWORK)}, v = 4, λ = 0.005"
    caption = (
        "Lines are exact, with ▼ at each maximum. Points are from 10,000 simulated networks, with 95% intervals. A "
        f"restless loop needs its packets in a row, and a rested one in any slots. {_SCRIPTS} {_SYMBOLS}"
    )
    return Chart(title, "q", panels, caption)


def _script_counts(chances: Floats, weights: Floats, blocks: int, runs: int, rng: Generator) -> Floats:
    """Mean arm counts as the scripts learn: each block earns 20 independent rewards of `weights` or 0."""
    runs = min(runs, _MOST_SCRIPT_RUNS)
    arm_of = {q: arm for arm, q in enumerate(_ARMS.tolist())}
    counts = np.zeros(len(_ARMS))
    for _ in range(runs):
        sampler = ThompsonSampler(rng=rng)
        for _ in range(blocks):
            q = sampler.select()
            arm = arm_of[q]
            sampler.update(q, weights[arm] * rng.binomial(_SLOTS, chances[arm]), _SLOTS)
            counts[arm] += 1
    return counts / runs


def _script_weight(q: Floats) -> Floats:
    """The chance of sending in at least one slot, which the scripts use where block ALOHA's chance is q."""
    return 1 - (1 - q) ** _SLOTS


def _restless(runs: int, rng: Generator, workers: int) -> Chart:
    loop = Loop("restless", _SLOTS, 5)
    curves = []
    printed = []
    scripted = []
    for colour, density in zip(COLOURS, (1e-4, 5e-4), strict=False):
        network = replace(_NETWORK, density=density)
        label = f"λ = {density:g}"
        exact = controllability(network, loop, _CURVE, protocol="block")
        weighted = exact / _CURVE * _script_weight(_CURVE)  # dividing by q leaves E[F]
        curves += [
            Series(f"{label}: Theorem 1, q·E[F]", "line", colour, _CURVE, exact),
            Series(f"{label}: scripts, (1 − (1 − q)²⁰)·E[F]", "dashed", colour, _CURVE, weighted),
        ]
        learnt = learn(
            network, loop, protocol="block", blocks=_BLOCKS, policy="acks", runs=runs, rng=rng, workers=workers
        )
        printed.append(Series(label, "bars", colour, _ARMS, learnt.counts.mean(axis=0)))
        counts = _script_counts(learnt.controllability[0] / _ARMS, _script_weight(_ARMS), _BLOCKS, runs, rng)
        scripted.append(Series(label, "bars", colour, _ARMS, counts))
    panels = [
        ChartPanel("Two weightings of E[F]", "controllability", curves),
        ChartPanel("Algorithm 3 as printed, 5,000 blocks", _PLAYED, printed),
        ChartPanel("With the scripts' reward, 5,000 blocks", _PLAYED, scripted),
    ]
    title = f"The paper's Figure 3: a restless loop under block ALOHA\n{_parameters(_NETWORK)}, v = 5, R = 100 m"
    caption = (
        "E[F] is the chance that a block is controllable, given that the link sends in it. The paper's Theorem 1 "
        f"multiplies it by q, the chance of sending. {_SCRIPTS} They multiply it by 1 − (1 − q)²⁰ instead, and only "
        f"that gives the paper's figure. ▼ marks each maximum. {_ALGORITHM} The scripts reward it with the value of "
        f"the dashed curve. {_SYMBOLS}"
    )
    return Chart(title, "q", panels, caption)


def _rested(runs: int, rng: Generator, workers: int) -> Chart:
    network = replace(_NETWORK, link_distance=15, radio=replace(_RADIO, threshold_db=-15))
    loops = [Loop("rested", _SLOTS, horizon) for horizon in (4, 6)]
    curves = []
    rewarded = []
    for colour, loop in zip(COLOURS, loops, strict=False):
        label = f"v = {loop.horizon}"
        fraction = meta_distribution(network, loop, _CURVE, 0.9, protocol="classical")
        curves.append(Series(label, "line", colour, _CURVE, fraction))
        counts = _script_counts(np.interp(_ARMS, _CURVE, fraction), np.ones(len(_ARMS)), 250, runs, rng)
        rewarded.append(Series(label, "bars", colour, _ARMS, counts))
    learnt = learn(
        network, loops[0], protocol="classical", blocks=250, policy="acks", runs=runs, rng=rng, workers=workers
    )
    printed = Series("either v: the reward ignores it", "bars", COLOURS[2], _ARMS, learnt.counts.mean(axis=0))
    panels = [
        ChartPanel("Meta distribution at β = 0.9", "fraction of links that are reliable", curves),
        ChartPanel("Algorithm 3 as printed, 250 blocks", _PLAYED, [printed]),
        ChartPanel("Rewarded for reliable links, 250 blocks", _PLAYED, rewarded),
    ]
    title = f"The paper's Figure 4: a rested loop under classical ALOHA\n{_parameters(network)}, R = 100 m, λ = 0.005"
    caption = (
        "A link that keeps its neighbours is reliable if a share β of its blocks are controllable. The meta "
        f"distribution is the fraction of links that are, and ▼ marks its maximum. {_ALGORITHM} Its choices follow "
        f"those maxima only if it is rewarded for reliable links instead, which no link can observe. {_SYMBOLS}"
    )
    return Chart(title, "q", panels, caption)


def _regret_series(label: str, colour: str, regret: Floats) -> Series:
    """The mean over the runs, in a band of one standard error."""
    band = Band.of(regret)
    stderr = regret[:, band.blocks - 1].std(axis=0, ddof=1) / np.sqrt(len(regret))
    return Series(label, "band", colour, band.blocks, band.mean, (band.mean - stderr, band.mean + stderr))


def _regret(runs: int, rng: Generator, workers: int) -> Chart:
    seed = rng.integers(2**63).item()  # the same draws for both horizons and both policies
    common: dict[str, Any] = {"protocol": "block", "blocks": _BLOCKS, "runs": runs, "redraw": False, "workers": workers}
    throughput_curves = []
    acks_curves = []
    model_curves = []
    for colour, (density, horizon) in zip(COLOURS, product((5e-4, 5e-3, 1e-2), (4, 6)), strict=False):
        network = replace(_NETWORK, density=density)
        loop = Loop("restless", _SLOTS, horizon)
        acks = learn(network, loop, policy="acks", rng=seed, **common)
        model = learn(network, loop, policy="model", rng=seed, **common)
        label = f"λ = {density:g}, v = {horizon}"
        acks_curves.append(_regret_series(label, colour, acks.regret))
        model_curves.append(_regret_series(label, colour, model.regret))
        if horizon == 4:  # throughput does not depend on the horizon, so one curve serves for both
            throughput_curves.append(_regret_series(f"λ = {density:g}, either v", colour, acks.throughput_regret))
    panels = [
        ChartPanel("Algorithm 3, on the reward it learns", THROUGHPUT_REGRET_LABEL, throughput_curves),
        ChartPanel("Algorithm 3, on controllability", REGRET_LABEL, acks_curves),
        ChartPanel('The "model" policy, on controllability', REGRET_LABEL, model_curves),
    ]
    title = f"The paper's Figure 5: regret of a restless loop under block ALOHA\n{_parameters(_NETWORK)}, R = 100 m"
    # The caption compares the two policies where Algorithm 3 ends with the most regret.
    worst, ours = max(zip(acks_curves, model_curves, strict=True), key=lambda pair: pair[0].y[-1])
    caption = (
        f"Regret is what is lost against always using the best q: the mean ± standard error of {runs:,} runs, each in "
        f"one network. {_ALGORITHM} So it finds the q with the most successful slots, and that regret slows down "
        "(left). Where another q is more controllable it keeps losing blocks, in a straight line (middle). This "
        f"library's default policy aims at controllability (right, on the same scale): at {worst.label} it loses "
        f"{ours.y[-1]:,.0f} blocks, against {worst.y[-1]:,.0f}. {_SYMBOLS}"
    )
    return Chart(title, "blocks", panels, caption)


CHARTS: dict[str, Callable[[int, Generator, int], Chart]] = {
    "controllability": _controllability,
    "restless": _restless,
    "rested": _rested,
    "regret": _regret,
}
