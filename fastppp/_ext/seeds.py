# MOVED
from fastppp._ext.simulation import draw_key as draw_key
from fastppp._ext.simulation import stream_state as stream_state
