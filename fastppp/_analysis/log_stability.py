# MOVED
from fastppp._analysis.trace import LogGrowth as LogGrowth
from fastppp._analysis.trace import growth_on_log as growth_on_log
from fastppp._analysis.trace import slot_by_slot as slot_by_slot
