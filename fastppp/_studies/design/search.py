"""The searches that the sections of a design share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.optima.access import best_controllability
from fastppp._analysis.optima.reliable_access import best_reliable_fraction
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
        return self.optima_for(self.scenario.loop)

    @property
    def best(self) -> Optimum:
        return better_of(self.optima)

    @cached_property
    def reliable_optima(self) -> list[Optimum]:
        network, loop, level = self.scenario.network, self.scenario.loop, self.scenario.reliability
        return [] if level is None else [best_reliable_fraction(network, loop, each, level) for each in PROTOCOLS]

    @cached_property
    def link_table(self) -> dict[str, Any]:
        """Each link at the best setting."""
        network, best = self.scenario.network, self.best
        controllable, failed = outcomes(network, self.scenario.loop, best.q, best.protocol, self.workers)
        return network._link_columns() | {"controllability": controllable, "outage": failed}


def curve_columns(optima: list[Optimum], **fields: str) -> dict[str, Any]:
    """A tidy table of the searched curves. `fields` maps each column to the attribute that holds it."""
    return {
        "protocol": [optimum.protocol for optimum in optima for _ in optimum.grid],
        "q": np.concatenate([optimum.grid for optimum in optima]),
        **{column: np.concatenate([getattr(optimum, name) for optimum in optima]) for column, name in fields.items()},
    }
