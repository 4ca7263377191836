# MOVED
from fastppp._ext.simulation import Gains as Gains
