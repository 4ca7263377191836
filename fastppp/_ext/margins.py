# MOVED
from fastppp._ext.tuning import Margin as Margin
