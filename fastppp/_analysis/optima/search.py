# MOVED
from fastppp._analysis.optimal_access import access_grid as access_grid
from fastppp._analysis.optimal_access import coarse_points as coarse_points
from fastppp._analysis.optimal_access import maximise as maximise
from fastppp._analysis.optimal_access import nearest_the_middle as nearest_the_middle
from fastppp._analysis.optimal_access import promising_points as promising_points
