"""The best settings for a scenario. Each further question that it may ask is a module with `entries` and `panels`."""

from fastppp._studies.design.result import Design, design

__all__ = ["Design", "design"]
