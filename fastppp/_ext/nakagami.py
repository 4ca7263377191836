# MOVED
from fastppp._ext.counts import success_and_failure as success_and_failure
