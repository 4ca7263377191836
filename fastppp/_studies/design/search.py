"""The searches that the sections of a design share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastppp._analysis.stable_access import COARSE, Setting, StabilitySearch
from fastppp._blocks import outcomes_given_count
from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import PROTOCOLS
from fastppp._loop import Loop
from fastppp._simulation.estimated import EstimatedNetwork
from fastppp._studies.estimates import most_controllable, most_reliable, outcomes_at
from fastppp._studies.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Panel(NamedTuple):
    """A part of the figure, and its numbers, which are saved as `name`.csv."""

    name: str
    columns: dict[str, Any]
    draw: Callable[["Axes"], None]


@dataclass(frozen=True)
class Search:
    scenario: Scenario
    workers: int
    weakest: int  # how many links to list

    @cached_property
    def estimated(self) -> EstimatedNetwork:
        return EstimatedNetwork(self.scenario.network, self.workers)

    def optima_for(self, loop: Loop) -> list[Optimum]:
        return [most_controllable(self.estimated, loop, protocol, self.scenario.objective) for protocol in PROTOCOLS]

    @cached_property
    def optima(self) -> list[Optimum]:
        return self.optima_for(self.scenario._planned_loop)

    @property
    def best(self) -> Optimum:
        return better_of(self.optima)

    @cached_property
    def reliable_optima(self) -> list[Optimum]:
        loop, level = self.scenario._planned_loop, self.scenario.reliability
        return [] if level is None else [most_reliable(self.estimated, loop, each, level) for each in PROTOCOLS]

    @cached_property
    def link_table(self) -> dict[str, Any]:
        """Each link at the best setting."""
        network, best = self.scenario.network, self.best
        found = outcomes_at(network, self.scenario._planned_loop, best.protocol, best.q, self.workers)
        table = network._link_columns() | {"controllability": found.controllable, "outage": found.failed}
        if found.simulation is not None:
            table["low"], table["high"] = found.simulation.interval()
        return table

    @cached_property
    def stability(self) -> StabilitySearch:
        return self.scenario._stability_search(self.workers, self.estimated)

    def links_at(self, setting: Setting) -> dict[str, Any]:
        """Each link's figures with the plant."""
        laws, table = self.stability.laws(setting.protocol, setting.q), self.scenario.network._link_columns()
        if self.scenario._has_controllability:
            table["controllability"] = np.minimum(laws @ outcomes_given_count(self.scenario._planned_loop)[0], 1)
        table["growth"], table["cost"] = self.stability.problem.growth_and_cost(laws)
        return table

    def stability_of(self, changed: ControlProblem) -> StabilitySearch:
        return StabilitySearch(self.stability.network, changed, self.scenario.objective, self.workers, COARSE)

    @cached_property
    def most_stable(self) -> Setting | None:
        """The recommended setting, or the nearest to stable. None with no plant, or one that cannot be analysed."""
        try:
            return self.stability.best()
        except InputError:
            return None


def curve_columns(optima: list[Optimum], **fields: str) -> dict[str, Any]:
    """A tidy table of the searched curves. `fields` maps each column to the attribute that holds it."""
    return {
        "protocol": [optimum.protocol for optimum in optima for _ in optimum.grid],
        "q": np.concatenate([optimum.grid for optimum in optima]),
        **{column: np.concatenate([getattr(optimum, name) for optimum in optima]) for column, name in fields.items()},
    }


def interval_entry(optimum: Optimum) -> dict[str, Any]:
    return {} if optimum.interval is None else {"interval": optimum.interval}
