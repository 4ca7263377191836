# MOVED
from fastppp._analysis.allocation import DenseSite as DenseSite
