# MOVED
from fastppp._ext.interference cimport FP_GROUP, Multipoles
