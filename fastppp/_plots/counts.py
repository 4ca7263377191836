# MOVED
from fastppp._plots.design import draw_success_counts as draw_success_counts
