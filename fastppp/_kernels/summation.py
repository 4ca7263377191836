# MOVED
from fastppp._kernels.interference import build_trees as build_trees
