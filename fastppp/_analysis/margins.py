# MOVED
from fastppp._analysis.stability import LAWS_FOR_EDGES as LAWS_FOR_EDGES
from fastppp._analysis.stability import failing_burst as failing_burst
from fastppp._analysis.stability import least_delivery as least_delivery
from fastppp._analysis.stability import needed_delivery as needed_delivery
