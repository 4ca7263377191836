"""What is studied: a radio, and the random or fixed positions of the links that share it."""

from typing import TypeAlias

from fastppp._core import checks
from fastppp._network.deployment import Deployment
from fastppp._network.poisson import PoissonNetwork
from fastppp._network.radio import Radio

__all__ = ["Deployment", "Network", "PoissonNetwork", "Radio", "check_network", "link_axis"]

Network: TypeAlias = PoissonNetwork | Deployment


def check_network(network: Network) -> None:
    checks.instance("network", network, PoissonNetwork, Deployment)


def link_axis(network: Network) -> tuple[int, ...]:
    """What the shape of a per-link result ends in."""
    return (len(network),) if isinstance(network, Deployment) else ()
