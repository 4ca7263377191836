# MOVED
from fastppp._ext.simulation import NakagamiLink as NakagamiLink
