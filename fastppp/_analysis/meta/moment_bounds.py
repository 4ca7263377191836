# MOVED
from fastppp._analysis.moment_bounds import moment_bounds as moment_bounds
from fastppp._analysis.moment_bounds import tail_bounds as tail_bounds
