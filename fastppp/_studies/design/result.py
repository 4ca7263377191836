"""All that `fastppp design` reports, as an object."""

from __future__ import annotations

from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from fastppp._analysis.stable_access import Setting
from fastppp._core import checks
from fastppp._core.errors import MissingExtraError
from fastppp._core.optimum import OptimalAccess
from fastppp._core.types import PROTOCOLS, FilePath, Report
from fastppp._files.figure import save_figure
from fastppp._files.output import write_atomically, write_csv
from fastppp._files.text import notice
from fastppp._plots.canvas import panel_figure
from fastppp._report.design_text import design_text, recommendation_words
from fastppp._report.html import Page, assumptions, report_html, summary_html
from fastppp._report.text import jsonable
from fastppp._simulation.estimated import missing_route
from fastppp._studies.design import access, alternatives, horizon, links, reliability, sampling, stability
from fastppp._studies.design.search import Panel, Search
from fastppp._studies.scenario import Scenario, as_scenario
from fastppp._studies.scenario.control_tables import loop_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECTIONS = stability, alternatives, sampling, access, links, reliability, horizon
_FEEDBACK_SECTIONS = stability, alternatives, sampling, links  # the others are about controllability


class Design:
    """What `design` found. ``print`` gives it in words, as the command does, and a notebook shows its figures too.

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
        self._report: Report = {"best": None, "loop": loop_table(_search.scenario.loop)}
        network = _search.scenario.network
        if network._channels > 1:
            self._report["channels"] = network._channels
        if simulated := {each: case for each in PROTOCOLS if (case := missing_route(network, each))}:
            self._report["simulated"] = simulated
        for section in self._sections:
            self._report |= section.entries(_search)

    @property
    def scenario(self) -> Scenario:
        """What was designed for."""
        return self._search.scenario

    @property
    def best(self) -> OptimalAccess:
        """The most controllable protocol and q. State feedback has no controllability, so it raises `InputError`."""
        return self._search.best.without_curve()

    @property
    def recommended(self) -> Setting | None:
        """The cheapest stable setting, with `protocol`, `q`, `growth` and `cost`. None with no plant, or if none is."""
        return self._search.most_stable if self._report.get("recommended") else None

    def to_dict(self) -> Report:
        """Every figure, as ``fastppp design --json`` prints it. An infinite one is None.

        Returns
        -------
        dict
        """
        return jsonable(self._report)

    def plot(self) -> Figure:
        """Draw the curves, and a map of a layout, in a new pyplot figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panel_figure([panel.draw for panel in self._panels()], shown=True)

    def save(self, folder: FilePath) -> list[Path]:
        """Write the figure, its numbers and report.html into `folder`, as ``fastppp design --out`` does.

        Parameters
        ----------
        folder : str or path

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        panels = self._panels()
        figure = panel_figure([panel.draw for panel in panels])
        Path(folder).mkdir(parents=True, exist_ok=True)
        written = [*(Path(folder, f"{panel.name}.csv") for panel in panels), Path(folder, "design.png")]
        for path, panel in zip(written, panels, strict=False):
            write_csv(path, panel.columns)
        save_figure(figure, written[-1])
        report = Path(folder, "report.html")
        write_atomically(report, report_html(self._page(panels), links.page_links(self._search)))
        return [*written, report]

    def __str__(self) -> str:
        return design_text(self.scenario.network, self.scenario.loop, self._report)

    def __repr__(self) -> str:
        if (setting := self.recommended) is not None:
            return f"<Design: {setting.protocol} ALOHA, q = {setting.q:.3g}, stable with growth {setting.growth:.3g}>"
        if self._search.most_stable is not None:
            return "<Design: no setting is stable>"
        return f"<Design: {self.best.protocol} ALOHA, q = {self.best.q:.3g}, controllability {self.best.value:.3g}>"

    def _repr_html_(self) -> str | None:
        try:
            return summary_html(self._page(self._panels()))
        except MissingExtraError:
            return None

    def _page(self, panels: list[Panel]) -> Page:
        scenario, figures = self.scenario, {panel.name.replace("_", " "): panel.draw for panel in panels}
        assumed = assumptions(scenario.network, scenario.loop, scenario.plant, scenario.process_noise)
        return Page("Network design", recommendation_words(self._report), assumed, str(self), figures)

    @property
    def _sections(self) -> tuple[ModuleType, ...]:
        return _SECTIONS if self.scenario._has_controllability else _FEEDBACK_SECTIONS

    def _panels(self) -> list[Panel]:
        return [panel for section in self._sections for panel in section.panels(self._search)]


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
    search = Search(as_scenario(scenario), workers, checks.integer("weakest", weakest, at_least=0))
    if advice := search.scenario.network._speed_advice():
        notice(advice)
    return Design(search)
