# MOVED
from fastppp._network.fixed_network import _HIGHEST_CHANNEL_NUMBER as _HIGHEST_CHANNEL_NUMBER
from fastppp._network.fixed_network import _SHARE_UNDECIDED as _SHARE_UNDECIDED
from fastppp._network.fixed_network import FixedNetwork as FixedNetwork
from fastppp._network.fixed_network import TunedNetwork as TunedNetwork
from fastppp._network.fixed_network import Variant as Variant
from fastppp._network.fixed_network import _Fixed as _Fixed
from fastppp._network.fixed_network import _samplers as _samplers
from fastppp._network.fixed_network import checked_fixed_network as checked_fixed_network
from fastppp._network.fixed_network import with_channel_numbers as with_channel_numbers
