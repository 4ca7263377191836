# MOVED
from fastppp._ext.counts import AllSenders as AllSenders
from fastppp._ext.counts import InterfererSums as InterfererSums
