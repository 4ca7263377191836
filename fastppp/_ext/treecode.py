# MOVED
from fastppp._ext.interference import GROUP as GROUP
from fastppp._ext.interference import TreeSum as TreeSum
