# MOVED
from fastppp._ext.simulation import Medium as Medium
