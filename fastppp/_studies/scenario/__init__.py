"""A network, a loop and optionally a plant, as an object and as a TOML file."""

from fastppp._studies.scenario.reading import Variations, as_scenario, read_scenario
from fastppp._studies.scenario.scenario import Scenario

__all__ = ["Scenario", "Variations", "as_scenario", "read_scenario"]
