# MOVED
from fastppp._network.base import TOLERANCE as TOLERANCE
from fastppp._network.base import SuccessLaw as SuccessLaw
from fastppp._network.base import at_each_q as at_each_q
from fastppp._network.base import distinct_values as distinct_values
from fastppp._network.base import log_power as log_power
from fastppp._network.base import log_rounding as log_rounding
from fastppp._network.base import needed_success as needed_success
from fastppp._network.base import tolerable_interference as tolerable_interference
from fastppp._network.base import with_noise as with_noise
