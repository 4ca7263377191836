# MOVED
from fastppp._ext.counts import live_slot_laws as live_slot_laws
