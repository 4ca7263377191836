"""What is studied: a radio, the links that share it, and the rule by which they take turns."""

from fastppp._network.access import AccessRule
from fastppp._network.base import Network, checked_network
from fastppp._network.deployment import Deployment
from fastppp._network.fixed import FixedNetwork, checked_fixed_network
from fastppp._network.poisson import PoissonNetwork
from fastppp._network.radio import Radio

__all__ = [
    "AccessRule",
    "Deployment",
    "FixedNetwork",
    "Network",
    "PoissonNetwork",
    "Radio",
    "checked_fixed_network",
    "checked_network",
]
