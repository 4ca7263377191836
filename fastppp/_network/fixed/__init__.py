# MOVED
from fastppp._network.fixed_network import FixedNetwork as FixedNetwork
from fastppp._network.fixed_network import checked_fixed_network as checked_fixed_network
