# MOVED
from fastppp._analysis.meta_distribution import Method as Method
from fastppp._analysis.meta_distribution import meta_distribution as meta_distribution
from fastppp._analysis.meta_distribution import success_ccdf as success_ccdf
