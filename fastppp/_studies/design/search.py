"""The searches that the sections of a design share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.optima.access import best_controllability
from fastppp._analysis.optima.reliable_access import best_reliable_fraction
from fastppp._analysis.stable_access import COARSE, Setting, StabilitySearch
from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import PROTOCOLS
from fastppp._loop import Loop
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

    def optima_for(self, loop: Loop) -> list[Optimum]:
        network, objective = self.scenario.network, self.scenario.objective
        return [best_controllability(network, loop, protocol, objective, self.workers) for protocol in PROTOCOLS]

    @cached_property
    def optima(self) -> list[Optimum]:
        return self.optima_for(self.scenario._planned_loop)

    @property
    def best(self) -> Optimum:
        return better_of(self.optima)

    @cached_property
    def reliable_optima(self) -> list[Optimum]:
        network, loop, level = self.scenario.network, self.scenario._planned_loop, self.scenario.reliability
        return [] if level is None else [best_reliable_fraction(network, loop, each, level) for each in PROTOCOLS]

    @cached_property
    def link_table(self) -> dict[str, Any]:
        """Each link at the best setting."""
        network, best = self.scenario.network, self.best
        controllable, failed = outcomes(network, self.scenario._planned_loop, best.q, best.protocol, self.workers)
        return network._link_columns() | {"controllability": controllable, "outage": failed}

    @cached_property
    def stability(self) -> StabilitySearch:
        return self.scenario._stability_search(self.workers)

    def stability_of(self, changed: ControlProblem) -> StabilitySearch:
        return StabilitySearch(self.scenario.network, changed, self.scenario.objective, self.workers, COARSE)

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
