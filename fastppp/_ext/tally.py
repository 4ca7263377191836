# MOVED
from fastppp._ext.simulation import Totals as Totals
from fastppp._ext.simulation import summarise as summarise
