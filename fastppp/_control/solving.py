# MOVED, PICKLED
from fastppp._control.linear_algebra import LeastNorm as LeastNorm
