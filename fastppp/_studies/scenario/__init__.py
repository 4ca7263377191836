"""A network, a loop and optionally a plant, as an object and as a TOML file."""

from fastppp._studies.scenario.reading import as_scenario, read_scenario, varied
from fastppp._studies.scenario.scenario import Scenario

__all__ = ["Scenario", "as_scenario", "read_scenario", "varied"]
