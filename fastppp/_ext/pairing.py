# MOVED
from fastppp._ext.interference import partners as partners
