# MOVED
from fastppp._network.fixed.network import TunedNetwork as TunedNetwork
from fastppp._network.fixed.network import checked_access as checked_access
