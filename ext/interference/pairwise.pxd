# MOVED
from fastppp._ext.interference cimport Sources, allocate, append, pieces, release, seal
