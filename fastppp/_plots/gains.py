# MOVED
from fastppp._plots.links import _RANGE_DB as _RANGE_DB
from fastppp._plots.links import draw_interference as draw_interference
