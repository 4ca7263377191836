# MOVED
from fastppp._network.fixed.coupling import LARGEST_EXACT_M as LARGEST_EXACT_M
from fastppp._network.fixed.coupling import Site as Site
from fastppp._network.fixed.coupling import log_mean_over_layers as log_mean_over_layers
from fastppp._network.fixed.coupling import nearest_exact_m as nearest_exact_m
