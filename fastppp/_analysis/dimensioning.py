# MOVED
from fastppp._analysis.optimal_access import _FINEST_FRACTION as _FINEST_FRACTION
from fastppp._analysis.optimal_access import _LOG_DENSITY_RANGE as _LOG_DENSITY_RANGE
from fastppp._analysis.optimal_access import _MOST_ROUNDS as _MOST_ROUNDS
from fastppp._analysis.optimal_access import _SETTLED as _SETTLED
from fastppp._analysis.optimal_access import MaxDensity as MaxDensity
from fastppp._analysis.optimal_access import _Goal as _Goal
from fastppp._analysis.optimal_access import _last_surplus as _last_surplus
from fastppp._analysis.optimal_access import max_density as max_density
