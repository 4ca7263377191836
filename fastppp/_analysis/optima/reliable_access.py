# MOVED
from fastppp._analysis.optimal_access import best_reliable_fraction as best_reliable_fraction
