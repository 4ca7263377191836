# MOVED
from fastppp._studies.sweep.points import Grid as Grid
from fastppp._studies.sweep.points import Value as Value
from fastppp._studies.sweep.points import _values as _values
