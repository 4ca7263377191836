# MOVED
from fastppp._loop import least_probability as least_probability
from fastppp._loop import least_success as least_success
from fastppp._loop import outcomes_given_count as outcomes_given_count
from fastppp._loop import outcomes_given_success as outcomes_given_success
