# MOVED, PICKLED
from fastppp._network.poisson_network import PoissonNetwork as PoissonNetwork
