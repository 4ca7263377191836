# MOVED
from fastppp._network.fixed.network import Variant as Variant
