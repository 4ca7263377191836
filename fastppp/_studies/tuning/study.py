# MOVED
from fastppp._studies.plans import Tuning as Tuning
