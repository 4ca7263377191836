# MOVED, PICKLED
from fastppp._control.endpoints import Controller as Controller
