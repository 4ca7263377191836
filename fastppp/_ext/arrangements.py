# MOVED
from fastppp._ext.counts import run_given_count as run_given_count
