# MOVED
from fastppp._ext.counts import poisson_count_laws as poisson_count_laws
