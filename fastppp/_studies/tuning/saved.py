"""A scenario that has a setting for each link, as the other studies see it."""

from dataclasses import replace

from fastppp._core.types import PROTOCOLS, AlohaProtocol
from fastppp._network import checked_access, checked_fixed_network
from fastppp._studies.scenario import Scenario
from fastppp._studies.tuning.judge import Judge, Outcome, best_outcome


def saved_outcome(scenario: Scenario) -> Outcome:
    """An access file names no protocol, so it gets the one that `tune_links` would prefer."""
    assert scenario.access is not None
    problem = None if scenario.plant is None else scenario._control_problem
    judge = Judge(checked_fixed_network("network", scenario.network), scenario.loop, problem, seed=0)
    protocols = dict.fromkeys(judge.simplest(scenario.access, each) for each in PROTOCOLS[::-1])
    return best_outcome(*(judge.outcome(scenario.access, each) for each in protocols))


def with_own_settings(scenario: Scenario, protocol: AlohaProtocol | None) -> tuple[Scenario, AlohaProtocol]:
    """A scenario in which q = 1 stands for each link's own setting, and the protocol to use."""
    assert scenario.access is not None
    network, _ = checked_access(scenario.network, scenario.access)
    return replace(scenario, network=network, access=None), protocol or saved_outcome(scenario).protocol
