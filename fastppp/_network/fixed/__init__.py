"""Links that stay where they are. All their analysis follows from how much each disturbs each other."""

from fastppp._network.fixed.network import FixedNetwork, checked_fixed_network

__all__ = ["FixedNetwork", "checked_fixed_network"]
