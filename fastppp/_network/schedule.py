# MOVED
from fastppp._network.access import RadioClash as RadioClash
from fastppp._network.access import Schedule as Schedule
from fastppp._network.access import _checked_cells as _checked_cells
from fastppp._network.access import checked_frame as checked_frame
from fastppp._network.access import period_in_frame as period_in_frame
from fastppp._network.access import radio_clash as radio_clash
