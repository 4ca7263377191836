# MOVED, PICKLED
from fastppp._network.poisson_network import PoissonNetwork as PoissonNetwork
from fastppp._network.poisson_network import _directions as _directions
