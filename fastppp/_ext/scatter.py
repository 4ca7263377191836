# MOVED
from fastppp._ext.simulation import TypicalLink as TypicalLink
