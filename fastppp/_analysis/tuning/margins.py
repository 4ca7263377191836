# MOVED
from fastppp._analysis.fairest import block_margin as block_margin
from fastppp._analysis.fairest import searched_m as searched_m
from fastppp._analysis.fairest import slot_margin as slot_margin
