"""Works out the answers of `fastppp design`. The report is what --json prints."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import fastppp
from fastppp._analysis.controllability import outcomes
from fastppp._analysis.optima.access import Optimum, best_controllability, best_reliable_fraction, better_of
from fastppp._core.errors import InputError
from fastppp._core.types import PROTOCOLS, Floats, Ints
from fastppp._loop import Loop
from fastppp._network import Deployment
from fastppp._studies.scenario import Scenario

if TYPE_CHECKING:
    from fastppp._control import Plant

Report = dict[str, Any]


@dataclass(frozen=True)
class Design:
    scenario: Scenario
    workers: int

    @cached_property
    def optima(self) -> list[Optimum]:
        return self._optima(self.scenario.loop)

    @cached_property
    def best(self) -> Optimum:
        return better_of(self.optima)

    @cached_property
    def reliable_optima(self) -> list[Optimum]:
        network, loop, level = self.scenario.network, self.scenario.loop, self.scenario.reliability
        return [] if level is None else [best_reliable_fraction(network, loop, each, level) for each in PROTOCOLS]

    @cached_property
    def link_outcomes(self) -> tuple[Floats, Floats]:
        return outcomes(self.scenario.network, self.scenario.loop, self.best.q, self.best.protocol, self.workers)

    def weakest_first(self, site: Deployment) -> Ints:
        """Links whose chances underflow alike are told apart by their lengths."""
        controllable, failed = self.link_outcomes
        return np.lexsort((-site.link_distances, controllable, -failed))

    def link_table(self, site: Deployment) -> dict[str, Any]:
        controllers, actuators = zip(*site.labels, strict=True)
        return {
            "link": range(len(site)),
            "controller": controllers,
            "actuator": actuators,
            "length": site.link_distances,
            "controllability": self.link_outcomes[0],
            "outage": self.link_outcomes[1],
        }

    def report(self, weakest: int) -> Report:
        scenario = self.scenario
        report: Report = {
            "best": _access(self.best),
            "protocols": {optimum.protocol: _access(optimum) for optimum in self.optima},
            "loop": asdict(scenario.loop),
        }
        if isinstance(scenario.network, Deployment):
            report |= self._links(scenario.network, weakest)
        if scenario.reliability is not None:
            report["reliability"] = self._reliability(scenario.reliability)
        if scenario.target is not None:
            report["target"] = self._target(scenario.target)
        if scenario.plant is not None:
            report["plant"] = self._plant(scenario.plant)
        return report

    def _optima(self, loop: Loop) -> list[Optimum]:
        network, objective = self.scenario.network, self.scenario.objective
        return [best_controllability(network, loop, protocol, objective, self.workers) for protocol in PROTOCOLS]

    def _links(self, site: Deployment, weakest: int) -> Report:
        table, order = self.link_table(site), self.weakest_first(site)[:weakest]
        return {
            "objective": self.scenario.objective,
            "links": len(site),
            "unpaired": site.unpaired,
            "weakest_links": [{name: column[link] for name, column in table.items()} for link in order],
        }

    def _reliability(self, level: float) -> Report:
        def entry(optimum: Optimum) -> Report:
            return {"protocol": optimum.protocol, "q": optimum.q, "fraction": optimum.value}

        network, loop, best = self.scenario.network, self.scenario.loop, self.best
        return {
            "level": level,
            "best": entry(better_of(self.reliable_optima)),
            "protocols": {optimum.protocol: entry(optimum) for optimum in self.reliable_optima},
            "fraction_at_best_controllability": fastppp.meta_distribution(
                network, loop, best.q, level, protocol=best.protocol
            ),
        }

    def _target(self, level: float) -> Report:
        network = self.scenario.network
        achieved = better_of(self.reliable_optima or self.optima).value
        entry: Report = {"level": level, "achieved": achieved, "met": achieved >= level}
        if isinstance(network, Deployment):
            return entry
        try:
            limit = fastppp.max_density(network, self.scenario.loop, level, reliability=self.scenario.reliability)
        except InputError as error:  # that no density will do is an answer, not a mistake
            return entry | {"max_density": None, "problem": str(error)}
        return entry | {"max_density": asdict(limit), "problem": None}

    def _plant(self, plant: "Plant") -> Report:
        loop, index = self.scenario.loop, plant.controllability_index
        entry: Report = {
            "states": plant.B.shape[0],
            "inputs": plant.B.shape[1],
            "reachable_dimension": plant.reachable_dimension,
            "minimal_polynomial_degree": plant.minimal_polynomial_degree,
            "controllability_index": index,
            **_plan_size(plant, loop.horizon),
            "shortest_horizon": None,
        }
        if index is not None and index < loop.horizon:
            shortest = _plan_size(plant, index)
            gains = shortest["input_gain"], entry["input_gain"]
            entry["shortest_horizon"] = {
                "horizon": index,
                "best": _access(better_of(self._optima(replace(loop, horizon=index)))),
                **shortest,
                "input_ratio": gains[0] / gains[1] if all(gains) else None,
            }
        return entry


def _access(optimum: Optimum) -> Report:
    return {"protocol": optimum.protocol, "q": optimum.q, "controllability": optimum.value, "outage": optimum.shortfall}


def _plan_size(plant: "Plant", horizon: int) -> Report:
    try:
        return {"input_gain": plant.input_gain(horizon), "problem": None}
    except InputError as error:
        return {"input_gain": None, "problem": str(error)}
