"""The numbers behind the paper's four result figures, its Figures 2 to 5.

The paper gives no SINR threshold or radius. Those, and the third figure's link distance, are the ones in its first
author's scripts (github.com/gghatak/Learn_Comm_Control).
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator

from fastppp._analysis.controllability import controllability
from fastppp._analysis.meta.distribution import meta_distribution
from fastppp._core.types import PROTOCOLS, Floats, System
from fastppp._learning import ThompsonSampler, learn
from fastppp._learning.arms import checked_arms
from fastppp._learning.result import PolicyName
from fastppp._loop import Loop
from fastppp._network import PoissonNetwork, Radio
from fastppp._plots.canvas import COLOURS
from fastppp._plots.chart import Chart, Panel, Series
from fastppp._plots.learning import REGRET_LABEL, THROUGHPUT_REGRET_LABEL, Band
from fastppp._simulation.monte_carlo import simulate

_RADIO = Radio.from_band(2, -10, carrier_hz=3.2e9, bandwidth_hz=200e6)
_NETWORK = PoissonNetwork(5e-3, 10, _RADIO, radius=100)
_SYSTEMS: tuple[System, ...] = "restless", "rested"
_SLOTS = 20
_BLOCKS = 5000
_ARMS = checked_arms(None)
_CURVE = np.arange(1, 101) / 100
_PLAYED = "blocks played (mean over runs)"
_MOST_SCRIPT_RUNS = 20  # these are played block by block, in Python
_SCRIPTS = '"The scripts" are the MATLAB programs that the paper\'s first author published with it.'
_ALGORITHM = "Algorithm 3 is the paper's Thompson sampler, which is rewarded for each acknowledged slot."
_SYMBOLS = (
    "α: path-loss exponent; γ: SINR threshold; r₀: link length; R: radius of the network; λ: controllers per m²; "
    "T: slots in a block; v: packets that a block needs."
)


def _parameters(network: PoissonNetwork) -> str:
    radio = network.radio
    return f"α = {radio.path_loss_exponent:g}, γ = {radio.threshold_db:g} dB, r₀ = {network.link_distance:g} m, T = 20"


def _controllability(runs: int, rng: Generator, workers: int) -> Chart:
    def panel(radius: int, note: str) -> Panel:
        network, series = replace(_NETWORK, radius=radius), []
        for colour, (system, protocol) in zip(COLOURS, product(_SYSTEMS, PROTOCOLS), strict=False):
            loop, label = Loop(system, _SLOTS, 4), f"{system}, {protocol} ALOHA"
            exact = controllability(network, loop, _CURVE, protocol=protocol)
            # One call for all the arms would share its networks among them, and the points would stray together.
            drawn = [
                simulate(network, loop, q, protocol=protocol, blocks=10_000, rng=rng, workers=workers) for q in _ARMS
            ]
            value, low, high = np.transpose([(each.controllability, *each.interval()) for each in drawn])
            series += [
                Series(label, "line", colour, _CURVE, exact),
                Series(f"{label}, simulated", "points", colour, _ARMS, value, (low, high)),
            ]
        return Panel(f"R = {radius} m{note}", "controllability", series)

    title = f"The paper's Figure 2: the chance that a block is controllable\n{_parameters(_NETWORK)}, v = 4, λ = 0.005"
    caption = (
        "Lines are exact, with ▼ at each maximum. Points are from 10,000 simulated networks, with 95% intervals. A "
        f"restless loop needs its packets in a row, and a rested one in any slots. {_SCRIPTS} {_SYMBOLS}"
    )
    return Chart(title, "q", [panel(100, ", as in the scripts"), panel(200, ", for comparison")], caption)


def _script_counts(chances: Floats, weights: Floats, blocks: int, runs: int, rng: Generator) -> Floats:
    """Mean arm counts as the scripts learn: each block earns 20 independent rewards of `weights` or 0."""
    counts, runs = np.zeros(len(_ARMS)), min(runs, _MOST_SCRIPT_RUNS)
    index = {q: arm for arm, q in enumerate(_ARMS.tolist())}
    for _ in range(runs):
        sampler = ThompsonSampler(rng=rng)
        for _ in range(blocks):
            q = sampler.select()
            sampler.update(q, weights[index[q]] * rng.binomial(_SLOTS, chances[index[q]]), _SLOTS)
            counts[index[q]] += 1
    return counts / runs


def _restless(runs: int, rng: Generator, workers: int) -> Chart:
    loop, curves, printed, scripted = Loop("restless", _SLOTS, 5), [], [], []
    for colour, density in zip(COLOURS, (1e-4, 5e-4), strict=False):
        network, label = replace(_NETWORK, density=density), f"λ = {density:g}"
        exact = controllability(network, loop, _CURVE, protocol="block")
        weighted = exact / _CURVE * (1 - (1 - _CURVE) ** _SLOTS)
        curves += [
            Series(f"{label}: Theorem 1, q·E[F]", "line", colour, _CURVE, exact),
            Series(f"{label}: scripts, (1 − (1 − q)²⁰)·E[F]", "dashed", colour, _CURVE, weighted),
        ]
        learnt = learn(
            network, loop, protocol="block", blocks=_BLOCKS, policy="acks", runs=runs, rng=rng, workers=workers
        )
        printed.append(Series(label, "bars", colour, _ARMS, learnt.counts.mean(axis=0)))
        counts = _script_counts(learnt.controllability[0] / _ARMS, 1 - (1 - _ARMS) ** _SLOTS, _BLOCKS, runs, rng)
        scripted.append(Series(label, "bars", colour, _ARMS, counts))
    panels = [
        Panel("Two weightings of E[F]", "controllability", curves),
        Panel("Algorithm 3 as printed, 5,000 blocks", _PLAYED, printed),
        Panel("With the scripts' reward, 5,000 blocks", _PLAYED, scripted),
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
    loops, curves, rewarded = [Loop("rested", _SLOTS, horizon) for horizon in (4, 6)], [], []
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
        Panel("Meta distribution at β = 0.9", "fraction of links that are reliable", curves),
        Panel("Algorithm 3 as printed, 250 blocks", _PLAYED, [printed]),
        Panel("Rewarded for reliable links, 250 blocks", _PLAYED, rewarded),
    ]
    title = f"The paper's Figure 4: a rested loop under classical ALOHA\n{_parameters(network)}, R = 100 m, λ = 0.005"
    caption = (
        "A link that keeps its neighbours is reliable if a share β of its blocks are controllable. The meta "
        f"distribution is the fraction of links that are, and ▼ marks its maximum. {_ALGORITHM} Its choices follow "
        f"those maxima only if it is rewarded for reliable links instead, which no link can observe. {_SYMBOLS}"
    )
    return Chart(title, "q", panels, caption)


def _regret(runs: int, rng: Generator, workers: int) -> Chart:
    panels = [
        Panel("Algorithm 3, on the reward it learns", THROUGHPUT_REGRET_LABEL, []),
        Panel("Algorithm 3, on controllability", REGRET_LABEL, []),
        Panel('The "model" policy, on controllability', REGRET_LABEL, []),
    ]
    common: dict[str, Any] = {"protocol": "block", "blocks": _BLOCKS, "runs": runs, "redraw": False, "workers": workers}
    policies: tuple[PolicyName, ...] = "acks", "model"
    seed = rng.integers(2**63).item()  # the same draws for both horizons and both policies
    for colour, (density, horizon) in zip(COLOURS, product((5e-4, 5e-3, 1e-2), (4, 6)), strict=False):
        network, loop = replace(_NETWORK, density=density), Loop("restless", _SLOTS, horizon)
        acks, model = (learn(network, loop, policy=policy, rng=seed, **common) for policy in policies)
        label = f"λ = {density:g}, v = {horizon}"
        curves = [(panels[1], label, acks.regret), (panels[2], label, model.regret)]
        if horizon == 4:
            curves.append((panels[0], f"λ = {density:g}, either v", acks.throughput_regret))
        for panel, name, regret in curves:
            band = Band.of(regret)
            error = regret[:, band.blocks - 1].std(axis=0, ddof=1) / np.sqrt(runs)
            bounds = band.mean - error, band.mean + error
            panel.series.append(Series(name, "band", colour, band.blocks, band.mean, bounds))
    title = f"The paper's Figure 5: regret of a restless loop under block ALOHA\n{_parameters(_NETWORK)}, R = 100 m"
    worst, ours = max(zip(panels[1].series, panels[2].series, strict=True), key=lambda pair: pair[0].y[-1])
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
