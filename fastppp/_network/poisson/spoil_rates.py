# MOVED
from fastppp._network.poisson.counts import spoil_rates as spoil_rates
