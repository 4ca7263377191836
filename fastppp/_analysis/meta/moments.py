# MOVED
from fastppp._analysis.meta_distribution import success_moment as success_moment
