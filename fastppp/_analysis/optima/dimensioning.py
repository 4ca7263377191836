# MOVED, PICKLED
from fastppp._analysis.dimensioning import MaxDensity as MaxDensity
from fastppp._analysis.dimensioning import max_density as max_density
