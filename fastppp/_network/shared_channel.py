# MOVED
from fastppp._network.gain_network import _LINKS as _LINKS
from fastppp._network.gain_network import SharedChannel as SharedChannel
from fastppp._network.gain_network import _Collisions as _Collisions
