"""What is studied: a radio, the links that share it, and the rule by which they take turns."""

from fastppp._network.access import Access, AccessRule, Schedule
from fastppp._network.base import Network, checked_network, checked_rule
from fastppp._network.deployment import Deployment
from fastppp._network.fixed_network import FixedNetwork, checked_fixed_network
from fastppp._network.gain_network import GainNetwork, SharedChannel
from fastppp._network.lossy_link import LossyLink
from fastppp._network.poisson_network import PoissonNetwork
from fastppp._network.radio import Radio
from fastppp._network.steps import checked_access

__all__ = [
    "Access",
    "AccessRule",
    "Deployment",
    "FixedNetwork",
    "GainNetwork",
    "LossyLink",
    "Network",
    "PoissonNetwork",
    "Radio",
    "Schedule",
    "SharedChannel",
    "checked_access",
    "checked_fixed_network",
    "checked_network",
    "checked_rule",
]
