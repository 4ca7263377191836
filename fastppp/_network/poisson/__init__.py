"""A typical link among interferers scattered as a Poisson process."""

from fastppp._network.poisson.network import PoissonNetwork

__all__ = ["PoissonNetwork"]
