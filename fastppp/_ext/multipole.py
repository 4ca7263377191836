# MOVED
from fastppp._ext.interference import MOST_FIELDS as MOST_FIELDS
from fastppp._ext.interference import Multipoles as Multipoles
