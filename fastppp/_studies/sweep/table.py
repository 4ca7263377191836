# MOVED, PICKLED
from fastppp._studies.sweep.run import Sweep as Sweep
