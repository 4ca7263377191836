# MOVED
from fastppp._ext.interference cimport ReceiverGroup
