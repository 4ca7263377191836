# MOVED
from fastppp._learning.samplers import checked_arms as checked_arms
