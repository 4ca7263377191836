# MOVED
from fastppp._ext.tuning import Annealer as Annealer
