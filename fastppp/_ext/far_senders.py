# MOVED
from fastppp._ext.counts import FarSenders as FarSenders
