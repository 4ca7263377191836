# MOVED
from fastppp._network.coupling import _PAIRS_A_GROUP as _PAIRS_A_GROUP
from fastppp._network.coupling import _PAIRS_AT_ONCE as _PAIRS_AT_ONCE
from fastppp._network.coupling import LARGEST_EXACT_M as LARGEST_EXACT_M
from fastppp._network.coupling import AssignedCoupling as AssignedCoupling
from fastppp._network.coupling import Coupling as Coupling
from fastppp._network.coupling import MatrixCoupling as MatrixCoupling
from fastppp._network.coupling import Rows as Rows
from fastppp._network.coupling import Site as Site
from fastppp._network.coupling import Summation as Summation
from fastppp._network.coupling import _HalfDuplexCoupling as _HalfDuplexCoupling
from fastppp._network.coupling import in_groups as in_groups
from fastppp._network.coupling import log_mean_over_layers as log_mean_over_layers
from fastppp._network.coupling import nearest_exact_m as nearest_exact_m
