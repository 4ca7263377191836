# MOVED, PICKLED
from fastppp._analysis.optimal_access import best_controllability as best_controllability
from fastppp._analysis.optimal_access import optimal_access as optimal_access
from fastppp._core.optimum import OptimalAccess as OptimalAccess
