# MOVED
from fastppp._ext.counts import log_success as log_success
from fastppp._ext.counts import polynomials as polynomials
