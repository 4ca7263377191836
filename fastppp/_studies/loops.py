# MOVED
from fastppp._studies.findings import LoopFindings as LoopFindings
from fastppp._studies.findings import judged_log as judged_log
from fastppp._studies.findings import kind_columns as kind_columns
from fastppp._studies.findings import log_entry as log_entry
from fastppp._studies.findings import margin_columns as margin_columns
from fastppp._studies.findings import named_kinds as named_kinds
from fastppp._studies.findings import run_plant as run_plant
from fastppp._studies.findings import simulate_blocks as simulate_blocks
from fastppp._studies.findings import simulated_divergence as simulated_divergence
