# MOVED
from fastppp._ext.meta import chances_within as chances_within
