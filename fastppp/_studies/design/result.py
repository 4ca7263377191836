"""All that `fastppp design` reports, as an object."""

from pathlib import Path
from typing import TYPE_CHECKING

from fastppp._core import checks
from fastppp._core.optimum import OptimalAccess
from fastppp._core.types import FilePath, Report
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._files.text import notice
from fastppp._plots.canvas import panel_figure
from fastppp._report.design_text import design_text
from fastppp._report.text import jsonable
from fastppp._studies.design import access, horizon, links, reliability
from fastppp._studies.design.search import Panel, Search
from fastppp._studies.scenario import Scenario, as_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECTIONS = access, links, reliability, horizon


class Design:
    """What `design` found. ``print`` gives it in words, as the command does."""

    def __init__(self, _search: Search) -> None:
        self._search = _search
        self._report = {key: value for section in _SECTIONS for key, value in section.entries(_search).items()}

    @property
    def scenario(self) -> Scenario:
        """What was designed for."""
        return self._search.scenario

    @property
    def best(self) -> OptimalAccess:
        """The most controllable protocol and q."""
        return self._search.best.without_curve()

    def to_dict(self) -> Report:
        """Every figure, as ``fastppp design --json`` prints it. An infinite one is None."""
        return jsonable(self._report)

    def plot(self) -> "Figure":
        """Draw the curves, and a map of a layout, in a new pyplot figure."""
        return panel_figure([panel.draw for panel in self._panels()], shown=True)

    def save(self, folder: FilePath) -> list[Path]:
        """Write the figure and its numbers into `folder`, as ``fastppp design --out`` does, and list the files."""
        panels = self._panels()
        figure = panel_figure([panel.draw for panel in panels])
        Path(folder).mkdir(parents=True, exist_ok=True)
        written = [*(Path(folder, f"{panel.name}.csv") for panel in panels), Path(folder, "design.png")]
        for path, panel in zip(written, panels, strict=False):
            write_csv(path, panel.columns)
        save_figure(figure, written[-1])
        return written

    def __str__(self) -> str:
        return design_text(self.scenario.network, self.scenario.loop, self._report)

    def __repr__(self) -> str:
        return f"<Design: {self.best.protocol} ALOHA, q = {self.best.q:.3g}, controllability {self.best.value:.3g}>"

    def _panels(self) -> list[Panel]:
        return [panel for section in _SECTIONS for panel in section.panels(self._search)]


def design(scenario: Scenario | FilePath, *, weakest: int = 5, workers: int = 1) -> Design:
    """Find the best settings for a scenario, or for the scenario file at a path.

    On a fixed network the `weakest` links are listed.
    """
    search = Search(as_scenario(scenario), workers, checks.integer("weakest", weakest, at_least=0))
    if advice := search.scenario.network._speed_advice():
        notice(advice)
    return Design(search)
