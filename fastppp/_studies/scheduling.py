# MOVED
from fastppp._studies.plans import Scheduling as Scheduling
