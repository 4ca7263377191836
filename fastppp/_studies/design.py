"""The best protocol and q for a scenario, where all links share them: what `fastppp design` reports."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._analysis.diagnosis import diagnose
from fastppp._analysis.stable_access import Setting
from fastppp._core.digits import q_words
from fastppp._core.errors import InputError, MissingExtraError
from fastppp._core.messages import recording_notices
from fastppp._core.optimum import OptimalAccess
from fastppp._core.parallel import Monitor
from fastppp._core.types import FilePath, Floats, Ints, Report
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._loop import Loop
from fastppp._network import FixedNetwork, LossyLink
from fastppp._plots.access import (
    draw_access_curves,
    draw_cost,
    draw_growth,
    draw_growth_on_link,
    draw_meta_distribution,
    draw_success_counts,
)
from fastppp._plots.canvas import panel_figure
from fastppp._plots.links import draw_interference, draw_link_map
from fastppp._report import design as wording
from fastppp._report.document import Block, Details, Document, jsonable
from fastppp._report.folder import Page, Panel, link_data, listed_links, report_html, save_results, summary_html
from fastppp._studies.design_search import Search, least_controllable_first, least_stable_first
from fastppp._studies.findings import assumptions, scenario_subject
from fastppp._studies.scenario import Scenario, as_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RELIABILITIES = np.arange(1, 200) / 200
_MOST_LINKS_IN_A_MATRIX = 25
_POINTS_ON_A_CURVE = 41
# The tables that only some designs have, and how each begins.
_OPTIONAL_TABLES = {
    "growth.csv": b"protocol,q,growth",
    "cost.csv": b"protocol,q,cost",
    "curves.csv": b"protocol,q,controllability",
    "reliable_fraction.csv": b"protocol,q,fraction",
    "meta_distribution.csv": b"protocol,q,reliability",
    "links.csv": b"link,controller,actuator",
    "growth_by_delivery.csv": b"mean_burst,delivery,growth",
    "growth_by_burst.csv": b"delivery,mean_burst,growth",
    "success_counts.csv": b"successes,chance",
}


class Design:
    """What `design` found. ``print`` gives it in words, as ``fastppp design --verbose`` does.

    A notebook shows its figures too.

    Attributes
    ----------
    scenario : Scenario
    best : OptimalAccess
        The most controllable setting.
    recommended : named tuple or None
        The cheapest setting that keeps the plant stable.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
    >>> fastppp.design(fastppp.Scenario(network, fastppp.Loop("rested", 10, 2)))
    <Design: classical ALOHA, q = 0.603, controllability 0.915>
    """

    def __init__(self, _search: Search) -> None:
        self._search = _search

    @property
    def scenario(self) -> Scenario:
        """What was designed for."""
        return self._search.scenario

    @property
    def best(self) -> OptimalAccess:
        """The most controllable protocol and q. State feedback has no controllability, so it raises `InputError`."""
        search = self._search
        if not self.scenario.network._needs_access:
            return OptimalAccess(search.at_best.protocol, 1.0, float(search.at_best.controllability.mean()))
        return search.best.without_curve()

    @property
    def recommended(self) -> Setting | None:
        """The cheapest stable setting, with `protocol`, `q`, `growth` and `cost`. None with no plant, or if none is."""
        found = self._search.most_stable
        if found is None or not self._search.answer["recommended"]:
            return None
        return found.setting(self.scenario.objective)

    def to_dict(self) -> Report:
        """Every figure, as ``fastppp design --json`` prints it. An infinite one is None.

        Returns
        -------
        dict
        """
        search = self._search
        return jsonable(search.answer | search.further_findings | {"notes": [*search.caveats, *search.notices]})

    def plot(self) -> Figure:
        """Draw the curves, and a map of a layout, in a new pyplot figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panel_figure([panel.draw for panel in _panels(self._search)], shown=True)

    def save(self, folder: FilePath) -> list[Path]:
        """Write the figure, its numbers and report.html into `folder`, as ``fastppp design --out`` does.

        Tables that an earlier design left there are removed. Without Matplotlib the pictures are left out, and an
        `InputNotice` says so.

        Parameters
        ----------
        folder : str or path

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        search = self._search
        panels = _panels(search)
        tables = {f"{panel.name}.csv": panel.columns for panel in panels}
        links = None
        if isinstance(network := self.scenario.network, FixedNetwork):
            tables.setdefault("links.csv", search.leading_links)
            links = _link_data(search, network)
        page = self._page(panels)
        return save_results(folder, tables, {"design.png": page.picture}, report_html(page, links), _OPTIONAL_TABLES)

    def __str__(self) -> str:
        return str(self._document())

    def __repr__(self) -> str:
        search = self._search
        if not self.scenario.network._needs_access:
            if search.most_stable is None or search.verdict is None:
                return f"<Design: controllability {self.best.value:.3g}>"
            word = {True: "stable", False: "unstable", None: "cannot tell"}[search.verdict.stable]
            return f"<Design: {word}, with growth {search.most_stable.growth.max():.3g}>"
        if (setting := self.recommended) is not None:
            return f"<Design: {setting.protocol} ALOHA, q = {setting.q:.3g}, stable with growth {setting.growth:.3g}>"
        if self._search.most_stable is not None:
            return "<Design: no setting is stable>"
        return f"<Design: {self.best.protocol} ALOHA, q = {self.best.q:.3g}, controllability {self.best.value:.3g}>"

    def _repr_html_(self) -> str | None:
        try:
            return summary_html(self._page(_panels(self._search)))
        except MissingExtraError:
            return None

    def _document(self) -> Document:
        search = self._search
        scenario = self.scenario
        uses_most_controllable = not scenario._seeks_stability

        def details() -> Iterator[Block]:
            yield from wording.details(
                scenario.network, search.answer | search.further_findings, uses_most_controllable
            )

        return Document(
            "Network design",
            wording.headline(search.answer, search.verdict),
            wording.answer(scenario.network, search.answer, uses_most_controllable),
            [Details(details())],
            scenario_subject(scenario),
            search.verdict,
            search.caveats,
        )

    def _page(self, panels: list[Panel]) -> Page:
        figures = {panel.name.replace("_", " "): panel.draw for panel in panels}
        return Page(self._document(), self.scenario._inputs, self._search.notices, assumptions(self.scenario), figures)


def design(scenario: Scenario | FilePath, *, weakest: int = 5, workers: int = 1) -> Design:
    """Find the best settings for a scenario, or for the scenario file at a path.

    With a plant, this includes the cheapest protocol and q under which it is stable, and what other loops would cost.
    Where the fading leaves a protocol no exact result, it is simulated, with a fixed seed and a 95% interval.

    Parameters
    ----------
    scenario : Scenario or path
    weakest : int
        How many of a fixed network's weakest links to list.
    workers : int
        Threads, or -1 for all cores.

    Returns
    -------
    Design

    Examples
    --------
    >>> import fastppp
    >>> network, loop = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0)), fastppp.Loop("restless", 4, 1)
    >>> found = fastppp.design(fastppp.Scenario(network, loop, fastppp.Plant(1.1, 1), process_noise=1)).recommended
    >>> found.protocol, round(found.q, 2), round(found.growth, 2)
    ('classical', 0.8, 0.28)
    """
    found = Design(Search(as_scenario(scenario), weakest, workers, Monitor()))
    found.to_dict()  # so that all the work, and any warning, comes now
    return found


def _link_data(search: Search, network: FixedNetwork) -> Report:
    """For report.html."""
    if search.most_stable is None:
        leading = search.at_best
        order = least_controllable_first(search.links_at_best)
    else:
        leading = search.most_stable
        order = least_stable_first(leading)
    q = float(leading.access.q)
    diagnosis = diagnose(network, q, listed_links(order), search.evaluator.workers)
    setting = f"{leading.protocol} ALOHA and q = {q_words(q)} for all links"
    return link_data(network, search.leading_links, diagnosis, setting)


# The figure


def _panels(search: Search) -> list[Panel]:
    scenario = search.scenario
    panels: list[Panel] = []
    with recording_notices(search.notices):
        if isinstance(scenario.network, LossyLink):
            return list(_lossy_link_panels(search, scenario.network))
        if search.most_stable is not None:
            panels += _stability_panels(search, search.most_stable)
        if scenario._has_controllability:
            panels.append(_controllability_panel(search))
        if scenario._has_controllability and isinstance(scenario.network, FixedNetwork):
            panels.append(_link_panel(search, scenario.network))
        if scenario.reliability is not None:
            panels.append(_reliable_fraction_panel(search))
        if scenario.reliability is not None or scenario.target is not None:
            panels.append(_meta_distribution_panel(search))
    return panels


def _stability_panels(search: Search, best: Evaluation) -> Iterator[Panel]:
    scenario = search.scenario
    stability = search.evaluator.stability_search
    curves = {each: stability.curve(each) for each in search.protocols}
    ranges = {each: stability.stable_ranges(each) for each in search.protocols}
    if best.verdict.stable:
        label = "recommended"
    elif best.verdict.stable_links:
        label = "most links stable"
    else:
        label = "nearest"
    marks = {label: best.setting(scenario.objective)}
    if scenario._has_controllability:
        marks["most controllable"] = search.at_best.setting(scenario.objective)
    drawn = {"growth": draw_growth}
    if search.evaluator.loops.has_noise and best.verdict.stable:
        drawn["cost"] = draw_cost
    for name, draw in drawn.items():
        values = {protocol: (curve.q, getattr(curve, name)) for protocol, curve in curves.items()}
        points = {label: (mark.protocol, mark.q, getattr(mark, name)) for label, mark in marks.items()}
        if not scenario.network._link_axis:
            title = "neighbours drawn afresh in each block"
        elif name == "growth" or scenario.objective == "worst":
            title = "fixed positions, worst link"
        else:
            title = "fixed positions, mean over links"
        columns = _stacked({protocol: {"q": q, name: figure} for protocol, (q, figure) in values.items()})
        yield Panel(name, columns, partial(draw, curves=values, stable=ranges, marks=points, title=title))


def _lossy_link_panels(search: Search, link: LossyLink) -> Iterator[Panel]:
    """How the growth would change with the link's delivery and with its bursts; or else the law of a block's count."""
    found = search.most_stable
    if found is None or found.kind_margins[0].problem or found.loops.has_long_steps:
        law = (found or search.at_best).laws[0]
        columns = {"successes": np.arange(len(law)), "chance": law}
        yield Panel("success_counts", columns, partial(draw_success_counts, exact=law, simulated=None))
        return
    (problem,) = found.loops.problems
    with suppress(InputError):  # optimal gains stay as they are for this link, if it has any
        problem = replace(problem, loop=found.loop_of(0))

    def growth(delivery: float, mean_burst: float) -> float:
        other = LossyLink(delivery, mean_burst=None if np.isnan(mean_burst) else mean_burst)
        changed = replace(problem, sensor=other) if problem.sensor is link else problem
        return float(Evaluator(other, changed.loop, changed).chosen("stability").growth[0])

    (margins,) = found.kind_margins
    own_growth = float(found.growth[0])
    least = np.nanmin([link.delivery, margins.least_delivery, 0.95])
    deliveries = np.linspace(max(1 - 2 * (1 - least), 0.01), 1, _POINTS_ON_A_CURVE)
    curves = {"independent losses": (np.nan, deliveries)}
    if not np.isnan(burst := margins.mean_burst):
        burst = max(burst, 1)
        curves[f"bursts of {burst:.3g}"] = burst, deliveries[deliveries * (1 + burst) >= 1]
    lines = {name: (x, np.array([growth(each, burst) for each in x])) for name, (burst, x) in curves.items()}
    columns = {"mean_burst": np.concatenate([np.full(len(x), burst) for burst, x in curves.values()])}
    columns["delivery"], columns["growth"] = np.hstack(list(lines.values()))
    draw = partial(
        draw_growth_on_link, lines=lines, own=(link.delivery, own_growth), xlabel="share of packets delivered"
    )
    yield Panel("growth_by_delivery", columns, draw)

    if 0 < link.delivery < 1:
        shortest = max(1, (1 - link.delivery) / link.delivery)
        failing = margins.failing_burst[0] if np.isfinite(margins.failing_burst[0]) else 0
        bursts = np.linspace(shortest, 2 * max(link.mean_burst, failing, shortest), _POINTS_ON_A_CURVE)
        growths = np.array([growth(link.delivery, each) for each in bursts])
        columns = {"delivery": np.full(len(bursts), link.delivery), "mean_burst": bursts, "growth": growths}
        lines = {f"{link.delivery:.1%} delivered": (bursts, growths)}
        own = link.mean_burst, own_growth
        draw = partial(draw_growth_on_link, lines=lines, own=own, xlabel="mean number of packets lost in a row")
        yield Panel("growth_by_burst", columns, draw)


def _controllability_panel(search: Search) -> Panel:
    scenario = search.scenario
    measure = "controllability"
    if scenario.network._link_axis:
        measure = "controllability of the worst link" if scenario.objective == "worst" else "mean controllability"
    loop = scenario.loop
    if scenario.plant is not None:
        title = "controllability alone, ignoring stability"
    elif isinstance(loop, Loop):
        title = f"{loop.system} loop, a horizon of {loop.horizon} in blocks of {loop.block_length}"
    else:
        title = "each link with its own loop"
    curves = {
        each.protocol: {"q": each.grid, "controllability": each.values, "outage": each.shortfalls}
        for each in search.optima
    }
    return Panel(
        "curves", _stacked(curves), partial(draw_access_curves, optima=search.optima, measure=measure, title=title)
    )


def _link_panel(search: Search, network: FixedNetwork) -> Panel:
    table = search.links_at_best
    order = least_controllable_first(table)
    title = f"{search.best.protocol} ALOHA, q = {q_words(search.best.q)}"
    if (ends := network._link_ends()) is not None:
        return Panel("links", table, partial(draw_link_map, ends=ends, links=table, weakest_first=order, title=title))
    shown = order[:_MOST_LINKS_IN_A_MATRIX]
    if network._gain_channels > 1:
        title += "; median channel"
    odds = _median_odds(network, shown)
    return Panel("links", table, partial(draw_interference, odds=odds, links=table, shown=shown, title=title))


def _median_odds(network: FixedNetwork, links: Ints) -> Floats:
    """The noise exponents of some links and then the odds among them, over the channels on which each is heard."""
    odds = np.array([np.c_[layer.noise[links], layer.odds(links)[:, links]] for layer in network._layers()])
    unheard = np.isinf(odds[..., 0])
    odds[unheard & ~unheard.all(axis=0)] = np.nan
    return np.nanquantile(odds, 0.5, axis=0, method="higher")


def _reliable_fraction_panel(search: Search) -> Panel:
    optima = search.reliable_optima
    title = f"links controllable with probability ≥ {search.scenario.reliability}"
    columns = _stacked({each.protocol: {"q": each.grid, "fraction": each.values} for each in optima})
    draw = partial(draw_access_curves, optima=optima, measure="reliable fraction of links", title=title)
    return Panel("reliable_fraction", columns, draw)


def _meta_distribution_panel(search: Search) -> Panel:
    optima = search.reliable_optima or search.optima
    fractions = [search.evaluator.reliable_fraction(each.protocol, each.q, _RELIABILITIES) for each in optima]
    curves = {
        each.protocol: {"q": np.full(len(fraction), each.q), "reliability": _RELIABILITIES, "fraction": fraction}
        for each, fraction in zip(optima, fractions, strict=True)
    }
    chosen = search.scenario.reliability
    draw = partial(draw_meta_distribution, optima=optima, levels=_RELIABILITIES, fractions=fractions, chosen=chosen)
    return Panel("meta_distribution", _stacked(curves), draw)


def _stacked(tables: dict[Any, dict[str, Floats]]) -> dict[str, Any]:
    """One tidy table from that of each protocol."""
    columns: dict[str, Any] = {"protocol": [protocol for protocol, table in tables.items() for _ in table["q"]]}
    for name in next(iter(tables.values())):
        columns[name] = np.concatenate([table[name] for table in tables.values()])
    return columns
