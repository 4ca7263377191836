# MOVED
from fastppp._ext.interference import KdTree as KdTree
