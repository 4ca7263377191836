# MOVED
from fastppp._ext.tuning import escapes as escapes
